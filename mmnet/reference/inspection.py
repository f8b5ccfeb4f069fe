"""What `mmnet check` finds out about a network before anything runs."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

from mmnet.channel.links import Links
from mmnet.ndarrays import Bools
from mmnet.reference.disclosure import may_serve
from mmnet.reference.methods import check_methods
from mmnet.topology.cautions import cautions
from mmnet.topology.network import Topology
from mmnet.topology.writer import topology_document


@dataclass(frozen=True, eq=False)
class Inspection:
    topology: Topology
    links: int  # those that have a path
    may_serve: Bools  # (BSs, UEs)

    @property
    def out_of_coverage(self) -> list[str]:
        return list(compress(self.topology.roster.ue.ids, self.may_serve.sum(axis=0) == 0))

    def document(self) -> dict[str, Any]:
        return {
            **topology_document(self.topology),
            "links_with_a_path": self.links,
            "out_of_coverage": self.out_of_coverage,
            "warnings": cautions(self.topology),
        }


def inspect_network(topology: Topology) -> Inspection:
    """Raise InputError for a network that cannot run."""
    links = Links.of(topology)
    check_methods(links)
    return Inspection(topology, len(links.bs), may_serve(links))
