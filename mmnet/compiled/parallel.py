"""Filling the cache of kernels on several cores."""

import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from typing import NoReturn

from numba import config

from mmnet.compiled.compiler import Recipe, say_compiling
from mmnet.process_settings import usable_cores

_MOST_WORKERS = 6  # about as many as there are slow modules
_SAY_EVERY_S = 2.0


def compile_together(recipes: Sequence[Recipe]) -> None:
    """Have forked workers store what is missing. What they fail at is left for its first use."""
    missing = [recipe for recipe in recipes if recipe.entry.missing]
    if not missing or config.DISABLE_JIT:  # type: ignore[attr-defined]
        return
    say_compiling()
    # The kernels of a module share their helpers, so one worker takes them all.
    modules = [[*group] for _, group in groupby(missing, lambda one: one.function.__module__)]
    (queue, to_queue), (done, to_done), workers = os.pipe(), os.pipe(), []
    os.write(to_queue, bytes(range(len(modules))))
    os.close(to_queue)
    with suppress(OSError):  # no further process may be allowed
        for _ in range(min(usable_cores(), len(modules), _MOST_WORKERS)):
            workers.append(os.fork() or _work(modules, queue, to_done))
    os.close(to_done)
    try:
        said, count = time.monotonic(), 0
        while os.read(done, 1):
            count += 1
            if time.monotonic() - said > _SAY_EVERY_S:
                said = time.monotonic()
                print(f"mmnet: compiled {count} of {len(missing)}", file=sys.stderr)
    finally:
        for pid in workers:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
        os.close(queue)
        os.close(done)


def _work(modules: list[list[Recipe]], queue: int, to_done: int) -> NoReturn:
    try:
        while number := os.read(queue, 1):
            for recipe in modules[number[0]]:
                recipe.dispatcher()
                os.write(to_done, b".")
    finally:
        os._exit(0)
