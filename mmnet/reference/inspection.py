"""What `mmnet check` finds out about a network before anything runs."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

from mmnet.channel.links import Links
from mmnet.ndarrays import Bools
from mmnet.reference.disclosure import may_serve
from mmnet.reference.methods import check_methods
from mmnet.reference.resources import Resources, check_resources
from mmnet.topology.cautions import cautions
from mmnet.topology.network import Topology
from mmnet.topology.writer import topology_document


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
