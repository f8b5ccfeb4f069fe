"""The plans to compare with, which follow a rule and need no search."""

from mmnet.channel.links import Links
from mmnet.cloud.association import associate
from mmnet.cloud.problem import COORDINATED, SERVED
from mmnet.mac.plan import Plan
from mmnet.reference.disclosure import true_problem
from mmnet.reference.feasibility import check_network
from mmnet.topology.network import Topology

BASELINES = ("closest", "strongest", "intra-operator", "full")


def baseline_plan(links: Links, name: str, interval: int = 0) -> Plan:
    """Return one of BASELINES, whatever it costs.

    `intra-operator` and `full` add coordination to the closest association. Where a BS would
    have more UEs than streams, the UEs that lose least by it go to another.
    """
    topology = links.topology
    problem = true_problem(links).at(interval)
    remoteness = links.loss_db(interval) if name == "strongest" else topology.geometry.distance_m
    preference = -problem.by_slot(remoteness, 0)
    state = associate(problem, preference)
    if state is None:
        check_network(links)
    assert state is not None, "check_network names what is missing"
    told = problem.may_coordinate & (state != SERVED)
    if name == "intra-operator":
        operator = problem.by_slot(topology.roster.bs.operator, -1)
        state[told & (operator == topology.roster.ue.operator[:, None])] = COORDINATED
    elif name == "full":
        state[told] = COORDINATED
    return problem.plan(state)


def closest_plan(topology: Topology, interval: int = 0) -> Plan:
    return baseline_plan(Links.of(topology), "closest", interval)
