# mypy: disable-error-code="attr-defined, call-overload, no-untyped-call"
"""The one place that calls numba's compiler."""

import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy.ma  # noqa: F401  a first call imports it, which every forked child would do anew
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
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
            options = {"fastmath": flags, "error_model": "numpy", "no_cfunc_wrapper": True}
            dispatcher = numba.njit(**options)(function)
            if numba.config.DISABLE_JIT:
                return dispatcher
            if folder is not None:
                dispatcher._cache = _QuickCache(function)
            for signature in typed:
                dispatcher.compile(signature)
            dispatcher.disable_compile()
            return dispatcher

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


class _QuickCache(FunctionCache):
    """numba's own cache first imports the whole compiler, and SciPy, which takes a second.

    Stored machine code needs only the runtime, and a compilation imports the rest by itself.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


class _Notice(event.Listener):
    """Says why a first run is slow. numba raises the event only on a miss in the cache."""

    def on_start(self, _: object) -> None:
        _say_compiling()

    def on_end(self, _: object) -> None:
        pass


@cache
def _say_compiling() -> None:
    print("mmnet: compiling its numerical kernels; later runs reuse them", file=sys.stderr)
