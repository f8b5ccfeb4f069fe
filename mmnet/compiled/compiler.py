# mypy: disable-error-code="attr-defined, call-overload, import-untyped, no-untyped-call"
"""The one place that calls numba's compiler."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy.ma  # a first call imports it, which every forked child would do anew
from numba.core import event
from numba.extending import register_jitable

from mmnet.compiled import lane_lowering, lanes
from mmnet.compiled.disk_cache import CacheEntry
from mmnet.compiled.fingerprint import Function, called_helpers, fingerprint

_CODE_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")


class Recipe:
    """How one kernel is compiled.

    Args:
        function: The kernel as it was written.
        signatures: Its signatures, in numba's notation.
        reorder: Whether sums may be reordered.
        helpers: The functions that are callable from kernels, and whether each may make arrays.
    """

    def __init__(
        self,
        function: Function,
        signatures: tuple[str, ...],
        reorder: bool,
        helpers: Mapping[Function, bool],
    ) -> None:
        self.function, self._signatures = function, signatures
        self._flags = {"contract", "reassoc", "nsz"} if reorder else {"contract"}
        called = called_helpers(function, helpers)
        for one in called:
            _register(one, helpers[one])
        key = (*_toolchain(), *signatures, str(reorder), *map(fingerprint, (function, *called)))
        self.entry = CacheEntry(function.__name__, key)

    def dispatcher(self) -> Any:
        """Return the machine code, from the cache if it is there."""
        return self.function if numba.config.DISABLE_JIT else self.entry.build_once(self._build)

    def _build(self, folder: Path | None) -> Any:
        options = {"fastmath": self._flags, "error_model": "numpy", "no_cfunc_wrapper": True}
        with _caching_in(folder), event.install_listener("numba:compile", _Notice()):
            dispatcher = numba.njit(cache=folder is not None, **options)(self.function)
            if folder is not None and folder not in Path(dispatcher.stats.cache_path).parents:
                return self._build(None)  # numba chose a place of its own, where code may be stale
            _load_quickly(dispatcher)
            for text in self._signatures:
                dispatcher.compile(re.sub(r"const (\w+\[.*?])", r"\1.copy(readonly=True)", text))
            dispatcher.disable_compile()
            return dispatcher


@cache
def _toolchain() -> tuple[str, ...]:
    """Return what all kernels depend on. Hosts of different kinds may share one home folder."""
    processor = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot tell on every system
        processor.append(llvm.get_host_cpu_features().flatten())
    settings = [repr(getattr(numba.config, name, None)) for name in _CODE_SETTINGS]
    files = (__file__, lane_lowering.__file__, lanes.__file__)
    sources = [Path(str(file)).read_text(encoding="utf-8") for file in files]
    return sys.version, numba.__version__, numpy.__version__, *processor, *settings, *sources


@cache
def _register(function: Function, makes_arrays: bool) -> None:
    options: dict[str, object] = {"error_model": "numpy", "forceinline": True}
    with suppress(AttributeError):  # a private option, which only saves time
        if numba.core.cpu.CPUTargetOptions._nrt:
            options["_nrt"] = makes_arrays
    register_jitable(**options)(function)


@contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """Point numba at a folder meanwhile, and leave a user's own numba functions where they are."""
    config = numba.config
    before = config.CACHE_DIR, getattr(config, "CACHE_LOCATOR_CLASSES", "")
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder or before[0]), ""
    try:
        yield
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = before


def _load_quickly(dispatcher: Any) -> None:
    """Spare numba's cache its import of the whole compiler and of SciPy, which takes a second.

    Stored machine code needs only the runtime, and a compilation imports the rest by itself.
    These names are private to numba. Where one is missing, its cache works as it stands.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        initialize, load = rtsys.initialize, dispatcher._cache._load_overload

        def load_overload(signature: Any, target_context: Any) -> Any:
            initialize(target_context)
            return load(signature, target_context)

        dispatcher._cache.load_overload = load_overload


class _Notice(event.Listener):
    """numba raises the event only on a miss in the cache."""

    def on_start(self, _: object) -> None:
        say_compiling()

    def on_end(self, _: object) -> None:
        pass


@cache
def say_compiling() -> None:
    """Say once why a first run is slow."""
    print("mmnet: compiling its numerical kernels; later runs reuse them", file=sys.stderr)
