"""The speed targets. Each figure is a median, and each baseline is measured beside ours."""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from benchmarks.commands import flags, launch_median, launch_usage
from benchmarks.first_release import against_first_release
from benchmarks.networks import ANTENNAS, long_avenues
from benchmarks.relay import relay_intervals_per_s
from benchmarks.results import Result
from mmnet.mac.frames import FrameKind
from mmnet.reference.controller_factory import controller_factory
from mmnet.reference.evaluation import evaluate_plan
from mmnet.runtime.inline import Stepper
from mmnet.topology.reader import load_topology, with_settings

_SAMPLES = 20_000
_BATCHES = (100, 250, 500, 1000, 4000)
_LONG_RUN = 1_000_000


def evaluate() -> Iterator[Result]:
    """`evaluate` against a torch pipeline around Sionna's RZF, on one core"""
    from benchmarks.sionna_pipeline import mean_rates_gbps  # only this one needs torch

    for label, antennas in ANTENNAS.items():
        toy = load_topology("toy", antennas)
        theirs = {batch: partial(mean_rates_gbps, toy, _SAMPLES, batch) for batch in _BATCHES}
        best = min(_BATCHES, key=lambda batch: _seconds(theirs[batch]))
        ours = partial(evaluate_plan, toy, samples=_SAMPLES)
        np.testing.assert_allclose(theirs[best](), list(ours().rate_gbps.values()), rtol=0.04)
        times_s = [(_seconds(ours), _seconds(theirs[best])) for _ in range(5)]
        our_rate, their_rate = _SAMPLES / np.median(times_s, axis=0)
        measured = f"{our_rate:,.0f} against {their_rate:,.0f} intervals/s (batch {best})"
        ratio = our_rate / their_rate
        yield Result(f"toy {label}", f"{measured}, {ratio:.1f} times", "10 times", ratio >= 10)


def launch() -> Iterator[Result]:
    """The whole of `mmnet launch toy`"""
    for (label, antennas), target in zip(ANTENNAS.items(), (4, 2), strict=True):
        yield _against_real_time(f"toy {label}", "toy", antennas, target)


def literal() -> Iterator[Result]:
    """The same with run.block = 1 and 4,000 intervals, against a bare ZeroMQ relay"""
    toy = load_topology("toy", {"run.block": 1, "run.intervals": 4000})
    rates = [
        (toy.run.intervals / launch_usage(toy).wall_s, relay_intervals_per_s(1, seconds=3))
        for _ in range(3)
    ]
    ours, relay = np.median(rates, axis=0)
    measured = f"{ours:.0f} against {relay:.0f} intervals/s, {ours / relay:.2f} of it"
    yield Result("toy, block 1", measured, "half", ours >= relay / 2)


def scale() -> Iterator[Result]:
    """Manhattan, and ten times Manhattan, for 10,000 intervals with learning on"""
    length = {"run.intervals": 10_000}
    yield _against_real_time("108 nodes", "manhattan", length, 1)
    wall_s, peak_mb = launch_median(load_topology("manhattan", length))
    yield Result("108 nodes", f"{peak_mb:.0f} MB", "under 1,500", peak_mb < 1500)
    large = launch_median(with_settings(long_avenues(10), length))
    for value, base, unit in zip(large, (wall_s, peak_mb), ("s", "MB"), strict=True):
        measured = f"{value:.0f} {unit}, {value / base:.1f} times as much"
        yield Result("1,080 nodes", measured, "at most 15", value <= 15 * base)


def long_run() -> Iterator[Result]:
    """Memory and the cloud's work over 1,000,000 intervals of the toy (one run)"""
    toy = load_topology("toy", {"run.intervals": _LONG_RUN})
    wall_s, memory_mb = launch_usage(toy)
    early, *_, late = map(np.median, np.array_split(np.array(memory_mb), 5))
    measured = f"{early:.0f} MB in the first fifth, {late:.0f} in the last; {wall_s:.0f} s in all"
    yield Result("memory", measured, "flat, to 5%", late <= 1.05 * early)

    cloud, network = controller_factory(toy)(), Stepper(toy)
    cpu_ms, training_frames = np.zeros((2, 5))
    while not network.done:
        fifth, began = 5 * network.interval // _LONG_RUN, time.process_time()
        frame = cloud.next_frame(network.interval)
        cpu_ms[fifth] += 1e3 * (time.process_time() - began)
        training_frames[fifth] += frame.kind is FrameKind.TRAINING
        cloud.observe(frame, network.step(frame))
    each_ms = cpu_ms / training_frames
    for what, values in (("in all", cpu_ms), ("for each training frame", each_ms)):
        yield Result(f"cloud's ms {what}, by fifth", ", ".join(f"{ms:.0f}" for ms in values))
    # The first fifth holds the dense rounds, in which several frames share one search.
    ratio = each_ms[-1] / each_ms[1]
    yield Result("last fifth over second", f"{ratio:.2f}", "1, to 20% of noise", ratio <= 1.2)


def start_up() -> Iterator[Result]:
    """`mmnet --help` and `mmnet check`"""
    for arguments in (["--help"], ["check", "toy"], ["check", "munich"], ["check", "manhattan"]):
        wall_s, baseline = against_first_release(*arguments, quick=True)
        yield Result(" ".join(arguments), f"{wall_s:.2f} s{baseline}", "0.5 s", wall_s <= 0.5)


def _against_real_time(label: str, name: str, settings: Mapping[str, int], target: int) -> Result:
    run = load_topology(name, settings).run
    wall_s, baseline = against_first_release("launch", name, *flags(settings))
    speed = run.intervals * run.interval_ms / 1000 / wall_s
    measured = f"{wall_s:.1f} s, {speed:.1f} times real time{baseline}"
    return Result(label, measured, f"{target} times", speed >= target)


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
