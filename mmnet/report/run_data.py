"""One run, reduced to what a report says and draws. Its size does not grow with the rates'."""

from typing import Any, NamedTuple

import numpy as np

from mmnet.bus.records import busy_bss
from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.mac.frames import FrameKind, Measurements
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.ndarrays import Bools, Floats
from mmnet.reference.baselines import baseline_plan
from mmnet.report.references import References, network_key
from mmnet.report.run_rates import run_history, stages_of, utility_gbps
from mmnet.report.spending import Spending
from mmnet.report.windows import Windows, windows
from mmnet.store.manifest import SUMMARY_FILE
from mmnet.store.run_folder import RunFolder
from mmnet.store.summary import HEADLINE_BASELINE, gain_key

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


class Timeline:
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

    def __init__(self, run: RunFolder, final_plan: Plan) -> None:
        topology, roster = run.topology, run.topology.roster
        # In a window of one period, a file's wait for its first grant would look like starvation.
        shortest = 3 * topology.scheduler.period_intervals if topology.scheduler else 1
        length = max(-(-run.intervals // _TIMELINE_WINDOWS), shortest)
        pieces = windows(topology, run.interval_rows, run.intervals, length)
        whole = Windows(*map(np.concatenate, zip(*pieces, strict=True)))
        self.edges, with_data = np.append(0, whole.stop), whole.backlogged_share
        self.ue_gbps = whole.rate_gbps / np.where(with_data, with_data, np.nan)
        self.spending = Spending(run, self.edges, final_plan)
        self.busy_share = self.waiting_mb = None
        if topology.scheduler is not None:
            lengths = np.diff(self.edges)[:, None]
            self.busy_share = np.add.reduceat(_busy_share(run), whole.start) / lengths
        if topology.traffic.files:
            owner = roster.ue.operator[:, None] == np.arange(len(roster.operators))
            self.waiting_mb = whole.waiting_bits @ owner / 8e6


class RunData:
    """What a report knows of a run. Making one works out its references, unless they are known.

    Attributes:
        network: Equal for runs that have the same references.
        plain_plans: By name, closest BS and strongest BS on the network as it stood at the end.
        references: By their names in `references.TITLES`; none if the run cannot be repeated.
        final_gbps: The geometric mean under the last `plan` of the run and of each reference, all
            measured alike. There is none if UEs move, since no plan then lasts.
        final_gain: What each UE has under the final plan over what it has under the headline's
            baseline, less 1, shaped (UEs,); None where `final_gbps` is empty.
        alike_gbps: That baseline's geometric mean under each condition, in words, that the run met
            and the references do not.
        timeline: None if there is no frame.
    """

    def __init__(self, run: RunFolder, label: str, references: References) -> None:
        topology, summary, intervals = run.topology, run.summary, len(run.rate_gbps)
        source = run.path / SUMMARY_FILE
        if missing := [key for key in _SUMMARY_KEYS if key not in summary]:
            raise InputError(f"{source}: is damaged: {missing[0]} is missing")
        self.label, self.topology, self.summary = label, topology, summary
        self.intervals, self.frames, self.events = intervals, run.frames, run.events
        self.damage, self.corrections = run.damage, run.corrected_since
        self.network, self.method = network_key(topology), _method(run)
        self.measure = "user throughput" if topology.traffic.files else "rate"
        self.handovers = [handover for log in run.logs for handover in log.handovers]
        self.mean_cost = run.cost.sum(axis=0) / max(intervals, 1)
        self.predictions = _predictions(run)
        links = Links.of(topology, end := max(intervals - 1, 0))
        self.plain_plans = {k: baseline_plan(links, k, end) for k in ("closest", "strongest")}
        self.final_plan = plan_from_names(summary["plan"], topology.roster, str(source))
        self.timeline = Timeline(run, self.final_plan) if intervals else None
        *_, last = stages = stages_of(topology, intervals)
        self.history = run_history(run, stages)
        # A plug-in that broke the run has left no baseline in the summary, and would break ours.
        compared = any(summary.get(gain_key(name)) is not None for name in topology.run.baselines)
        finished = summary["status"] == "complete" and summary["geometric_mean_gbps"] is not None
        repeatable = run.repeatable and (compared or finished)
        self.references = references.of(topology, stages) if repeatable else {}
        final = {name: gbps for name, (*_, gbps) in self.references.items() if gbps is not None}
        self.final_gain: Floats | None = None
        if final:
            final["plan"] = references.plan_rate_gbps(topology, self.final_plan, last.start)
            theirs = final[HEADLINE_BASELINE]
            self.final_gain = final["plan"] / np.where(theirs > 0, theirs, np.nan) - 1
        self.final_gbps = {k: utility_gbps(topology, own, last.weight) for k, own in final.items()}
        self.alike_gbps = {
            words: references.baseline_gbps(topology, {"run.intervals": intervals, **settings})
            for words, settings in _own_conditions(run).items()
            if repeatable
        }


def _own_conditions(run: RunFolder) -> dict[str, dict[str, Any]]:
    """Return what may have held the run back, in words, and the settings that give a rule that."""
    conditions: dict[str, dict[str, Any]] = {}
    if any(fault.from_interval < run.intervals for fault in run.topology.faults):
        conditions["under the same faults"] = {}
    below = (run.summary.get(gain_key(HEADLINE_BASELINE)) or 0) < 0
    if below and run.topology.radio.spectrum == "adaptive" and run.summary["shared_share"] < 1:
        words = " and ".join(["on slices throughout", *conditions])
        conditions[words] = {"radio.spectrum": "exclusive"}
    return conditions


def _method(run: RunFolder) -> str:
    cloud, plugins = run.topology.cloud, run.manifest["plugins"]
    if run.manifest.get("plan") is not None:
        return "a fixed plan"
    if "policy" in plugins:
        return "own policy"
    if cloud.policy in ("hybrid", "distributed"):
        return f"{cloud.policy}, {'own learner' if 'learner' in plugins else cloud.learner}"
    return cloud.policy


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
