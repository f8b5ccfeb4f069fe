"""What a kernel's machine code depends on, besides the compiler and the processor.

numba notices a change only in the kernel's own file. But it inlines the helpers, and freezes the
value of every global that they read, wherever that was imported from.
"""

import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

Function = Callable[..., Any]


def called_helpers(function: Function, helpers: Collection[Function]) -> list[Function]:
    """Return the helpers that a function calls, directly or through others."""
    found = [function]
    for caller in found:
        read = _values_read(caller)
        found += [one for one in helpers if one not in found and any(one is v for v in read)]
    return found[1:]


def fingerprint(function: Function) -> str:
    """Return a text that changes with a function's file, its code and the constants it reads.

    The code counts as well as the file, which may have changed since it was imported.
    """
    code = function.__code__
    frozen = _text((code, function.__defaults__, *_values_read(function)))
    return Path(code.co_filename).read_text(encoding="utf-8") + frozen


def _values_read(function: Function) -> list[object]:
    """Return the outer values that a function names, also as attributes of modules and classes."""
    names = list(_names(function.__code__))
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    for value in values:
        if isinstance(value, ModuleType | type):
            inside = [vars(value)[name] for name in (*names, "_fields") if name in vars(value)]
            values += [one for one in inside if not any(one is known for known in values)]
    return values


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _text(value: object) -> str:
    if isinstance(value, np.ndarray):  # its repr rounds, and leaves values out
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, CodeType):
        return _text((value.co_code, value.co_names, value.co_consts))
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({', '.join(map(_text, value))})"
    return re.sub(" at 0x[0-9a-f]+", "", repr(value))
