"""One run, reduced to what a report says and draws. Its size does not grow with the rates'."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.ndarrays import Bools, Floats
from mmnet.reference.baseline_rates import geometric_mean
from mmnet.report.references import References, Stage, network_key, plan_rate_gbps
from mmnet.store.events import Event
from mmnet.store.manifest import SUMMARY_FILE
from mmnet.store.run_folder import RunFolder
from mmnet.store.summary import Summary
from mmnet.topology.network import Topology
from mmnet.topology.schema import Fault

LONG_RUN = 50_000  # intervals; beyond this, learning shows only on a logarithmic axis

_WINDOWS = 40  # at the least
_GROWTH = 6  # a window is this many times shorter than the time since the last change
_SHORTEST_WINDOW = 50  # over fewer intervals, fading drags a geometric mean down visibly
_SUMMARY_KEYS = (
    *("cause", "seed", "plan", "operators", "peak_cost", "out_of_coverage", "csi", "frames"),
    *("messages", "geometric_mean_gbps", "closest_geometric_mean_gbps", "gain_over_closest"),
)


class Steps(NamedTuple):
    """A rate that holds from each edge to the next."""

    gbps: Sequence[float]
    edges: Sequence[int]


class Forecasts(NamedTuple):
    """An entry for each UE and frame that has both a predicted and a measured rate."""

    predicted_gbps: Floats
    measured_gbps: Floats
    training: Bools


@dataclass(frozen=True, eq=False)
class Reference:
    """What closest BS or the Oracle would have given."""

    curve: Steps  # of the geometric mean
    ue_gbps: Floats  # as `Findings.ue_gbps`

    @property
    def last_gbps(self) -> float:
        return self.curve.gbps[-1]


@dataclass(frozen=True, eq=False)
class Findings:
    label: str
    topology: Topology
    network: Hashable  # equal for runs that have the same references
    summary: Summary
    method: str  # what chose the plans
    intervals: int
    frames: tuple[Frame, ...]
    events: tuple[Event, ...]
    closest_plan: Plan  # on the network as it stood at the end
    final_plan: Plan
    final_gbps: float | None  # the final plan's geometric mean rate, measured as the references'
    curve: Steps  # of the geometric mean
    ue_gbps: Floats  # the mean rate of each UE that was ever in coverage, while it was
    closest: Reference | None
    oracle: Reference | None
    mean_cost: Floats  # by operator
    forecasts: Forecasts


def examine(run: RunFolder, label: str, references: References) -> Findings:
    topology, summary, rate_gbps = run.topology, run.summary, run.rate_gbps
    source, intervals = run.path / SUMMARY_FILE, len(rate_gbps)
    if missing := [key for key in _SUMMARY_KEYS if key not in summary]:
        raise InputError(f"{source}: is damaged: {missing[0]} is missing")
    # A precoder that was passed as an object is gone, and one that broke the run left no figure.
    repeatable = "precoder" not in run.manifest["plugins"] and (
        summary["closest_geometric_mean_gbps"] is not None
    )
    stages = references.stages(topology, intervals, with_rates=repeatable)
    last, final_plan = stages[-1], plan_from_names(summary["plan"], topology.roster, str(source))
    final_gbps = None
    if repeatable:
        final_gbps = geometric_mean(plan_rate_gbps(topology, final_plan, last.start), last.weight)
    return Findings(
        label=label,
        topology=topology,
        network=network_key(topology),
        summary=summary,
        method=_method(run),
        intervals=intervals,
        frames=run.frames,
        events=run.events,
        closest_plan=last.closest_plan,
        final_plan=final_plan,
        final_gbps=final_gbps,
        curve=_curve(rate_gbps, stages, topology.faults),
        ue_gbps=_while_covered(stages, (_mean(rate_gbps[s.start : s.stop]) for s in stages)),
        closest=_reference(stages, [stage.closest_gbps for stage in stages]),
        oracle=_reference(stages, [stage.oracle_gbps for stage in stages]),
        mean_cost=_mean(run.cost),
        forecasts=_forecasts(run),
    )


def _method(run: RunFolder) -> str:
    cloud, plugins = run.topology.cloud, run.manifest["plugins"]
    if run.manifest.get("plan") is not None:
        return "a fixed plan"
    if "policy" in plugins:
        return "own policy"
    if cloud.policy in ("hybrid", "distributed"):
        return f"{cloud.policy}, {'own learner' if 'learner' in plugins else cloud.learner}"
    return cloud.policy


def _mean(rows: Floats) -> Floats:
    return rows.sum(axis=0, dtype=float) / max(len(rows), 1)


def _curve(rate_gbps: Floats, stages: Sequence[Stage], faults: Iterable[Fault]) -> Steps:
    """Take the geometric mean of the UEs' mean rates in windows.

    They are short at first and after each change, when the cloud learns, and a fault that comes
    or goes ends one.
    """
    longest = len(rate_gbps) // (1 if len(rate_gbps) > LONG_RUN else _WINDOWS)
    breaks = {edge for fault in faults for edge in (fault.from_interval, fault.until_interval or 0)}
    means, edges = [], [0]
    for stage in stages:
        while (start := edges[-1]) < stage.stop:
            length = max(min((start - stage.start) // _GROWTH, longest), _SHORTEST_WINDOW)
            limit = min([stage.stop, *(edge for edge in breaks if edge > start)])
            stop = start + length if start + 1.5 * length <= limit else limit
            means.append(geometric_mean(_mean(rate_gbps[start:stop]), stage.weight))
            edges.append(stop)
    return Steps(means, edges)


def _while_covered(stages: Sequence[Stage], rates_gbps: Iterable[Floats]) -> Floats:
    """Average each UE's rates, given by stage, over the time in which it counted."""
    spans = np.array([(stage.stop - stage.start) * (stage.weight > 0) for stage in stages])
    ever = spans.any(axis=0)
    return (spans * np.array(list(rates_gbps))).sum(axis=0)[ever] / spans.sum(axis=0)[ever]


def _reference(stages: Sequence[Stage], rates_gbps: Sequence[Floats | None]) -> Reference | None:
    known = [rates for rates in rates_gbps if rates is not None]
    if not known:
        return None
    means = [geometric_mean(rates, s.weight) for rates, s in zip(known, stages, strict=True)]
    return Reference(Steps(means, [0, *(s.stop for s in stages)]), _while_covered(stages, known))


def _forecasts(run: RunFolder) -> Forecasts:
    frames = {n: frame for n, frame in enumerate(run.frames) if frame.predicted_gbps is not None}
    if not frames:
        return Forecasts(np.zeros(0), np.zeros(0), np.zeros(0, bool))
    told = np.load(run.path / "measurements.npy", mmap_mode="r")[list(frames)]
    measured = Measurements(told["count"], told["rate_sum_gbps"], told["rate_square_sum"]).rate_gbps
    predicted = np.array([frame.predicted_gbps for frame in frames.values()])
    training = np.array([frame.kind is FrameKind.TRAINING for frame in frames.values()])
    both = np.isfinite(predicted) & np.isfinite(measured)
    return Forecasts(predicted[both], measured[both], training[both.nonzero()[0]])
