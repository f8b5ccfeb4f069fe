"""Numerical kernels that numba compiles on first use, and keeps on disk.

Mark a function with `@kernel(signature)` and call it as any other. Functions that it calls are
marked with `@helper` or `@inner_helper`. None of them imports numba, so a command that runs no
kernel does not pay for it. Kernels start no threads, so a process may fork after it has loaded
them.
"""

from mmnet.compiled.kernels import (
    Kernel,
    helper,
    inner_helper,
    kernel,
    load_kernels,
    working_clock_s,
)

__all__ = ["Kernel", "helper", "inner_helper", "kernel", "load_kernels", "working_clock_s"]
