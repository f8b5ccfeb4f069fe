"""Running independent jobs on this machine's cores.

Each worker is a fresh interpreter, so the caller's threads, its use of torch and its lack of a
`__main__` guard do not matter. The usual pools fail every job in hand when one worker dies; here
a death fails only the job that the worker had. A worker takes one job after another, so it loads
the compiled kernels once.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn, TypeVar

import cloudpickle

from mmnet.errors import InputError
from mmnet.process_settings import keep_freed_memory, one_blas_thread, usable_cores

Key = TypeVar("Key")
Value = TypeVar("Value")

_POLL_S = 0.5


@dataclass(frozen=True)
class Failure:
    """Takes the place of a job's value."""

    cause: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Return the failure that an exception stands for."""
        explains_itself = isinstance(error, InputError)
        return cls(str(error) if explains_itself else f"{type(error).__name__}: {error}")


def run_locally(
    jobs: Mapping[Key, Callable[[], Value]],
    workers: int | None = None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Generator[tuple[Key, Value | Failure], None, None]:
    """Yield each job's outcome as it finishes.

    Closing the generator ends the workers, and so does `cancelled`, which is asked twice a second.
    """
    processes, waiting = workers or usable_cores(), list(reversed(list(jobs)))
    started: list[_Worker] = []
    idle: list[_Worker] = []
    busy: dict[Any, tuple[Key, _Worker]] = {}  # by connection
    try:
        while (waiting or busy) and not cancelled():
            while waiting and len(busy) < processes:
                key = waiting.pop()
                job = pack(jobs[key])
                if not idle:
                    started.append(_Worker())
                worker = idle.pop() if idle else started[-1]
                worker.give(job)
                busy[worker.connection] = key, worker
            for connection in wait(list(busy), _POLL_S):
                key, worker = busy.pop(connection)
                yield key, worker.outcome()
                if worker.is_alive():
                    idle.append(worker)
    finally:
        for worker in started:
            worker.end()


def pack(value: object) -> bytes:
    """Serialise for a worker. Functions and classes of a script or notebook travel by value."""
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"a plug-in cannot be sent to a worker process: {error}") from error


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as w; w.serve({theirs.fileno()})"],
                stdin=subprocess.PIPE,  # never written: it closes when the caller dies
                stdout=2,  # what a plug-in prints must not land in the caller's JSON
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                start_new_session=True,  # Ctrl-C is for the caller to act on
            )

    def give(self, job: bytes) -> None:
        with suppress(ConnectionError):  # `outcome` says how it died
            self.connection.send_bytes(job)

    def outcome(self) -> Any:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            code = self._process.wait()
            self.end()
            fate = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
            hint = "; it may have run out of memory" * (code == -signal.SIGKILL)
            return Failure(f"its worker {fate}{hint}")

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def end(self) -> None:
        with self._process, self.connection:
            self._process.kill()


def serve(fd: int) -> None:
    """In a worker, run the jobs that come over this connection until it closes."""
    threading.Thread(target=_die_with_the_caller, daemon=True).start()
    keep_freed_memory()
    with one_blas_thread(), Connection(fd) as connection, suppress(EOFError, ConnectionError):
        while True:
            job = connection.recv_bytes()
            try:
                outcome = pickle.loads(job)()
            except Exception as error:
                outcome = Failure.of(error)
            sys.stdout.flush()
            connection.send(outcome)


def _die_with_the_caller() -> NoReturn:
    os.read(0, 1)
    os._exit(1)
