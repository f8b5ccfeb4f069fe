"""A user's own policy: the network as it sees it, by node id, and its place as the controller."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mmnet.cloud.association import carry_over
from mmnet.cloud.availability.outages import BlockedLinks, usable
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.problem import SERVED
from mmnet.cloud.spectrum import first_spectrum
from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import NamedPlan, Plan, no_links
from mmnet.mac.plan_file import plan_from_names
from mmnet.ndarrays import Bools


class CloudView:
    """What the cloud knows as a frame begins. Nothing in it comes from the true channel.

    Attributes:
        interval: the frame's first interval.
        may_serve: for each UE that is present and in coverage, the BSs that may serve it. A link
            drops out once its reports have shown that it has no path.
        snr_db: by (BS, UE), the mean SNR with single antennas that `cloud.knowledge` discloses,
            for every link that can be coordinated.
        streams: the most UEs that one BS can serve at once.
        budget: by operator.
        plan: the last frame's plan; at first, each UE on its strongest known BS. Under `adaptive`
            spectrum it has the key `spectrum`, which a policy may set to `shared` or `exclusive`.
        rate_gbps: by UE, the mean rate measured in the last frame, where one was.
        power_db: by (BS, UE), the mean SNR that moving UEs reported in the last frame.
        offered_bits: by UE, the size of the files that came in the last frame; empty without files.
    """

    def __init__(
        self,
        briefing: Briefing,
        interval: int,
        plan: Plan | None,
        measured: Measurements | None,
        blocked: Bools,
    ) -> None:
        self._briefing, self._blocked = briefing, blocked
        self._problem = problem = usable(briefing.problem.at(interval), briefing.log_snr, blocked)
        roster = problem.roster
        bs_ids, ue_ids = roster.bs.ids, roster.ue.ids
        self.interval = interval
        self.may_serve = {
            ue_ids[ue]: [bs_ids[bs] for bs in problem.bs[ue, problem.may_serve[ue]]]
            for ue in np.flatnonzero(problem.covered)
        }
        self.snr_db = {
            (bs_ids[problem.bs[ue, slot]], ue_ids[ue]): float(
                briefing.log_snr[ue, slot] * 10 / np.log(10)
            )
            for ue, slot in np.argwhere(problem.may_coordinate)
        }
        self.streams = problem.streams
        self.budget = dict(zip(roster.operators, problem.tariff.budget.tolist(), strict=True))
        self.plan: NamedPlan = standing_plan(briefing, interval, plan, blocked).named(roster)
        rates = [] if measured is None else measured.rate_gbps.tolist()
        self.rate_gbps = {ue: r for ue, r in zip(ue_ids, rates, strict=False) if np.isfinite(r)}
        self.power_db = {
            (bs_ids[bs], ue_ids[report.ue]): snr_db
            for report in (() if measured is None else measured.power)
            for bs, snr_db in zip(report.bs.tolist(), report.snr_db.tolist(), strict=True)
        }
        load = None if measured is None or briefing.file_bits is None else measured.load
        self.offered_bits = (
            {} if load is None else dict(zip(ue_ids, load.offered_bits.tolist(), strict=True))
        )

    def cost(self, plan: Mapping[str, Any]) -> dict[str, float]:
        """Return the most that the plan's standing links cost each operator in one interval."""
        roster = self._problem.roster
        cost = self._problem.tariff.cost(plan_from_names(plan, roster))
        return dict(zip(roster.operators, cost.tolist(), strict=True))

    def allows(self, plan: Mapping[str, Any]) -> bool:
        """Return whether the plan serves everyone within the rules, the streams and the budgets."""
        chosen = plan_from_names(plan, self._problem.roster)
        return objection(self._briefing, self.interval, chosen, self._blocked) is None


def standing_plan(briefing: Briefing, interval: int, last: Plan | None, blocked: Bools) -> Plan:
    """Return the last plan fitted to the nodes now present, or the first plan if there was none.

    No UE is served on a link that is marked in `blocked`, shaped (BSs, UEs).
    """
    spectrum = first_spectrum(briefing.radio, briefing.cloud) if last is None else last.spectrum
    problem = usable(briefing.problem.at(interval), briefing.log_snr, blocked)
    earlier = np.zeros(problem.bs.shape, np.int8) if last is None else problem.state(last)
    bs, ue = (links := no_links() if last is None else last.on_demand).T
    slot = problem.slot[bs, ue]
    on_demand = links[(slot >= 0) & problem.may_coordinate[ue, slot]]
    state = carry_over(problem, earlier, briefing.log_snr)
    return problem.plan(state, on_demand).on_spectrum(spectrum)


def objection(briefing: Briefing, interval: int, plan: Plan, blocked: Bools) -> str | None:
    """Say why the cloud may not schedule the plan in that interval, or return None if it may.

    A plan may use a link that is marked in `blocked`, shaped (BSs, UEs), to see whether it still
    is. It need not serve a UE that has no other.
    """
    if plan.spectrum is not None and briefing.radio.spectrum not in (plan.spectrum, "adaptive"):
        return f"it asks for {plan.spectrum!r}, but radio.spectrum is {briefing.radio.spectrum!r}"
    problem = briefing.problem.at(interval)
    roster, state = problem.roster, problem.state(plan)
    for bs, ue in np.concatenate([plan.csi_links, plan.on_demand]).tolist():
        slot, serves = problem.slot[bs, ue], plan.serving[ue] == bs
        if slot < 0 or not (problem.may_serve if serves else problem.may_coordinate)[ue, slot]:
            verb = "serve" if serves else "get the CSI of"
            return f"{roster.bs.ids[bs]!r} may not {verb} {roster.ue.ids[ue]!r}"
    in_reach = (problem.may_serve & ~problem.by_slot(blocked, True)).any(axis=1)
    served = in_reach & (state == SERVED).any(axis=1)
    if (served != in_reach).any():
        servable = usable(problem, briefing.log_snr, blocked).covered
        if served.sum() < servable.sum():
            return f"no BS serves {roster.ue.ids[(servable & ~served).argmax()]!r}"
    if (load := problem.load(state)).max() > problem.capacity:
        return (
            f"{roster.bs.ids[load.argmax()]!r} has {load.max()} UEs for {problem.streams} streams"
        )
    cost, tariff = problem.cost(state), problem.tariff
    if (over := cost > tariff.limit).any():
        z = over.argmax()
        return (
            f"it costs {roster.operators[z]!r} {cost[z]:g} against a budget of {tariff.budget[z]:g}"
        )
    return None


Policy = Callable[[CloudView], Mapping[str, Any]]


class OwnPolicy:
    """Asks the policy for a plan before each frame. Every frame is an operation frame."""

    def __init__(self, briefing: Briefing, policy: Policy) -> None:
        self._briefing = briefing
        self._policy = policy
        self._links = BlockedLinks(briefing)
        self._measured: Measurements | None = None
        self.operating_plan = standing_plan(briefing, 0, None, self._links.blocked)

    def next_frame(self, start: int) -> Frame:
        """Ask the policy, and raise InputError if its plan may not run."""
        briefing, blocked = self._briefing, self._links.blocked
        roster, source = briefing.problem.roster, f"the policy's plan for interval {start}"
        view = CloudView(briefing, start, self.operating_plan, self._measured, blocked)
        plan = plan_from_names(self._policy(view), roster, source)
        if reason := objection(briefing, start, plan, blocked):
            raise InputError(f"{source}: {reason}")
        self.operating_plan = plan
        return Frame(FrameKind.OPERATION, start, briefing.frame_intervals(start), plan)

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Keep the frame's plan and measurements for the next view."""
        self.operating_plan, self._measured = frame.plan, measurements
        self._links.observe(measurements.csi, measurements.power)
