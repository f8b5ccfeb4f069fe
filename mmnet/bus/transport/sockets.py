"""All of ZeroMQ. Everything here moves lists of bytes, and knows nothing of their meaning.

On this machine, processes publish to the bus and subscribe to their own addresses, over Unix
sockets in a private folder. These queues never drop: the bus bounds what is in flight. Monitors
have a socket of their own, which does. Other hosts share one CURVE-encrypted TCP port.

A context does not survive `fork`, so each object here makes its own, and none may be open at one.
"""

import secrets
import socket
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from mmnet.bus.transport.bundles import Parts

_Socket = zmq.Socket[bytes]

# pyzmq's own multipart calls do enum arithmetic for each part, which costs more than the sending.
_MORE, _NO_WAIT = int(zmq.SNDMORE), int(zmq.DONTWAIT)
_send_part: Any = zmq.backend.Socket.send
_BATCH = 200  # messages taken from one socket before the others get a turn
_TAP_QUEUE = 20_000
_SILENT_PEER_MS = 10_000


class LinkError(Exception):
    """The connection to another host was refused or lost."""


class Peer(NamedTuple):
    """A process on another host, and the operator whose key it holds."""

    identity: bytes
    operator: str


class TcpListener(NamedTuple):
    """The launcher's bound port, its secret key, and each operator's public key by name."""

    bound: socket.socket
    secret_key: str
    operator_keys: Mapping[str, str]


def new_key_pair() -> tuple[str, str]:
    """Return a new public and secret CURVE key."""
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def endpoint(folder: Path, name: str) -> str:
    """Return the ZeroMQ address of the Unix socket of this name in a run's socket folder."""
    return f"ipc://{folder / name}"


def _send(sock: _Socket, parts: Parts) -> None:
    for part in parts[:-1]:
        _send_part(sock, part, _MORE)
    _send_part(sock, parts[-1])


def _receive(sock: _Socket, flags: int = 0) -> Parts | None:
    try:
        frame = sock.recv(flags, False)
    except zmq.Again:
        return None
    parts = [frame.bytes]  # a copy, so that arrays are aligned
    while frame.more:
        frame = sock.recv(0, False)
        parts.append(frame.bytes)
    return parts


class _Sockets:
    def __init__(self) -> None:
        self._context: zmq.Context[_Socket] = zmq.Context()
        self._sockets: list[_Socket] = []

    def _socket(self, kind: int, **options: int | bytes) -> _Socket:
        sock = self._context.socket(kind)
        for name, value in ({"sndhwm": 0, "rcvhwm": 0, "reconnect_ivl": 10} | options).items():
            setattr(sock, name, value)
        self._sockets.append(sock)
        return sock

    def close(self, linger_ms: int = 0) -> None:
        """Close every socket, after waiting this long for what has yet to be sent."""
        for sock in self._sockets:
            sock.close(linger_ms)
        self._context.term()


class LocalLink(_Sockets):
    """A process's two sockets to the bus on this machine."""

    def __init__(self, folder: Path, topics: Iterable[bytes]) -> None:
        super().__init__()
        self._out, self._in = self._socket(zmq.PUB), self._socket(zmq.SUB)
        self._timeout_ms = -1
        for topic in topics:
            self._in.subscribe(topic)
        self._out.connect(endpoint(folder, "in"))
        self._in.connect(endpoint(folder, "out"))

    def send(self, parts: Parts) -> None:
        """Send one message to the bus."""
        _send(self._out, parts)

    def receive(self, timeout_ms: int) -> Parts | None:
        """Return the next message, or None if none comes in time."""
        if timeout_ms != self._timeout_ms:
            self._in.rcvtimeo = self._timeout_ms = timeout_ms
        return _receive(self._in)


class RemoteLink(_Sockets):
    """A process's socket to the bus on another host. A broken link is never picked up again."""

    def __init__(self, host: str, port: int, public: str, secret: str, launcher: str) -> None:
        super().__init__()
        self._socket_to_bus = sock = self._socket(
            zmq.DEALER,
            curve_serverkey=launcher.encode(),
            curve_publickey=public.encode(),
            curve_secretkey=secret.encode(),
            # Unguessable, so that no other key's holder can take over its messages by claiming it.
            routing_id=secrets.token_hex(16).encode(),
            ipv6=":" in host,
            reconnect_ivl=200,
            heartbeat_ivl=1000,
            heartbeat_timeout=_SILENT_PEER_MS,
        )
        self._events = sock.get_monitor_socket()
        self._sockets.append(self._events)
        self.connected = self.admitted = False
        self._poller = zmq.Poller()
        for polled in (sock, self._events):
            self._poller.register(polled, zmq.POLLIN)
        sock.connect(f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}")

    def send(self, parts: Parts) -> None:
        """Send one message to the bus."""
        # After a failed handshake there is no queue to send to; `receive` says why.
        if self._socket_to_bus.poll(0, zmq.POLLOUT):
            _send(self._socket_to_bus, parts)

    def receive(self, timeout_ms: int) -> Parts | None:
        """Return the next message, or None if none comes in time."""
        if parts := _receive(self._socket_to_bus, _NO_WAIT):
            return parts
        ready = dict(self._poller.poll(timeout_ms))
        if parts := _receive(self._socket_to_bus, _NO_WAIT):
            return parts
        if self._events in ready:
            self._note(recv_monitor_message(self._events)["event"])
        return None

    def _note(self, event: int) -> None:
        if event == zmq.EVENT_CONNECTED:
            self.connected = True
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.admitted = True
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise LinkError("the launcher does not accept this key")
        elif event == zmq.EVENT_DISCONNECTED and self.admitted:
            raise LinkError("the connection to the launcher was lost")
        elif event in (zmq.EVENT_DISCONNECTED, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL):
            raise LinkError(
                "the handshake failed: the key was made for another launcher, "
                "or what listens there is not mmnet"
            )


class Hub(_Sockets):
    """The bus's sockets. `wake_fd` is a file that also ends a wait."""

    def __init__(self, folder: Path, wake_fd: int, tcp: TcpListener | None, max_bytes: int) -> None:
        super().__init__()
        self._in, self._out = self._socket(zmq.SUB), self._socket(zmq.PUB)
        self._in.subscribe(b"")
        self._tap = self._socket(zmq.XPUB, sndhwm=_TAP_QUEUE, rcvhwm=100, maxmsgsize=1000)
        for sock, name in ((self._in, "in"), (self._out, "out"), (self._tap, "tap")):
            sock.bind(endpoint(folder, name))
        self._tap_topics: set[bytes] = set()
        self.refused_keys = 0
        self._poller = zmq.Poller()
        for polled in (self._in, self._tap, wake_fd):
            self._poller.register(polled, zmq.POLLIN)
        self._wake_fd = wake_fd
        self.woken = False
        self._tcp: _Socket | None = None
        self._authenticator: _Socket | None = None
        if tcp is not None:
            self._listen(tcp, max_bytes)

    @property
    def watched(self) -> bool:
        """Whether any monitor subscribes to the notices."""
        return bool(self._tap_topics)

    def publish(self, parts: Parts, peer: Peer | None = None) -> None:
        """Send a message to this machine's subscribers, or else to one process on another host."""
        if peer is None:
            _send(self._out, parts)
        elif self._tcp is not None:
            _send(self._tcp, [peer.identity, *parts])

    def tap(self, parts: Parts) -> None:
        """Send a notice to the monitors that keep up."""
        _send(self._tap, parts)

    def receive(self, timeout_ms: int) -> Iterator[tuple[Parts, Peer | None]]:
        """Wait for messages, and yield those that have come, each with its peer if it is remote."""
        ready = dict(self._poller.poll(timeout_ms))
        self.woken = self._wake_fd in ready
        if self._tap in ready:
            self._note_subscription(self._tap.recv())
        if self._authenticator is not None and self._authenticator in ready:
            self._check_key(self._authenticator)
        for _ in range(_BATCH if self._in in ready else 0):
            if (parts := _receive(self._in, _NO_WAIT)) is None:
                break
            yield parts, None
        for _ in range(_BATCH):
            if self._tcp is None or not self._tcp.poll(0):
                break
            identity, *frames = self._tcp.recv_multipart(copy=False)
            operator = self._operators[int(frames[0].get("User-Id"))]
            yield [frame.bytes for frame in frames], Peer(identity.bytes, operator)

    def _listen(self, tcp: TcpListener, max_bytes: int) -> None:
        self._operators = list(tcp.operator_keys)
        self._public_keys = [z85.decode(key) for key in tcp.operator_keys.values()]
        self._authenticator = self._socket(zmq.REP)
        self._authenticator.bind("inproc://zeromq.zap.01")  # ZeroMQ asks here of each connection
        self._tcp = self._socket(
            zmq.ROUTER,
            curve_server=True,
            curve_secretkey=tcp.secret_key.encode(),
            zap_domain=b"mmnet",
            rcvhwm=1000,  # TCP holds a flooding peer back, and drops nothing
            maxmsgsize=4 * max_bytes,  # up to here it is counted; beyond, the peer is cut off
            use_fd=tcp.bound.detach(),
        )
        self._tcp.bind("tcp://127.0.0.1:*")  # with `use_fd` the address is not used
        for polled in (self._authenticator, self._tcp):
            self._poller.register(polled, zmq.POLLIN)

    def _check_key(self, authenticator: _Socket) -> None:
        version, request, _domain, _address, _identity, mechanism, *keys = (
            authenticator.recv_multipart()
        )
        if mechanism == b"CURVE" and keys[0] in self._public_keys:
            user = b"%d" % self._public_keys.index(keys[0])
            authenticator.send_multipart([version, request, b"200", b"OK", user, b""])
        else:
            self.refused_keys += 1
            authenticator.send_multipart([version, request, b"400", b"unknown key", b"", b""])

    def _note_subscription(self, note: bytes) -> None:
        if note[:1] == b"\x01":
            self._tap_topics.add(note[1:])
        elif note[:1] == b"\x00":
            self._tap_topics.discard(note[1:])


class TapLink(_Sockets):
    """A monitor's socket. It can only listen."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._in = self._socket(zmq.SUB, rcvhwm=_TAP_QUEUE)
        self._in.subscribe(b"")
        self._in.connect(endpoint(folder, "tap"))

    def receive(self, timeout_ms: int) -> Parts | None:
        """Return the next message, or None if none comes in time."""
        return _receive(self._in, _NO_WAIT) or (
            _receive(self._in) if self._in.poll(timeout_ms) else None
        )
