"""Messages between processes: the wire format, ZeroMQ, the handshake and the keys."""
