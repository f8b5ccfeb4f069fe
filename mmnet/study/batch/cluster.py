"""Running independent jobs on an existing Dask cluster, whose workers share no disk."""

import logging
import pickle
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mmnet.errors import InputError, require_extra
from mmnet.study.batch.workers import Failure, Key, Value, pack, run_locally
from mmnet.version import release

_log = logging.getLogger(__name__)

_CONNECT_TIMEOUT_S = 5


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Hold a Dask client, and leave the caller's default client as it is."""
    distributed = require_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = str(error.__cause__ or "").rpartition(">: ")[2] or error
        raise InputError(
            f"{address}: cannot reach a Dask scheduler there ({cause}); give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
    try:
        if not client.nthreads():
            _log.warning("%s: the scheduler has no workers yet; waiting for one", address)
        yield client
    finally:
        # Closing a client that has lost its scheduler logs a long traceback, which adds nothing.
        dask_log = logging.getLogger("distributed.client")
        disabled, dask_log.disabled = dask_log.disabled, True
        try:
            client.close()
        finally:
            dask_log.disabled = disabled


def run_on_cluster(
    jobs: Mapping[Key, Callable[[], Value]], client: Any
) -> Generator[tuple[Key, Value | Failure], None, None]:
    """Yield each job's outcome as it finishes. Dask gives a lost worker's jobs to another.

    Closing the generator cancels the jobs that are left, those that have begun among them.
    """
    from distributed import as_completed

    keys = {}
    try:
        for key, job in jobs.items():
            keys[client.submit(_run_apart, pack(job), release(), pure=False)] = key
        for future in as_completed(list(keys), loop=client.loop):
            if future.cancelled():
                raise ConnectionError("the Dask scheduler is gone, or has cancelled the study")
            try:
                outcome = future.result()
            except Exception as error:  # such as a job that has lost too many workers
                outcome = Failure.of(error)
            yield keys.pop(future), outcome
            future.release()  # or Dask would run it again should its worker die
    finally:
        for future in keys:  # Dask cancels a task that no client wants
            future.release()


def _run_apart(job: bytes, version: str) -> Any:
    """Run a job in a process of its own, as on the caller's machine.

    A Dask worker's threads would share one interpreter lock and one BLAS setting, and a job that
    crashed would take down one worker of the cluster after another. Nor can Dask stop a
    thread, so this one ends the process itself once its task has been cancelled.
    """
    from distributed import get_worker

    if release() != version:
        return Failure(f"its worker has mmnet {release()}, and the study is made with {version}")
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    outcomes = run_locally({0: lambda: pickle.loads(job)()}, 1, lambda: task.state == "cancelled")
    return dict(outcomes).get(0, Failure("it was cancelled"))
