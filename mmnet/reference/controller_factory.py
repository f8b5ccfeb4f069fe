"""From a topology's `[cloud]` table to the controller that the cloud runs.

This runs in the launcher, which knows the true network. What it hands on holds only a briefing,
or plans that were fixed beforehand: the Oracle's is found here, never in the cloud.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np

from mmnet.channel.links import Links
from mmnet.cloud import controller_builder
from mmnet.cloud.policies.own_policy import OwnPolicy
from mmnet.cloud.policies.rules import FixedPlans
from mmnet.mac.frames import Controller
from mmnet.mac.plan import Plan
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.reference import disclosure
from mmnet.reference.baselines import STRONGEST, baseline_plan, strongest_bs
from mmnet.reference.feasibility import check_budget, check_plan
from mmnet.reference.inspection import check_methods
from mmnet.reference.oracle import oracle_plan
from mmnet.topology.network import Topology

# As UEs move, a rule is applied again at each step. The Oracle takes seconds, so it plans again
# only once a UE has moved by a fraction of the shadowing's correlation distance.
_MOST_BASELINE_PLANS, _MOST_ORACLE_PLANS = 10_000, 30
_ORACLE_DISTANCE_M = 3.0


def controller_factory(
    topology: Topology, plan: Plan | None = None, plugins: Plugins = NO_PLUGINS
) -> Callable[[], Controller]:
    """Return what builds the controller; raise InputError if the run cannot go ahead."""
    links = Links.of(topology)
    plugins = check_methods(links, plugins)
    policy, roster = topology.cloud.policy, topology.roster
    if plan is not None:
        check_plan(links, plan)
        plans = {t: plan.among(roster.bs.present(t), roster.ue.present(t)) for t in roster.changes}
    elif plugins.policy is not None:
        briefing = disclosure.briefing(links, topology.cloud.knowledge)
        return partial(OwnPolicy, briefing, plugins.policy)
    elif policy in ("hybrid", "distributed"):
        if topology.scheduler is not None:
            # Its kernel is then loaded before the fork. A cloud that waited for another launch to
            # compile it would look hung.
            import_module("mmnet.cloud.load.mean_field")
        build = controller_builder.hybrid if policy == "hybrid" else controller_builder.distributed
        return partial(build, disclosure.briefing(links, topology.cloud.knowledge), plugins)
    elif policy in STRONGEST and topology.moving:
        return strongest_bs(links, policy)
    elif policy == "oracle":
        starts = _plan_starts(topology, _MOST_ORACLE_PLANS, _ORACLE_DISTANCE_M)
        plans = {t: oracle_plan(topology, t, plugins.precoder, plugins.scheduler) for t in starts}
    else:
        plans = _baseline_plans(links, policy)
    for fixed in plans.values():
        what = f"cloud.policy: {policy!r}" if plan is None else "the plan"
        check_budget(topology, fixed, f"{topology.source}: {what}")
    return partial(FixedPlans, plans, topology.cloud.operation_intervals, topology.run.intervals)


def why_no_oracle(topology: Topology, intervals: int) -> str | None:
    """Say why a run that long is not held against the Oracle unless the user asks for it."""
    changes = sum(0 < change < intervals for change in topology.roster.changes)
    if not topology.tracks or changes <= _MOST_ORACLE_PLANS:
        return None
    return (
        f"The Oracle is left out, since it would search anew each of the {changes:,} times that "
        "UEs come or go; the policy 'oracle' runs it all the same."
    )


def _plan_starts(topology: Topology, most: int, distance_m: float = 0.0) -> list[int]:
    """Return each change of the network, and up to `most` steps by which a UE moved that far."""
    end, step = topology.run.intervals, topology.mobility.step_intervals
    starts, planned_for_m = {t for t in topology.changes if t < end}, topology.geometry.ue.xy_m
    for start in range(0, end * topology.moving, step * -(-end // (step * most))):
        xy_m = topology.geometry_at(start).ue.xy_m
        if np.linalg.norm(xy_m - planned_for_m, axis=1).max() > distance_m:
            starts.add(start)
            planned_for_m = xy_m
    return sorted(starts)


def _baseline_plans(links: Links, name: str) -> dict[int, Plan]:
    """Return a rule's plan for each change of the network, and each step that alters it."""
    topology = links.topology
    plans = {0: (last := baseline_plan(links, name))}
    for start in _plan_starts(topology, _MOST_BASELINE_PLANS)[1:]:
        now = Links.of(topology, start) if topology.moving else links
        plan = baseline_plan(now, name, start, last.serving if topology.moving else None)
        if start in topology.changes or plan != last:
            plans[start] = last = plan
    return plans
