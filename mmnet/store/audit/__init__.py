"""Checking a run's ledger, grants and queues against its recorded reports and plans.

Prices, Mbit/s and queues are worked out here again from the topology, and on purpose share no code
with the tariff, the ledger, the totals and the queues that a run uses.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mmnet.bus.records import CSI_FATES, FrameRecord
from mmnet.channel.links import Links
from mmnet.mac.frames import Frame
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Floats
from mmnet.store.audit.on_demand import AdmissionCheck
from mmnet.store.audit.prices import ROUNDING, Alternative, PriceList
from mmnet.store.audit.reports import CsiCheck, PowerCheck
from mmnet.store.audit.service_checks import (
    GrantCheck,
    HandoverCheck,
    QueueCheck,
    unserved_problems,
)
from mmnet.store.manifest import SUMMARY_FILE
from mmnet.store.run_folder import RunFolder
from mmnet.store.totals import digested
from mmnet.topology.network import Topology

_MAX_PROBLEMS = 50


@dataclass(frozen=True)
class Saving:
    """The signalling that a run saved against reporting other links.

    Those links report in the run's own CSI periods and under its own grants, and the power reports
    cost what they did. A saving is negative if the run signalled more.

    Attributes:
        reports: The CSI reports that those links would have sent.
        mean_cost: By operator, what it would have paid in a mean interval.
        reports_saved: The share of `reports` that the run did not pay for.
        cost_saved: The share of their price.
    """

    reports: int
    mean_cost: dict[str, float]
    reports_saved: float
    cost_saved: float


@dataclass(frozen=True)
class Audit:
    """What an audit found. Every figure is recomputed from the records.

    Attributes:
        problems: The first few; empty if the run passes.
        peak_cost: By operator, the most that it paid in one interval.
        mean_cost: By operator, what it paid in a mean interval.
        csi: The CSI reports by fate: `sent`, `delivered`, `lost` and `refused`.
        power_reports: The power reports by fate.
        on_demand: The reports that on-demand links `wanted`, and those `admitted` and `deferred`.
        grants: The grants that were sent.
        bits: The bits `offered`, `delivered` and `waiting`; None at full buffer.
        full_csi: The saving against a report on every link that has a path.
        oracle: The saving against the Oracle's plan; None if that is not known.
        signalling_mbps: By the UEs' operator, the CSI on the air and on each kind of backhaul.
    """

    intervals: int
    problems: list[str]
    peak_cost: dict[str, float]
    mean_cost: dict[str, float]
    budget: dict[str, float]
    csi: dict[str, int]
    power_reports: dict[str, int]
    grants: int
    bits: dict[str, int] | None
    full_csi: Saving
    oracle: Saving | None
    on_demand: dict[str, int]
    signalling_mbps: dict[str, dict[str, float]]

    @property
    def passed(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems

    @property
    def reports(self) -> int:
        """The CSI reports that were paid for, whether or not they arrived."""
        return self.csi["delivered"] + self.csi["lost"]


class Auditor:
    """Takes a run's frames in order."""

    def __init__(self, topology: Topology, oracle_plan: Plan | None = None) -> None:
        self._topology, self._roster = topology, topology.roster
        prices = PriceList(topology)
        self._budget = prices.budget
        self._problems: list[str] = []
        self._intervals = 0
        self._peak_cost, self._cost_sum, self._power_cost_sum = np.zeros((3, len(self._budget)))
        self._csi = CsiCheck(prices)
        self._admission = AdmissionCheck(prices, faulty=bool(topology.faults))
        self._power, self._handovers = PowerCheck(topology), HandoverCheck(topology)
        self._grants = GrantCheck(topology, topology.scheduler) if topology.scheduler else None
        self._queues = QueueCheck(topology) if topology.traffic.files else None
        self._links = topology.step_at(0), Links.of(topology)
        self._full_csi = Alternative(prices, self._links_with_a_path)
        self._oracle = None if oracle_plan is None else Alternative(prices, lambda _: oracle_plan)

    def note(self, problems: Iterable[str]) -> None:
        """Keep these problems, as far as there is room."""
        self._problems += islice(list(problems), _MAX_PROBLEMS - len(self._problems))

    def check(self, record: FrameRecord) -> None:
        """Check the next frame."""
        log, frame = record.log, record.log.frame
        granted, sending = np.ones((len(self._roster.ue), frame.intervals), bool), None
        if self._queues is not None:
            self.note(self._queues.problems(record))
        if self._grants is not None:
            has_data = None if self._queues is None else self._queues.has_data
            self.note(self._grants.problems(log, record.grants, has_data))
            granted, sending = self._grants.received, self._grants.sending
        self.note(self._handovers.problems(log))
        active = granted & self._handovers.outside
        self.note(unserved_problems(record, active, self._roster))
        cost = np.zeros(record.cost.shape)
        self.note(self._power.problems(log, record.power_reports, cost))
        self._power_cost_sum += cost.sum(axis=0)
        self.note(self._admission.problems(record, active, sending, cost))
        for alternative in filter(None, (self._full_csi, self._oracle)):
            alternative.add(frame, granted, cost)
        self.note(self._csi.problems(log, record.reports, active, cost))
        self.note(self._ledger_problems(frame.start, cost, record.cost))
        self._intervals = frame.stop
        self._peak_cost = np.maximum(self._peak_cost, cost.max(axis=0))
        self._cost_sum += cost.sum(axis=0)

    def result(self) -> Audit:
        """Return what the frames so far have shown."""
        bits = None
        if self._queues is not None:
            offered = sum(self._queues.offered_bits.tolist())
            waiting = sum(self._queues.waiting_bits.tolist())
            bits = {"offered": offered, "delivered": offered - waiting, "waiting": waiting}
        return Audit(
            intervals=self._intervals,
            problems=self._problems,
            peak_cost=self._named(self._peak_cost),
            mean_cost=self._named(self._cost_sum / max(self._intervals, 1)),
            budget=self._named(self._budget),
            csi={fate: self._csi.fates[fate] for fate in CSI_FATES},
            power_reports={fate: self._power.fates[fate] for fate in CSI_FATES},
            grants=0 if self._grants is None else self._grants.sent,
            bits=bits,
            full_csi=self._saving(self._full_csi),
            oracle=None if self._oracle is None else self._saving(self._oracle),
            on_demand=dict(self._admission.fates),
            signalling_mbps=self._signalling_mbps(),
        )

    def _signalling_mbps(self) -> dict[str, dict[str, float]]:
        radio, crossings = self._topology.radio, self._csi.crossings
        bits = 2 * radio.bs_antennas * radio.subbands * (radio.feedback_bits or 8) + 32
        seconds = max(self._intervals, 1) * self._topology.run.interval_ms / 1000
        ways = "air", "intra_operator", "inter_operator"
        return {
            name: {way: crossings[operator, way] * bits / seconds / 1e6 for way in ways}
            for operator, name in enumerate(self._roster.operators)
        }

    def _saving(self, alternative: Alternative) -> Saving:
        paid = self._csi.fates["delivered"] + self._csi.fates["lost"]
        cost = alternative.cost + self._power_cost_sum
        return Saving(
            alternative.reports,
            self._named(cost / max(self._intervals, 1)),
            1 - paid / alternative.reports if alternative.reports else 0.0,
            float(1 - self._cost_sum.sum() / cost.sum()) if cost.any() else 0.0,
        )

    def _named(self, by_operator: Floats) -> dict[str, float]:
        return dict(zip(self._roster.operators, by_operator.tolist(), strict=True))

    def _links_with_a_path(self, frame: Frame) -> Plan:
        """Take the links of the frame's start for all of it, and serve as the frame did."""
        if frame.start not in self._links[0]:
            self._links = self._topology.step_at(frame.start), Links.of(self._topology, frame.start)
        links = self._links[1]
        return Plan.of(frame.plan.serving, np.column_stack([links.bs, links.ue]))

    def _ledger_problems(self, start: int, cost: Floats, ledger: Floats) -> Iterator[str]:
        mismatch = ~np.isclose(ledger, cost, rtol=ROUNDING, atol=0)
        overspent = cost > self._budget * (1 + ROUNDING)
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


def audit(run: RunFolder | str | Path, oracle_plan: Plan | None = None) -> Audit:
    """Audit a run folder. With `oracle_plan`, also state the signalling saved against that plan."""
    run = run if isinstance(run, RunFolder) else RunFolder(Path(run))
    auditor, digest = Auditor(run.topology, oracle_plan), hashlib.sha256()
    # A hard kill leaves half a frame and no summary, which is no fault of the folder.
    if run.damage and (run.cut_files or (run.path / SUMMARY_FILE).exists()):
        auditor.note([run.damage])
    for frame in run.records():
        auditor.check(frame)
        digest.update(digested(frame))
    if run.stored_summary is not None:
        auditor.note(_summary_problems(run.stored_summary, auditor.result(), digest.hexdigest()))
    return auditor.result()


def _summary_problems(summary: dict[str, Any], found: Audit, digest: str) -> Iterator[str]:
    recomputed: dict[str, Any] = {"intervals": found.intervals, "csi": found.csi, "digest": digest}
    later = {"power_reports": found.power_reports, "on_demand": found.on_demand}
    recomputed |= {key: value for key, value in later.items() if key in summary}
    for key, value in recomputed.items():
        if summary.get(key) != value:
            yield f"summary.json: {key} is {summary.get(key)}, but the records give {value}"
    yield from _differences("peak_cost", summary.get("peak_cost"), found.peak_cost)
    if "signalling_mbps" in summary:
        stated = summary["signalling_mbps"]
        yield from _differences("signalling_mbps", stated, found.signalling_mbps)


def _differences(place: str, stated: object, found: float | Mapping[str, Any]) -> Iterator[str]:
    """Name each figure that the summary lacks, or that differs by more than rounding."""
    if isinstance(found, Mapping):
        for key, figure in found.items():
            own = stated.get(key) if isinstance(stated, dict) else None
            yield from _differences(f"{place} of {key}", own, figure)
    elif not (isinstance(stated, int | float) and abs(stated - found) <= ROUNDING * found):
        yield f"summary.json: {place} is {stated}, but the records give {found:g}"
