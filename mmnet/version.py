"""Which mmnet this is, and on what kind of processor: what a result's last bit depends on."""

import hashlib
import os
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path

# Its second number goes up with each revision of the model, if not sooner.
VERSION = "0.4.0"

_VECTOR_UNITS = ("avx", "avx2", "fma", "avx512f", "neon", "sve")


@cache
def release() -> str:
    """Return the version with a digest of the code, which a checkout changes between versions."""
    digest = hashlib.blake2b(digest_size=4)
    for source in sorted(Path(__file__).parent.rglob("[!.]*.py")):
        digest.update(source.read_text(encoding="utf-8").encode())  # whatever ends its lines
    return f"{VERSION}+{digest.hexdigest()}"


def processor() -> str:
    """Return the kind of processor, with the instructions by which libraries choose their loops."""
    import llvmlite.binding as llvm  # type: ignore[import-untyped]

    words = [platform.machine(), os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot tell on every system
        words += filter(llvm.get_host_cpu_features().get, _VECTOR_UNITS)
    return " ".join(words)
