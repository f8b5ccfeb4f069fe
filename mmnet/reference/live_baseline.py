"""Setting up `strongest` for moving UEs, from the true network's first attachments."""

from collections.abc import Callable
from functools import partial

from mmnet.channel.links import Links
from mmnet.cloud.policies.strongest_bs import StrongestBs
from mmnet.reference import disclosure
from mmnet.reference.baselines import baseline_plan


def strongest_bs(links: Links) -> Callable[[], StrongestBs]:
    """Return what builds the controller, given the true links of interval 0."""
    topology = links.topology
    attached = {
        t: baseline_plan(Links.of(topology, t) if t else links, "strongest", t)
        for t in topology.changes
        if t < topology.run.intervals
    }
    return partial(StrongestBs, disclosure.briefing(links, "partial"), attached)
