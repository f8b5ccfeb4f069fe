"""From a topology's `[cloud]` table to the controller that the cloud runs.

This runs in the launcher, which knows the true network. What it hands on holds only a briefing,
or plans that were fixed beforehand: the Oracle's is found here, never in the cloud.
"""

from collections.abc import Callable
from functools import partial

from mmnet.channel.links import Links
from mmnet.cloud import controller_builder as assembly
from mmnet.cloud.fixed_plans import FixedPlans
from mmnet.cloud.own_policy import OwnPolicy
from mmnet.mac.frames import Controller
from mmnet.mac.plan import Plan
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.reference import disclosure
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.feasibility import check_budget, check_plan
from mmnet.reference.methods import check_methods
from mmnet.reference.oracle import oracle_plan
from mmnet.topology.network import Topology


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
        briefing = disclosure.briefing(links, topology.cloud.knowledge)
        if policy == "hybrid":
            return partial(assembly.hybrid, briefing, plugins)
        return partial(assembly.distributed, briefing, plugins)
    else:
        changes = [t for t in topology.changes if t < topology.run.intervals]
        plans = {
            t: oracle_plan(topology, t, plugins.precoder)
            if policy == "oracle"
            else baseline_plan(links, policy, t)
            for t in changes
        }
    for fixed in plans.values():
        what = f"cloud.policy: {policy!r}" if plan is None else "the plan"
        check_budget(topology, fixed, f"{topology.source}: {what}")
    return partial(FixedPlans, plans, topology.cloud.operation_intervals, topology.run.intervals)
