"""`evaluate` on 3GPP's UMi channel with Doppler, against Sionna's channel and RZF."""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from statistics import median

from benchmarks.results import Result
from mmnet.reference.baselines import closest_plan
from mmnet.reference.evaluation import evaluate_plan
from mmnet.topology.network import Topology
from mmnet.topology.reader import build_topology

_OUR_SAMPLES = 5000
# Sionna's time for an interval falls as more share one draw of the rays, and its memory grows.
_THEIR_SAMPLES = (1, 16)
_REPEATS = 3


def network() -> Topology:
    """Return 21 sectors with 4 x 8 panels, and 63 walking UEs with one antenna each."""
    return build_topology(
        {
            "format": 1,
            "radio": {
                "tx_power_dbm": 35,
                "noise_figure_db": 9,
                "bs_array": {"rows": 4, "columns": 8, "element": "sector"},
                "ue_antennas": 1,
            },
            "channel": {"model": "3gpp-umi", "fading": "doppler"},
            "operator": [
                {
                    "name": "blue",
                    "budget": 63,
                    "grid": {"sites": 7, "spacing_m": 200, "sectors": 3, "downtilt_deg": 12},
                    "random_ues": [{"count": 63, "min_distance_m": 10}],
                }
            ],
        }
    )


def evaluate_umi() -> Iterator[Result]:
    """`evaluate` on 21 sectors and 63 UEs with Doppler, against Sionna's UMi, on one core"""
    ours, our_mb = _in_a_new_process(_ours, _OUR_SAMPLES)
    yield Result("memory", f"{our_mb:.0f} MB", "under 1,000", our_mb < 1000)
    for samples in _THEIR_SAMPLES:
        theirs, their_mb = _in_a_new_process(_theirs, samples)
        measured = (
            f"{ours:,.0f} against {theirs:.2f} intervals/s in {their_mb:,.0f} MB, "
            f"{ours / theirs:,.0f} times"
        )
        what = f"Sionna with {samples} intervals a call"
        # The target is set against one interval a call, at which Sionna does about 0.6 a second.
        target = ("500 times", ours >= 500 * theirs) if samples == 1 else ("", True)
        yield Result(what, measured, *target)


def _ours(samples: int) -> tuple[float, float]:
    evaluate_plan(network(), samples=1)  # loads the kernels
    return _measure(lambda: evaluate_plan(network(), samples=samples), samples)


def _theirs(samples: int) -> tuple[float, float]:
    import torch

    from benchmarks.sionna_system import sionna_rates_gbps, whole_channels

    torch.set_num_threads(1)
    topology = network()
    serving = closest_plan(topology).serving
    return _measure(lambda: sionna_rates_gbps(topology, serving, samples, whole_channels), samples)


def _measure(work: Callable[[], object], samples: int) -> tuple[float, float]:
    """Return the intervals per second, with the drawing of the rays, and the peak memory in MB."""
    times_s = []
    for _ in range(_REPEATS):
        began = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - began)
    return samples / median(times_s), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _in_a_new_process(
    work: Callable[[int], tuple[float, float]], samples: int
) -> tuple[float, float]:
    # A spawned process would inherit the peak memory of this one.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, samples).result()
