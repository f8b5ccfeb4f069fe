"""The speed targets. Each figure is a median, and each baseline is measured beside ours."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.commands import flags, launch_median, launch_usage, timed
from benchmarks.networks import ANTENNAS, long_avenues, scattered
from benchmarks.relay import relay_intervals_per_s
from benchmarks.release import Checkout, against_release, command
from benchmarks.results import Result
from benchmarks.sectored_networks import site_list
from mmnet.channel.links import Links
from mmnet.mac.frames import FrameKind
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.controller_factory import controller_factory
from mmnet.reference.evaluation import evaluate_plan
from mmnet.runtime.inline import Stepper
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology, with_settings

_SAMPLES = 20_000
_BATCHES = (100, 250, 500, 1000, 4000)
_LONG_RUN = 1_000_000
_LENGTH = {"run.intervals": 10_000}
_UNSEEN_SEED = 101
# Through the public API, which every release has. The first call loads the kernels.
_TIME_EVALUATE = """
import time, mmnet
toy, times_s = mmnet.load_topology("toy", settings={}), []
for _ in range(6):
    began = time.process_time()
    mmnet.evaluate(toy)
    times_s.append(time.process_time() - began)
print(min(times_s))
"""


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


def evaluate_against_release() -> Iterator[Result]:
    """`evaluate` against the release's, in processor time"""
    for label, antennas in ANTENNAS.items():
        script = _TIME_EVALUATE.format(antennas)
        yield against_release(f"toy {label}", partial(_printed_s, script), most=1)


def launch() -> Iterator[Result]:
    """The whole of `mmnet launch` on the toy, Munich and Manhattan"""
    for label, antennas in ANTENNAS.items():
        yield command(f"toy {label}", ["launch", "toy", *flags(antennas)], most=1)
    for name in ("munich", "manhattan"):
        yield command(name, ["launch", name, *flags(_LENGTH)], most=1)


def first_run() -> Iterator[Result]:
    """`mmnet launch toy` in a process that finds no compiled kernel"""

    def wall_s(checkout: Checkout) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return checkout.python("-m", "mmnet", "launch", "toy", NUMBA_CACHE_DIR=empty).wall_s

    yield against_release("wall time", wall_s, most=0.6)


def city() -> Iterator[Result]:
    """`mmnet launch city`, in processor time"""
    arguments = "-m", "mmnet", "launch", "city"
    yield against_release("processor time", lambda c: c.python(*arguments).cpu_s, 0.6, repeats=1)


def metro() -> Iterator[Result]:
    """`mmnet launch metro` against the release's `city`, and what four subbands cost `evaluate`"""

    def wall_s(checkout: Checkout) -> float:
        name = "metro" if (checkout.root / "topologies/metro.toml").exists() else "city"
        return checkout.python("-m", "mmnet", "launch", name).wall_s

    yield against_release("wall time", wall_s, most=1.5, repeats=1)
    one, four = (
        partial(evaluate_plan, load_topology("metro", {"radio.subbands": n})) for n in (1, 4)
    )
    plan = baseline_plan(Links.of(load_topology("metro")), "strongest-nulls")
    one(plan, 10)  # loads the kernels
    one_s, four_s = (_seconds(partial(work, plan, 10_000)) for work in (one, four))
    measured = f"{four_s:.3g} s against {one_s:.3g} s, {four_s / one_s:.2f} times as long"
    yield Result("evaluate, four subbands over one", measured, "at most 2.5", four_s <= 2.5 * one_s)


def large_city() -> Iterator[Result]:
    """`city` for 10,000 intervals, and with 19 sites for each operator"""
    wall_s, peak_mb = launch_median(load_topology("city", _LENGTH))
    yield Result("7 sites", f"{peak_mb:.0f} MB, {wall_s:.0f} s", "under 2,000", peak_mb < 2000)
    large = launch_median(_city_of_19_sites())
    for value, base, unit in zip(large, (wall_s, peak_mb), ("s", "MB"), strict=True):
        measured = f"{value:.0f} {unit}, {value / base:.1f} times as much"
        yield Result("19 sites", measured, "at most 4", value <= 4 * base)


def others() -> Iterator[Result]:
    """The toy with files, 32 BSs on umi, Manhattan with no knowledge, and `compare munich`"""
    yield command("toy with files", ["launch", "toy", "--set=traffic.model=files"])
    with tempfile.TemporaryDirectory() as folder:
        sites = Path(folder, "sites.toml")
        sites.write_text(tomli_w.dumps(site_list(_UNSEEN_SEED)), encoding="utf-8")
        yield command("32 BSs on umi", ["launch", str(sites), *flags(_LENGTH)])
    unknown = flags({**_LENGTH, "cloud.knowledge": "none"})
    yield command("manhattan with no knowledge", ["launch", "manhattan", *unknown])
    yield command("compare munich", ["compare", "munich"], repeats=1)


def dense() -> Iterator[Result]:
    """280 BSs and 800 UEs, all within range of each other, for 1,000 intervals"""
    network = scattered(_UNSEEN_SEED, 2, 140, 400, 2000, 2400, **{"run.intervals": 1000})
    wall_s, peak_mb = launch_median(network)
    yield Result("1,080 nodes", f"{peak_mb:.0f} MB, {wall_s:.0f} s", "3,000 MB", peak_mb < 3000)


def test_suite() -> Iterator[Result]:
    """`scripts/test` on a machine that is set up, in processor time"""

    def cpu_s(checkout: Checkout) -> float:
        script = str(checkout.root / "scripts/test")
        timed([script, "--collect-only"], checkout.environment)  # fills mypy's and pytest's caches
        return timed([script], checkout.environment).cpu_s

    yield against_release("processor time", cpu_s, most=0.5, repeats=1)


def literal() -> Iterator[Result]:
    """`mmnet launch toy` with run.block = 1 and 4,000 intervals, against a bare ZeroMQ relay"""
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
    wall_s, peak_mb = launch_median(load_topology("manhattan", _LENGTH))
    yield Result("108 nodes", f"{peak_mb:.0f} MB", "under 1,500", peak_mb < 1500)
    large = launch_median(with_settings(long_avenues(10), _LENGTH))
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
        yield command(" ".join(arguments), arguments, repeats=9)


def _printed_s(script: str, checkout: Checkout) -> float:
    return float(checkout.python("-c", script).output)


def _city_of_19_sites() -> Topology:
    """Return `city` with 19 sites for each operator, and as many UEs and as much budget a site."""
    settings: dict[str, object] = dict(_LENGTH)
    for operator in load_topology("city").operators:
        (ues,), key = operator.random_ues, f"operator.{operator.name}"
        more = {**ues.model_dump(exclude_unset=True), "count": ues.count * 19 // 7}
        settings |= {
            f"{key}.grid.sites": 19,
            f"{key}.random_ues": [more],
            f"{key}.budget": operator.budget * 19 / 7,
        }
    return load_topology("city", settings)


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
