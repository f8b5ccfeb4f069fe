"""One run, reduced to what a report says and draws. Its size does not grow with the rates'."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mmnet.bus.records import Handover, busy_bss
from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.reference.baselines import closest_plan
from mmnet.report.references import References, network_key
from mmnet.report.run_rates import (
    RunRates,
    column_means,
    run_history,
    stages_of,
    utility_gbps,
)
from mmnet.report.windows import Windows, windows
from mmnet.store.events import Event
from mmnet.store.manifest import SUMMARY_FILE
from mmnet.store.run_folder import RunFolder
from mmnet.store.summary import HEADLINE_BASELINE, Summary, gain_key
from mmnet.topology.network import Topology

_TIMELINE_WINDOWS = 100
_SUMMARY_KEYS = (
    *("cause", "seed", "plan", "operators", "peak_cost", "out_of_coverage", "csi", "frames"),
    *("messages", "geometric_mean_gbps", "closest_geometric_mean_gbps", "gain_over_closest"),
)


class Predictions(NamedTuple):
    """An entry for each UE and frame that has both a predicted and a measured rate."""

    predicted_gbps: Floats
    measured_gbps: Floats
    training: Bools


class Timeline(NamedTuple):
    """A run in windows of equal length.

    Attributes:
        edges: The intervals at which they meet, shaped (windows + 1,).
        ue_gbps: Each UE's mean delivered rate while it had data, shaped (windows, UEs); NaN if it
            was idle or away.
        busy_share: How often an operator's BSs had a grant, shaped (windows, operators). It is None
            without a scheduler.
        waiting_mb: What each operator's queues held as each window ended, of the same shape. It is
            None at full buffer.
    """

    edges: Ints
    ue_gbps: Floats
    busy_share: Floats | None
    waiting_mb: Floats | None


@dataclass(frozen=True, eq=False)
class RunData:
    """What a report knows of a run.

    Attributes:
        network: Equal for runs that have the same references.
        method: What chose the plans, in words.
        damage: A sentence on the folder's files that were cut off, if any were.
        corrections: What was corrected in the model after this run.
        closest_plan: Closest BS on the network as it stood at the end.
        references: By their names in `references.TITLES`; none if the run cannot be repeated.
        final_gbps: The geometric mean under the last `plan` of the run and of each reference, all
            measured alike. There is none if UEs move, since no plan then lasts.
        final_gain: What each UE has under the final plan over what it has under the headline's
            baseline, less 1, shaped (UEs,); None where `final_gbps` is empty.
        alike_gbps: That baseline's geometric mean under each condition, in words, that the run met
            and the references do not.
        mean_cost: What each operator paid in an interval, shaped (operators,).
    """

    label: str
    topology: Topology
    network: Hashable
    summary: Summary
    method: str
    damage: str | None
    corrections: list[str]
    intervals: int
    frames: tuple[Frame, ...]
    events: tuple[Event, ...]
    handovers: list[Handover]
    closest_plan: Plan
    final_plan: Plan
    history: RunRates
    references: Mapping[str, RunRates]
    final_gbps: Mapping[str, float]
    final_gain: Floats | None
    alike_gbps: Mapping[str, float]
    timeline: Timeline | None
    mean_cost: Floats
    predictions: Predictions

    @property
    def measure(self) -> str:
        """What counts for each UE, in words."""
        return "user throughput" if self.topology.traffic.files else "rate"


def read_run_data(run: RunFolder, label: str, references: References) -> RunData:
    """Reduce a run, and work out its references unless `references` already has them."""
    topology, summary = run.topology, run.summary
    source, intervals = run.path / SUMMARY_FILE, len(run.rate_gbps)
    if missing := [key for key in _SUMMARY_KEYS if key not in summary]:
        raise InputError(f"{source}: is damaged: {missing[0]} is missing")
    stages = stages_of(topology, intervals)
    last, final_plan = stages[-1], plan_from_names(summary["plan"], topology.roster, str(source))
    # A plug-in that broke the run has left no baseline in the summary, and would break ours too.
    repeatable = run.repeatable and summary["closest_geometric_mean_gbps"] is not None
    others = references.of(topology, stages) if repeatable else {}
    final = {name: gbps for name, (_, gbps) in others.items() if gbps is not None}
    final_gain = None
    if final:
        final["plan"] = references.plan_rate_gbps(topology, final_plan, last.start)
        theirs = final[HEADLINE_BASELINE]
        final_gain = final["plan"] / np.where(theirs > 0, theirs, np.nan) - 1
    alike: dict[str, dict[str, Any]] = {}
    if any(fault.from_interval < intervals for fault in topology.faults):
        alike["under the same faults"] = {}
    below = (summary.get(gain_key(HEADLINE_BASELINE)) or 0) < 0
    if below and topology.radio.spectrum == "adaptive" and summary["shared_share"] < 1:
        alike[" and ".join(["on slices throughout", *alike])] = {"radio.spectrum": "exclusive"}
    return RunData(
        label=label,
        topology=topology,
        network=network_key(topology),
        summary=summary,
        method=_method(run),
        damage=run.damage,
        corrections=run.corrected_since,
        intervals=intervals,
        frames=run.frames,
        events=run.events,
        handovers=[handover for log in run.logs for handover in log.handovers],
        closest_plan=closest_plan(topology, max(intervals - 1, 0)),
        final_plan=final_plan,
        history=run_history(run, stages),
        references={name: reference.history for name, reference in others.items()},
        final_gbps={name: utility_gbps(topology, own, last.weight) for name, own in final.items()},
        final_gain=final_gain,
        alike_gbps={
            words: references.baseline_gbps(topology, {"run.intervals": intervals, **settings})
            for words, settings in alike.items()
            if repeatable
        },
        timeline=_timeline(run) if intervals and (topology.scheduler or topology.moving) else None,
        mean_cost=column_means(run.cost),
        predictions=_predictions(run),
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


def _timeline(run: RunFolder) -> Timeline:
    topology, roster = run.topology, run.topology.roster
    intervals = run.intervals
    # In a window of one period, a file's wait for its first grant would look like starvation.
    shortest = 3 * topology.scheduler.period_intervals if topology.scheduler else 1
    length = max(-(-intervals // _TIMELINE_WINDOWS), shortest)
    pieces = windows(topology, run.interval_rows, intervals, length)
    whole = Windows(*map(np.concatenate, zip(*pieces, strict=True)))
    busy_share = waiting_mb = None
    if topology.scheduler is not None:
        lengths = (whole.stop - whole.start)[:, None]
        busy_share = np.add.reduceat(_busy_share(run), whole.start) / lengths
    if topology.traffic.files:
        owner = roster.ue.operator[:, None] == np.arange(len(roster.operators))
        waiting_mb = whole.waiting_bits @ owner / 8e6
    ue_gbps = whole.rate_gbps / np.where(whole.backlogged_share, whole.backlogged_share, np.nan)
    return Timeline(np.append(0, whole.stop), ue_gbps, busy_share, waiting_mb)


def _busy_share(run: RunFolder) -> Floats:
    """Return the share of each operator's BSs that had a grant, shaped (intervals, operators)."""
    bss = run.topology.roster.bs
    owner = bss.operator[:, None] == np.arange(len(run.topology.operators))
    shares = []
    for record in run.records():
        frame = record.log.frame
        busy, present = busy_bss(record.grants, frame, len(bss)), owner[bss.present(frame.start)]
        shares.append(busy.astype(float) @ owner / np.maximum(present.sum(axis=0), 1))
    return np.concatenate(shares)


def _predictions(run: RunFolder) -> Predictions:
    frames = {n: frame for n, frame in enumerate(run.frames) if frame.predicted_gbps is not None}
    if not frames:
        return Predictions(np.zeros(0), np.zeros(0), np.zeros(0, bool))
    rows = run.array("measurements")[list(frames)]
    measured = Measurements(rows["count"], rows["rate_sum_gbps"], rows["rate_square_sum"]).rate_gbps
    predicted = np.array([frame.predicted_gbps for frame in frames.values()])
    training = np.array([frame.kind is FrameKind.TRAINING for frame in frames.values()])
    both = np.isfinite(predicted) & np.isfinite(measured)
    return Predictions(predicted[both], measured[both], training[both.nonzero()[0]])
