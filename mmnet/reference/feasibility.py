"""Refusing networks and plans that cannot run, with the reason."""

from dataclasses import replace

import numpy as np

from mmnet.channel.links import NO_LINK, Links
from mmnet.cloud.association import associate
from mmnet.cloud.problem import Problem
from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Bools, Ints
from mmnet.reference.disclosure import may_serve, true_problem
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster


def check_network(links: Links) -> None:
    """Raise InputError unless, at every time, some plan serves every UE in coverage."""
    topology, whole = links.topology, true_problem(links)
    for interval in topology.roster.changes:
        problem = whole.at(interval)
        if not _can_serve_all(problem):
            when = f" from interval {interval}" if interval else ""
            raise InputError(f"{topology.source}: {_obstacle(topology, problem)}{when}")


def _can_serve_all(problem: Problem) -> bool:
    """Any preference would do, but with none the solver is ten times as slow."""
    return associate(problem, -np.indices(problem.bs.shape, float)[1]) is not None


def _obstacle(topology: Topology, problem: Problem) -> str:
    tariff, roster = problem.tariff, problem.roster
    free = replace(tariff, served_price=0.0, power_report_cost=0 * tariff.power_report_cost)
    unpaid, price = replace(problem, tariff=free), topology.penalty.served
    for operator, name in enumerate(roster.operators):
        own = problem.covered & (roster.ue.operator == operator)
        alone = replace(unpaid, may_serve=problem.may_serve & own[:, None])
        if not _can_serve_all(alone):
            return _too_few_streams(topology, alone, f"{name!r} has")
        bound = problem.covered & ~(problem.may_serve & (problem.payer != operator)).any(axis=1)
        at_once = min(bound.sum(), problem.streams) if problem.scheduled else bound.sum()
        power_reports = tariff.power_report_cost[operator]
        if (need := at_once * tariff.served_price + power_reports) > tariff.limit[operator]:
            whom = f"{at_once} of its UEs at once" if problem.scheduled else f"its {at_once} UEs"
            also = ", with the power reports of those that move," if power_reports else ""
            return (
                f"operator.{name}.budget: {tariff.budget[operator]:g} is too small; serving {whom} "
                f"at penalty.served = {price:g}{also} costs {need:g}"
            )
    if not _can_serve_all(unpaid):
        return _too_few_streams(topology, problem, "the operators have")
    return (
        f"operator.*.budget: the budgets cannot pay for serving all {problem.covered.sum()} UEs "
        f"at penalty.served = {price:g}"
    )


def _too_few_streams(topology: Topology, problem: Problem, owner: str) -> str:
    key = "radio.rf_chains" if topology.radio.rf_chains else "radio.bs_antennas"
    stations = len(np.unique(problem.bs[problem.may_serve]))
    return (
        f"{key}: {owner} more UEs than the BSs in their reach have streams for: "
        f"{problem.covered.sum()} UEs, and {stations} BSs with {problem.streams} streams each. "
        "A [scheduler] table lets a BS share its streams among more UEs"
    )


def check_plan(links: Links, plan: Plan, source: str = "plan", interval: int = 0) -> None:
    """Raise InputError if the plan breaks a rule of service. Its cost is another matter."""
    topology = links.topology
    roster, allowed = topology.roster, may_serve(links)
    others = np.concatenate([plan.coordinate, plan.on_demand])
    if problem := link_across_pools(others, topology.across_pools, roster):
        raise InputError(f"{source}: {problem}")
    stations, users = roster.bs.present(interval), roster.ue.present(interval)
    for ue, bs in enumerate(plan.serving):
        name = roster.ue.ids[ue]
        if bs == UNSERVED:
            if (allowed[:, ue] & stations).any() and users[ue]:
                raise InputError(f"{source}: serving: no BS is given for {name!r}")
        elif not allowed[bs, ue]:
            cause = _why_not(links, bs, ue)
            raise InputError(
                f"{source}: serving: {roster.bs.ids[bs]!r} may not serve {name!r}: {cause}"
            )
    if plan.spectrum is not None and topology.radio.spectrum not in (plan.spectrum, "adaptive"):
        raise InputError(
            f"{source}: spectrum: the plan is for {plan.spectrum!r}, but radio.spectrum is "
            f"{topology.radio.spectrum!r}; set that to {plan.spectrum!r} or 'adaptive'"
        )
    for change in roster.changes if topology.scheduler is None else ():
        serving = plan.among(roster.bs.present(change), roster.ue.present(change)).serving
        load = np.bincount(serving[serving != UNSERVED], minlength=1)
        if load.max() > topology.radio.streams:
            raise InputError(
                f"{source}: serving: {roster.bs.ids[load.argmax()]!r} has {load.max()} UEs, "
                f"but only {topology.radio.streams} streams and no [scheduler] to share them"
            )


def link_across_pools(links: Ints, across_pools: Bools, roster: Roster) -> str | None:
    """Name the first of some (BS, UE) links that is marked in `Topology.across_pools`."""
    for bs, ue in links[across_pools[*links.T]].tolist():
        theirs, ours = (
            roster.operators[z] for z in (roster.bs.operator[bs], roster.ue.operator[ue])
        )
        return (
            f"the link from {roster.bs.ids[bs]!r} to {roster.ue.ids[ue]!r} reaches across pools: "
            f"{theirs!r} and {ours!r} do not share spectrum"
        )
    return None


def _why_not(links: Links, bs: int, ue: int) -> str:
    topology = links.topology
    foreign = topology.roster.bs.operator[bs] != topology.roster.ue.operator[ue]
    if foreign and not topology.cloud.roaming:
        return "they belong to different operators, and cloud.roaming is false"
    if not topology.band.same_pool[bs, ue]:
        return "their operators are in different pools"
    if links.index[bs, ue] == NO_LINK:
        return "the link has no path"
    return (
        f"they are {topology.geometry.distance_m[bs, ue]:.0f} m apart, beyond cloud.cell_radius_m"
    )


def check_budget(topology: Topology, plan: Plan, source: str) -> None:
    """Raise InputError if the plan costs some operator more than its budget."""
    tariff = Tariff.of(topology)
    bills = zip(
        topology.roster.operators, tariff.cost(plan), tariff.budget, tariff.limit, strict=True
    )
    over = [
        f"{name!r} {cost:g} against a budget of {budget:g}"
        for name, cost, budget, limit in bills
        if cost > limit
    ]
    if over:
        raise InputError(
            f"{source} is over budget: in each interval it costs {' and '.join(over)}. "
            "Raise operator.NAME.budget to run it; `mmnet evaluate` and `mmnet compare` give its "
            "rates at any budget"
        )
