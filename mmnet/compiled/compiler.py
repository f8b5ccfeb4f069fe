# mypy: disable-error-code="attr-defined, call-overload"
"""The one place that calls numba's compiler."""

import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from mmnet.compiled import disk_cache, lane_lowering, lanes

Function = Callable[..., Any]


def compile_kernel(
    function: Function, signatures: tuple[str, ...], reorder: bool, helpers: Mapping[Function, bool]
) -> Any:
    """Return a kernel's dispatcher, from the cache if it is there.

    Args:
        function: The kernel as it was written.
        signatures: Its signatures, in numba's notation.
        reorder: Whether sums may be reordered.
        helpers: The functions that are callable from kernels, and whether each may make arrays.
    """
    called = _called_helpers(function, helpers)
    for one in called:
        _register(one, helpers[one])
    # numba notices a change only in the kernel's own file, so the others name the folder.
    sources = {Path(f.__code__.co_filename) for f in (function, *called)}
    sources.update(Path(str(file)) for file in (__file__, lane_lowering.__file__, lanes.__file__))
    flags = {"contract", "reassoc", "nsz"} if reorder else {"contract"}

    typed = [re.sub(r"const (\w+\[.*?])", r"\1.copy(readonly=True)", text) for text in signatures]

    def build(folder: Path | None) -> Any:
        with _caching_in(folder), event.install_listener("numba:compile", _Notice()):
            options = {"cache": folder is not None, "fastmath": flags, "error_model": "numpy"}
            return numba.njit(typed, no_cfunc_wrapper=True, **options)(function)

    return disk_cache.build_once(function.__name__, sources, numba.__version__, build)


def _called_helpers(function: Function, helpers: Collection[Function]) -> list[Function]:
    """Return the helpers that a function calls, directly or through others."""
    found = [function]
    for caller in found:
        named = [caller.__globals__.get(name) for name in caller.__code__.co_names]
        found += [one for one in helpers if one not in found and any(one is n for n in named)]
    return found[1:]


@cache
def _register(function: Function, makes_arrays: bool) -> None:
    register_jitable(error_model="numpy", forceinline=True, _nrt=makes_arrays)(function)


@contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """Point numba at a folder meanwhile, and leave a user's own numba functions where they are."""
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or before)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


class _Notice(event.Listener):
    """Says why a first run is slow. numba raises the event only on a miss in the cache."""

    def on_start(self, _: object) -> None:
        _say_compiling()

    def on_end(self, _: object) -> None:
        pass


@cache
def _say_compiling() -> None:
    print("mmnet: compiling its numerical kernels; later runs reuse them", file=sys.stderr)
