"""The decorators that mark compiled functions, and their loading on first use."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

if TYPE_CHECKING:
    from mmnet.compiled.compiler import Recipe

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

_kernels: list["Kernel[..., Any]"] = []
_helpers: dict[Callable[..., Any], bool] = {}  # and whether each may make arrays
_loading_s = 0.0


class Kernel(Generic[P, R]):
    """A function that is compiled, or read from the cache, when it is first called.

    Attributes:
        python: The function as it was written, which runs without numba.
        rare: Whether `load_kernels` may leave it out.
    """

    def __init__(
        self, python: Callable[P, R], signatures: tuple[str, ...], reorder: bool, rare: bool
    ) -> None:
        self.python, self._signatures, self._reorder, self.rare = python, signatures, reorder, rare
        update_wrapper(self, python)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.compiled(*args, **kwargs)

    @cached_property
    def compiled(self) -> Callable[P, R]:
        """The machine code, behind numba's dispatcher."""
        with _loading():
            return self.recipe.dispatcher()

    @cached_property
    def recipe(self) -> "Recipe":
        """All that the compiler needs."""
        from mmnet.compiled.compiler import Recipe

        return Recipe(self.python, self._signatures, self._reorder, _helpers)


def kernel(
    *signatures: str, reorder: bool = False, rare: bool = False
) -> Callable[[Callable[P, R]], Kernel[P, R]]:
    """Mark a function to be compiled for these signatures and no others.

    Indices are not checked, and a division by zero gives infinity as in NumPy.

    Args:
        signatures: In numba's notation, such as "void(f4[:, ::1], i8)". An array that is marked
            as in "const f4[::1]" is only read, and may be read-only, as a decoded message's are.
        reorder: Whether the compiler may reorder sums, which lets it vectorise them. A result
            then depends on how a sum's terms are cut into calls.
        rare: Many runs never call it, and so need not wait for it.
    """

    def mark(function: Callable[P, R]) -> Kernel[P, R]:
        marked = Kernel(function, signatures, reorder, rare)
        _kernels.append(marked)
        return marked

    return mark


def helper(function: F) -> F:
    """Mark a function that kernels call, by its bare name. From Python it runs uncompiled."""
    _helpers[function] = True
    return function


def inner_helper(function: F) -> F:
    """Mark a `helper` of an inner loop, which neither makes nor returns an array.

    numba then counts no references to its arguments, which can cost more than the arithmetic.
    """
    _helpers[function] = False
    return function


def load_kernels(rare: bool = True) -> None:
    """Load the kernels of the modules imported so far, so that forked children share them.

    Those that the cache lacks are compiled on several cores.
    """
    wanted = [marked for marked in _kernels if rare or not marked.rare]
    with _loading():
        from mmnet.compiled.parallel import compile_together

        compile_together([marked.recipe for marked in wanted if "compiled" not in vars(marked)])
    for marked in wanted:
        _ = marked.compiled


def working_clock_s() -> float:
    """Read a monotonic clock that stands still while this process loads or compiles kernels."""
    return time.monotonic() - _loading_s


@contextmanager
def _loading() -> Iterator[None]:
    global _loading_s
    began = time.monotonic()
    yield
    _loading_s += time.monotonic() - began
