"""Checking a run's ledger against its recorded CSI reports and plans.

Prices are worked out here again from the topology, link by link, and on purpose share no code
with the tariff and the ledger that the bus uses.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmnet.bus.records import CSI_FATES, FrameLog, Verdict
from mmnet.channel.links import Links
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Floats
from mmnet.store.archive import Archive
from mmnet.store.manifest import SUMMARY_FILE
from mmnet.store.run_folder import read_folder
from mmnet.store.summary import Totals
from mmnet.topology.network import Topology
from mmnet.topology.roster import span_at

_ROUNDING = 1e-9
_MAX_PROBLEMS = 50


@dataclass(frozen=True)
class Audit:
    intervals: int
    problems: list[str]  # the first few; empty if the run passes
    peak_cost: dict[str, float]  # by operator, as recomputed
    mean_cost: dict[str, float]
    budget: dict[str, float]
    all_csi_cost: dict[str, float]  # an interval's mean, if every link with a path reported
    reports: int  # paid for
    all_csi_reports: int

    @property
    def passed(self) -> bool:
        return not self.problems

    @property
    def reports_saved(self) -> float:
        """The share of reports saved against the Oracle, which needs all CSI in every interval."""
        return 1 - self.reports / self.all_csi_reports if self.all_csi_reports else 0.0

    @property
    def cost_saved(self) -> float:
        needed = sum(self.all_csi_cost.values())
        return 1 - sum(self.mean_cost.values()) / needed if needed else 0.0


def audit(path: str | Path) -> Audit:
    run = read_folder(Path(path))
    archive, summary = run.archive, run.stored_summary
    topology = archive.topology
    auditor = Auditor(topology)
    for number, log in enumerate(archive.logs):
        auditor.check(log, archive.array("csi_reports", number), archive.array("cost", number))
    # A hard kill leaves half a frame and no summary, which is no fault of the folder.
    if run.damage and (archive.cut_files or (run.path / SUMMARY_FILE).exists()):
        auditor.note(iter([run.damage]))
    if summary is not None:
        auditor.note(_summary_problems(summary, archive, auditor))
    return auditor.result()


class Auditor:
    """Takes a run's frames in order."""

    def __init__(self, topology: Topology) -> None:
        operators = len(topology.operators)
        self.csi: Counter[str] = Counter()
        self.peak_cost = np.zeros(operators)
        self._topology, self._roster = topology, topology.roster
        self._links = Links.of(topology)
        self._budget = np.array([operator.budget for operator in topology.operators])
        self._pair_prices = {(p.bs_operator, p.ue_operator): p.price for p in topology.penalty.pair}
        self._problems: list[str] = []
        self._intervals = self._all_csi_reports = 0
        self._cost_sum, self._all_csi_cost_sum = np.zeros(operators), np.zeros(operators)
        self._issued: set[tuple[int, ...]] = set()  # each UE with its BSs, in any frame so far
        self._all_csi: tuple[tuple[bytes, int], int, Floats] | None = None

    def note(self, problems: Iterator[str]) -> None:
        for problem in problems:
            if len(self._problems) < _MAX_PROBLEMS:
                self._problems.append(problem)

    def check(self, log: FrameLog, reports: NDArray[np.void], ledger: Floats) -> None:
        frame = log.frame
        cost = np.zeros(ledger.shape)
        self.note(self._check_departures(log))
        self.note(self._recompute(log, reports, cost))
        self.note(self._compare(frame.start, cost, ledger))
        self._intervals = frame.stop
        self.peak_cost = np.maximum(self.peak_cost, cost.max(axis=0))
        self._cost_sum += cost.sum(axis=0)
        links, all_csi_cost = self._need_of_the_oracle(frame.plan, frame.start)
        self._all_csi_reports += links * frame.intervals
        self._all_csi_cost_sum += all_csi_cost * frame.intervals

    def result(self) -> Audit:
        def named(values: Floats) -> dict[str, float]:
            return dict(zip(self._roster.operators, values.tolist(), strict=True))

        intervals = max(self._intervals, 1)
        return Audit(
            self._intervals,
            self._problems,
            named(self.peak_cost),
            named(self._cost_sum / intervals),
            named(self._budget),
            named(self._all_csi_cost_sum / intervals),
            self.csi["sent"] - self.csi["refused"],
            self._all_csi_reports,
        )

    def _bill(self, bs: int, ue: int, serving: bool) -> tuple[int, float]:
        """Return who pays for one report on a link, and how much."""
        roster, penalty = self._roster, self._topology.penalty
        of_bs, of_ue = int(roster.bs.operator[bs]), int(roster.ue.operator[ue])
        payer = of_bs if penalty.payer == "bs" else of_ue
        if serving:
            return payer, penalty.served
        usual = penalty.intra_operator if of_bs == of_ue else penalty.inter_operator
        return payer, self._pair_prices.get(
            (roster.operators[of_bs], roster.operators[of_ue]), usual
        )

    def _check_departures(self, log: FrameLog) -> Iterator[str]:
        """A UE may keep to an older schedule, but not to one that it was never given."""
        self._issued |= _orders(log.frame.plan)
        for start, _, plan in log.departures:
            for ue, *_ in sorted(_orders(plan) - self._issued):
                yield f"interval {start}: {self._roster.ue.ids[ue]} followed a plan of no frame"

    def _recompute(self, log: FrameLog, reports: NDArray[np.void], cost: Floats) -> Iterator[str]:
        frame, roster = log.frame, self._roster
        plans = [(frame.start, frame.stop, frame.plan), *log.departures]
        asked = [set(map(tuple, plan.csi_links.tolist())) for _, _, plan in plans]
        in_force = np.zeros(frame.intervals, int)
        for number, (start, stop, _) in enumerate(plans):
            in_force[start - frame.start : stop - frame.start] = number
        csi: Counter[str] = Counter()
        reported_until: dict[tuple[int, int], int] = {}
        for start, count, bs, ue, verdict, lost in sorted(reports.tolist()):
            in_frame = frame.start <= start < start + count <= frame.stop and 0 <= lost <= count
            if not (in_frame and 0 <= bs < len(roster.bs) and 0 <= ue < len(roster.ue)):
                yield f"interval {frame.start}: a recorded report lies outside its frame or network"
                continue
            place = f"interval {start}: the report of {roster.ue.ids[ue]} to {roster.bs.ids[bs]}"
            if start < reported_until.get((bs, ue), 0):
                yield f"{place} is booked twice"
            reported_until[bs, ue] = start + count
            csi["sent"] += count
            if verdict != Verdict.CHARGED:
                csi["refused"] += count
                continue
            csi.update(delivered=count - lost, lost=lost)
            span = slice(start - frame.start, start - frame.start + count)
            for number in set(in_force[span].tolist()) if log.departures else (0,):
                if (bs, ue) not in asked[number]:
                    yield f"{place} was passed, though no plan asked for it"
                payer, price = self._bill(bs, ue, plans[number][2].serving[ue] == bs)
                cost[span, payer] += price * (in_force[span] == number)
        self.csi.update(csi)
        for fate in CSI_FATES:
            if csi[fate] != log.tally.csi[fate]:
                yield (
                    f"interval {frame.start}: the frame counts {log.tally.csi[fate]} reports as "
                    f"{fate}, but {csi[fate]} are recorded"
                )

    def _compare(self, start: int, cost: Floats, ledger: Floats) -> Iterator[str]:
        mismatch = ~np.isclose(ledger, cost, rtol=_ROUNDING, atol=0)
        overspent = cost > self._budget * (1 + _ROUNDING)
        for operator, name in enumerate(self._roster.operators):
            for at in np.flatnonzero(mismatch[:, operator])[:1]:
                yield (
                    f"interval {start + at}: the ledger charges {name} {ledger[at, operator]:g}, "
                    f"but its reports cost {cost[at, operator]:g}"
                )
            for at in np.flatnonzero(overspent[:, operator])[:1]:
                yield (
                    f"interval {start + at}: {name} spent {cost[at, operator]:g}, "
                    f"over its budget of {self._budget[operator]:g}"
                )

    def _need_of_the_oracle(self, plan: Plan, interval: int) -> tuple[int, Floats]:
        """Return the reports and the cost of one interval of all CSI, under this association."""
        roster, links = self._roster, self._links
        key = plan.serving.tobytes(), span_at(roster.changes, interval).start
        if self._all_csi is None or self._all_csi[0] != key:
            present = roster.bs.present(interval)[links.bs] & roster.ue.present(interval)[links.ue]
            cost = np.zeros(len(self._budget))
            for bs, ue in zip(links.bs[present].tolist(), links.ue[present].tolist(), strict=True):
                payer, price = self._bill(bs, ue, plan.serving[ue] == bs)
                cost[payer] += price
            self._all_csi = key, int(present.sum()), cost
        return self._all_csi[1:]


def _orders(plan: Plan) -> set[tuple[int, ...]]:
    """Return each served UE, followed by the BSs that it is to report to."""
    orders = {ue: [ue] for ue in np.flatnonzero(plan.serving != UNSERVED).tolist()}
    for bs, ue in plan.csi_links.tolist():
        orders[ue].append(bs)
    return set(map(tuple, orders.values()))


def _summary_problems(summary: dict[str, Any], archive: Archive, auditor: Auditor) -> Iterator[str]:
    recomputed = {
        "intervals": archive.intervals,
        "csi": {fate: auditor.csi[fate] for fate in CSI_FATES},
        "digest": Totals.of(archive).digest,
    }
    for key, value in recomputed.items():
        if summary.get(key) != value:
            yield f"summary.json: {key} is {summary.get(key)}, but the records give {value}"
    stated = summary.get("peak_cost")
    for name, peak in auditor.result().peak_cost.items():
        value = stated.get(name) if isinstance(stated, dict) else None
        if not isinstance(value, int | float) or abs(value - peak) > _ROUNDING * peak:
            yield f"summary.json: peak_cost of {name} is {value}, but the records give {peak:g}"
