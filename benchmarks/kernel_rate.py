"""The main kernel's arithmetic rate, beside this processor's matrix-product peak."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.results import Result
from mmnet.phy.ray_kernels import ray_channels
from mmnet.process_settings import one_blas_thread

_LINKS, _RAYS, _ROWS, _COLUMNS = 64, 384, 4, 8
_MATRIX = 1024


def kernel_rate() -> Iterator[Result]:
    """The sum over a 3GPP link's rays, against the peak of BLAS in single precision, on one core"""
    rng = np.random.default_rng(0)
    matrix = rng.random((_MATRIX, _MATRIX), np.float32)
    with one_blas_thread():
        peak = 2 * _MATRIX**3 / _best_s(lambda: matrix @ matrix)
    amplitude, departure, arrival = rng.random((3, _LINKS, 2, _RAYS), np.float32)
    waves = rng.integers(2**32, size=(_LINKS, 3, _RAYS), dtype=np.uint32)
    links = amplitude, departure, arrival, waves, np.arange(_LINKS), np.zeros((_LINKS, 3), "f4")
    for count in (10, 32, 128):
        arguments = *links, (_ROWS, _COLUMNS, 2, 4), np.arange(count), np.zeros(count, int), True
        # Only the product counts, at 4 operations for each ray and antenna. Making its two factors
        # is timed too, and so are the idle lanes of a block that is not a multiple of 16.
        operations = 4 * _LINKS * _RAYS * _ROWS * _COLUMNS * count
        rate = operations / _best_s(lambda given=arguments: ray_channels(*given))
        measured = f"{rate / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of the peak"
        yield Result(f"blocks of {count} intervals", measured)


def _best_s(work: Callable[..., object]) -> float:
    times_s = []
    for _ in range(8):
        began = time.process_time()
        work()
        times_s.append(time.process_time() - began)
    return min(times_s)
