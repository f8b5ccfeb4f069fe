"""A stand-in for a full disk that needs no privileges."""

import resource
import signal
from contextlib import contextmanager


@contextmanager
def files_limited_to(size_bytes):
    """Make every write beyond this size of a file fail, with "File too large"."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
