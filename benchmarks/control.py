"""The controller's targets: honest promotions, early learning, the spectrum, and moving UEs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from statistics import mean
from unittest import mock

import numpy as np

from benchmarks.judging import judge, on_all_cores
from benchmarks.networks import ANTENNAS, hidden_losses, scattered, standard_model
from benchmarks.results import Result
from mmnet.cloud.loop import Loop
from mmnet.cloud.planner import CandidatePlan
from mmnet.cloud.promotion.selection import Proposal, Selection, trial_looks
from mmnet.mac.frames import FrameKind
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.reference.controller_factory import controller_factory
from mmnet.reference.evaluation import evaluate_plan
from mmnet.reference.oracle import oracle_plan
from mmnet.runtime.inline import Stepper, run_inline
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology, with_settings

# The controller was developed on other seeds, and on other networks with hidden losses.
SEEDS = (31, 32, 33, 34)
_HIDDEN = range(300, 324)
_ADAPTIVE = {"radio.spectrum": "adaptive", "run.intervals": 4000}
_FULL_LOAD_FROM = 6000
_NULL_TRIALS = 400
_NULL_CASES: dict[str, dict[str, object]] = {
    "independent intervals": {},
    "slow Doppler fading": {
        "channel": {"model": "umi", "fading": "doppler"},
        "mobility.speed_kmh": 0.5,
    },
    "CSI lost in bursts": {
        "fault": [{"kind": "drop", "message": "csi", "probability": 0.3, "burst_intervals": 20}]
    },
    "UEs near outage": {"radio.rate": "3gpp", "radio.tx_power_dbm": -13},
    "file traffic": {"traffic": {"model": "files", "load_mbps": 400, "file_mb": 2}},
}


def promotions() -> Iterator[Result]:
    """How often a plan passes its trial if it is exactly as good as the operating plan"""
    passes = on_all_cores(_false_promotions, _NULL_CASES.values())
    for label, count in zip(_NULL_CASES, passes, strict=True):
        measured = f"{count} of {_NULL_TRIALS} trials, {count / _NULL_TRIALS:.1%}"
        yield Result(label, measured, "10%", count <= 0.1 * _NULL_TRIALS)
    trials, harmful = np.sum(on_all_cores(_harmful, map(hidden_losses, _HIDDEN[:12])), axis=0)
    measured = f"{harmful} in {trials} trials"
    yield Result("harmful promotions on hidden losses", measured, "10%", harmful <= 0.1 * trials)


def early() -> Iterator[Result]:
    """The operating plan after 500 intervals"""
    for label, networks, least in (
        ("hidden losses", map(hidden_losses, _HIDDEN), 0.98),
        ("Munich", (load_topology("munich", {"run.seed": seed}) for seed in SEEDS), 0.9),
        ("umi networks", (standard_model("umi", seed) for seed in SEEDS), 0.9),
    ):
        scores = on_all_cores(judge, (with_settings(n, {"run.intervals": 500}) for n in networks))
        yield _mean_share(label, [score.share for score in scores], least)


def spectrum() -> Iterator[Result]:
    """Adaptive spectrum after 4,000 intervals, under a rising load, and with the guarantee"""
    families = {
        f"the toy, {name}": [load_topology("toy", {**antennas, "run.seed": s}) for s in SEEDS]
        for name, antennas in ANTENNAS.items()
    }
    families["hidden losses"] = [hidden_losses(number) for number in _HIDDEN[:12]]
    for label, networks in families.items():
        scores = on_all_cores(judge, (with_settings(network, _ADAPTIVE) for network in networks))
        yield _mean_share(label, [score.share for score in scores], 0.97)
    guarded = {**_ADAPTIVE, "cloud.no_operator_worse_off": True}
    networks = [with_settings(n, guarded) for family in families.values() for n in family]
    worst = min(on_all_cores(_worst_operator, networks))
    yield Result("the worst-off operator", f"{worst:.1%} of its own slice", "98%", worst >= 0.98)
    delays = on_all_cores(_changeover_delay, SEEDS)
    measured = f"{min(delays):,} to {max(delays):,} intervals later"
    met = all(0 <= delay < np.inf for delay in delays)
    yield Result("the changeover as the load rises", measured, "after the rise", met)


def movement() -> Iterator[Result]:
    """Whole runs of 10,000 intervals on random 3gpp-umi networks, against strongest-nulls"""
    for label, settings in (
        ("fresh CSI", {}),
        ("stale CSI", {"channel.fading": "doppler", "radio.csi_delay_intervals": 1}),
    ):
        for speed_kmh, least_mean, least in ((5, 0.05, 0.0), (30, -0.01, -0.01)):
            networks = (moving_network(seed, speed_kmh, **settings) for seed in SEEDS)
            gains, over_rule = zip(*on_all_cores(_gains, networks), strict=True)
            yield Result(
                f"{speed_kmh} km/h, {label}",
                f"mean {mean(over_rule):+.1%}, lowest {min(over_rule):+.1%}; over strongest BS "
                f"mean {mean(gains):+.1%}, lowest {min(gains):+.1%}",
                f"mean {least_mean:+.0%}, each {least:+.0%}, over strongest BS",
                mean(gains) >= least_mean and min(gains) >= least,
            )


def moving_network(seed: int, speed_kmh: float, **settings: object) -> Topology:
    """Return a `3gpp-umi` network of 6 BSs and 16 UEs, which walk or drive between waypoints."""
    common = {
        "channel.model": "3gpp-umi",
        "radio.bs_antennas": 16,
        "radio.ue_antennas": 4,
        "mobility": {"model": "waypoint", "speed_kmh": speed_kmh},
        "run.intervals": 10_000,
    }
    return scattered(seed, operators=2, bs=3, ues=8, side_m=200, budget=240, **common | settings)


def _mean_share(label: str, shares: list[float], least: float) -> Result:
    measured = f"mean {mean(shares):.1%}, lowest {min(shares):.1%}"
    return Result(label, measured, f"mean {least:.0%}", mean(shares) >= least)


def _false_promotions(settings: dict[str, object], trials: int = _NULL_TRIALS) -> int:
    """Have a small network's cloud put its plan on trial against itself, and count the passes.

    All but the choice of the challenger, and the waits between trials, is what a run does.
    """
    settings = {**settings, "run.intervals": 10**7}
    topology = scattered(SEEDS[0], operators=2, bs=1, ues=2, side_m=100, budget=2, **settings)
    cloud, network = controller_factory(topology)(), Stepper(topology)

    def itself(selection: Selection, operating: CandidatePlan) -> Proposal:
        shortest = trial_looks(operating.planner.briefing, selection._conditions, 0, False)
        return Proposal(replace(operating), selection._comparison(operating, operating), shortest)

    begun = passes = 0
    with (
        mock.patch.multiple(Selection, propose=itself, note=lambda *_: True),
        mock.patch.multiple(
            Loop,
            _until_search=lambda *_: 500 - network.interval,
            _explore=lambda _: (),
            _may_try=lambda *_: True,
        ),
    ):
        while begun <= trials:
            frame = cloud.next_frame(network.interval)
            cloud.observe(frame, network.step(frame))
            begun, passes = begun + frame.trials, passes + frame.promoted
    return passes


def _harmful(topology: Topology) -> tuple[int, int]:
    """Return a run's trials, and its promotions of a plan that is worse than the one before."""
    run = run_inline(with_settings(topology, {"run.intervals": 10_000}))

    @cache
    def worth_gbps(plan: Plan) -> float:
        return evaluate_plan(topology, plan).geometric_mean_gbps

    harmful, last = 0, dict[FrameKind, Plan]()
    for frame in run.frames:  # a trial's last frames of each kind are those of its two plans
        if frame.promoted:
            harmful += worth_gbps(last[FrameKind.TRAINING]) < worth_gbps(last[FrameKind.OPERATION])
        if not frame.gaps:
            last[frame.kind] = frame.plan
    return run.summary["frames"]["trials"], harmful


def _worst_operator(topology: Topology) -> float:
    """Return the least of the operators' geometric means, over those of the exclusive Oracle."""
    roster, slices = topology.roster, topology.on_spectrum("exclusive")
    final = plan_from_names(run_inline(topology).summary["plan"], roster)
    ours, own = (
        np.log(list(evaluation.rate_gbps.values()))
        for evaluation in (
            evaluate_plan(topology, final),
            evaluate_plan(slices, oracle_plan(slices)),
        )
    )
    operator = roster.ue.operator
    return float(np.exp(np.bincount(operator, ours - own) / np.bincount(operator)).min())


def _changeover_delay(seed: int) -> float:
    """Return how long after the toy's load rises from 50 to 1,000 Mbit/s its band is split."""
    rise = {"load_mbps": 1000, "from_interval": _FULL_LOAD_FROM}
    traffic = {"model": "files", "load_mbps": 50, "change": [rise]}
    settings = {**_ADAPTIVE, "traffic": traffic, "run.intervals": 12_000, "run.seed": seed}
    frames = run_inline(load_topology("toy", settings)).frames
    split = (f for f in frames if f.kind is FrameKind.OPERATION and f.plan.spectrum == "exclusive")
    return next((frame.start - _FULL_LOAD_FROM for frame in split), np.inf)


def _gains(topology: Topology) -> tuple[float, float]:
    """Return the whole run's gain over strongest BS, and over `strongest-nulls`."""
    summary = run_inline(topology).summary
    return summary["gain_over_strongest"], summary["gain_over_strongest_nulls"]
