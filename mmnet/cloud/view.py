"""The network as the cloud sees it, by node id: what a user's own policy is given."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmnet.cloud.association import associate, carry_over
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.problem import SERVED, Problem
from mmnet.errors import InputError
from mmnet.mac.frames import Measurements
from mmnet.mac.plan import NamedPlan, Plan
from mmnet.mac.plan_file import plan_from_names


class CloudView:
    """What the cloud knows as a frame begins. Nothing in it comes from the true channel.

    Attributes:
        interval: the frame's first interval.
        may_serve: for each UE that is present and in coverage, the BSs that may serve it.
        snr_db: by (BS, UE), the mean SNR with single antennas that `cloud.knowledge` discloses,
            for every link that can be coordinated.
        streams: the most UEs that one BS can serve.
        budget: by operator.
        plan: the last frame's plan; at first, each UE on its strongest known BS.
        rate_gbps: by UE, the mean rate measured in the last frame, where one was.
    """

    def __init__(
        self, briefing: Briefing, interval: int, plan: Plan | None, measured: Measurements | None
    ) -> None:
        self._problem = problem = briefing.problem.at(interval)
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
        self.plan: NamedPlan = standing_plan(briefing, interval, plan).named(roster)
        rates = [] if measured is None else measured.rate_gbps.tolist()
        self.rate_gbps = {ue: r for ue, r in zip(ue_ids, rates, strict=False) if np.isfinite(r)}

    def cost(self, plan: Mapping[str, Any]) -> dict[str, float]:
        """Return what each operator would pay in one interval of the plan."""
        roster = self._problem.roster
        cost = self._problem.tariff.cost(plan_from_names(plan, roster))
        return dict(zip(roster.operators, cost.tolist(), strict=True))

    def allows(self, plan: Mapping[str, Any]) -> bool:
        """Return whether the plan serves everyone within the rules, the streams and the budgets."""
        return objection(self._problem, plan_from_names(plan, self._problem.roster)) is None


def standing_plan(briefing: Briefing, interval: int, last: Plan | None) -> Plan:
    """Return the last plan fitted to the nodes now present, or the first plan if there was none."""
    problem = briefing.problem.at(interval)
    if last is not None:
        return problem.plan(carry_over(problem, problem.state(last), briefing.log_snr))
    first = associate(problem, briefing.log_snr)
    if first is None:
        raise InputError("no plan serves every UE")
    return problem.plan(first)


def objection(problem: Problem, plan: Plan) -> str | None:
    """Say why the cloud may not schedule the plan, or return None if it may."""
    roster, state = problem.roster, problem.state(plan)
    for bs, ue in plan.csi_links.tolist():
        slot, serves = problem.slot[bs, ue], plan.serving[ue] == bs
        if slot < 0 or not (problem.may_serve if serves else problem.may_coordinate)[ue, slot]:
            verb = "serve" if serves else "be told about"
            return f"{roster.bs.ids[bs]!r} may not {verb} {roster.ue.ids[ue]!r}"
    if (unserved := problem.covered & ~(state == SERVED).any(axis=1)).any():
        return f"no BS serves {roster.ue.ids[unserved.argmax()]!r}"
    if (load := problem.load(state)).max() > problem.streams:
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
