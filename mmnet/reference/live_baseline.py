"""Setting up the rules for moving UEs, from the true network's first attachments."""

from collections.abc import Callable
from functools import partial

from mmnet.channel.links import Links
from mmnet.cloud.policies.strongest_bs import StrongestBs
from mmnet.reference import disclosure
from mmnet.reference.baselines import baseline_plan


def strongest_bs(links: Links, policy: str) -> Callable[[], StrongestBs]:
    """Return what builds the controller of one of STRONGEST, given the true links of interval 0."""
    topology, briefing = links.topology, disclosure.briefing(links, "partial")
    attached, log_snr = {}, {}
    for t in (change for change in topology.changes if change < topology.run.intervals):
        then = Links.of(topology, t) if t and topology.moving else links
        attached[t] = baseline_plan(then, "strongest", t)
        log_snr[t] = briefing.problem.by_slot(disclosure.true_log_snr(then, t), 0)
    return partial(StrongestBs, briefing, attached, log_snr if policy != "strongest" else None)
