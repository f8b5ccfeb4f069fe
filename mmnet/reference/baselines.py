"""The plans to compare with, which follow a rule and need no search."""

from collections.abc import Callable
from functools import partial

from mmnet.channel.links import Links
from mmnet.channel.nominal import remoteness_m
from mmnet.cloud.association import associate
from mmnet.cloud.null_rule import rule_links
from mmnet.cloud.policies.rules import StrongestBs
from mmnet.cloud.problem import COORDINATED, SERVED
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Ints
from mmnet.reference import disclosure
from mmnet.reference.disclosure import true_log_snr, true_problem
from mmnet.reference.feasibility import check_network
from mmnet.topology.network import Topology

BASELINES = ("closest", "strongest", "strongest-nulls", "intra-operator", "full")
STRONGEST = ("strongest", "strongest-nulls")  # these hand moving UEs over on their power reports

# In metres or dB: far more than rounding, and far less than any difference that matters.
_TIE = 1e-6


def baseline_plan(links: Links, name: str, interval: int = 0, serving: Ints | None = None) -> Plan:
    """Return one of BASELINES, whatever its coordination costs.

    `closest` takes the nearest site's best-facing sector. `strongest` takes the most mean power,
    which counts each BS's own power and the elements' gains. `strongest-nulls` adds on-demand links
    to that, and `intra-operator` and `full` add standing ones to `closest`. Where a BS would have
    more UEs than it may, the UEs that lose least by it go to another.

    Args:
        links: the true links at the time of `interval`.
        name: the rule.
        interval: which nodes are present, and which `[[link]]` losses hold.
        serving: each UE's BS until now, on which a tie leaves it.
    """
    topology = links.topology
    problem = true_problem(links).at(interval)
    if name in STRONGEST:
        preference = problem.by_slot(links.power_dbm(interval), 0)
    else:
        preference = -problem.by_slot(remoteness_m(links.geometry, topology.radio), 0)
    if serving is not None:
        preference = preference + _TIE * (problem.bs == serving[:, None])
    state = associate(problem, preference)
    if state is None:
        check_network(links)
    assert state is not None, "check_network names what is missing"
    if name == "strongest-nulls":
        log_snr = problem.by_slot(true_log_snr(links, interval), 0)
        return problem.plan(state, rule_links(problem, state, log_snr, topology.radio))
    others = problem.may_coordinate & (state != SERVED)
    if name == "intra-operator":
        operator = problem.by_slot(topology.roster.bs.operator, -1)
        state[others & (operator == topology.roster.ue.operator[:, None])] = COORDINATED
    elif name == "full":
        state[others] = COORDINATED
    return problem.plan(state)


def closest_plan(topology: Topology, interval: int = 0) -> Plan:
    """Return the `closest` plan of the network as it stands in that interval."""
    return baseline_plan(Links.of(topology, interval), "closest", interval)


def strongest_bs(links: Links, policy: str) -> Callable[[], StrongestBs]:
    """Return what builds the controller of one of STRONGEST, given the true links of interval 0."""
    topology, briefing = links.topology, disclosure.briefing(links, "partial")
    attached, log_snr = {}, {}
    for t in (change for change in topology.changes if change < topology.run.intervals):
        then = Links.of(topology, t) if t and topology.moving else links
        attached[t] = baseline_plan(then, "strongest", t)
        log_snr[t] = briefing.problem.by_slot(disclosure.true_log_snr(then, t), 0)
    return partial(StrongestBs, briefing, attached, log_snr if policy != "strongest" else None)
