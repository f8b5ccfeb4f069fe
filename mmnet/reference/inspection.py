"""Whether a network and the methods that it names can run: what `mmnet check` finds out."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

from mmnet.channel.links import Links
from mmnet.cloud.search.exhaustive import check_size
from mmnet.errors import InputError
from mmnet.ndarrays import Bools
from mmnet.phy.transmitter import Transmitter
from mmnet.plugins import NO_PLUGINS, Plugins, load_plugin
from mmnet.reference import disclosure
from mmnet.reference.baselines import BASELINES
from mmnet.reference.disclosure import may_serve
from mmnet.reference.feasibility import check_network
from mmnet.reference.lossless_run import scheduler_of
from mmnet.reference.resources import Resources, check_resources
from mmnet.topology.cautions import cautions
from mmnet.topology.network import Topology
from mmnet.topology.writer import topology_document

POLICIES = ("hybrid", "distributed", *BASELINES, "oracle")
LEARNERS = ("link-gain", "graph", "mlp")


def check_methods(links: Links, plugins: Plugins = NO_PLUGINS) -> Plugins:
    """Refuse a network or methods that cannot run; return `plugins` with the named ones added."""
    check_network(links)
    topology = links.topology
    cloud = topology.cloud
    try:
        Transmitter(topology.radio, plugins.precoder)
        scheduler_of(topology, plugins.scheduler)
        if plugins.policy is None and cloud.policy not in POLICIES:
            make = load_plugin("mmnet.policies", cloud.policy, "cloud.policy", POLICIES)
            plugins = replace(plugins, policy=make())
        if plugins.learner is None and cloud.learner not in LEARNERS:
            make = load_plugin("mmnet.learners", cloud.learner, "cloud.learner", LEARNERS)
            plugins = replace(plugins, learner=make())
        has_posterior = plugins.learner is None and cloud.learner == "link-gain"
        if cloud.exploration == "thompson" and not has_posterior:
            raise InputError("cloud.exploration: 'thompson' needs the posterior of 'link-gain'")
        if cloud.solver == "exhaustive":
            check_size(disclosure.briefing(links, cloud.knowledge).problem)
    except InputError as error:
        raise InputError(f"{topology.source}: {error}") from None
    return plugins


@dataclass(frozen=True, eq=False)
class Inspection:
    """A network that can run.

    Attributes:
        links: How many links have a path.
        may_serve: Which BS may serve which UE at the start, shaped (BSs, UEs).
        resources: What `mmnet launch` will need.
    """

    topology: Topology
    links: int
    may_serve: Bools
    resources: Resources

    @property
    def out_of_coverage(self) -> list[str]:
        """The ids of the UEs that no BS may serve at the start."""
        return list(compress(self.topology.roster.ue.ids, self.may_serve.sum(axis=0) == 0))

    def document(self) -> dict[str, Any]:
        """Return what `mmnet check --json` prints."""
        return {
            **topology_document(self.topology),
            "links_with_a_path": self.links,
            "out_of_coverage": self.out_of_coverage,
            "estimate": {
                "memory_bytes": self.resources.memory_bytes,
                "disk_bytes": self.resources.disk_bytes,
            },
            "warnings": cautions(self.topology),
        }


def inspect_network(topology: Topology) -> Inspection:
    """Raise InputError for a network that cannot run."""
    resources = check_resources(topology)
    links = Links.of(topology)
    check_methods(links)
    return Inspection(topology, len(links.bs), may_serve(links), resources)
