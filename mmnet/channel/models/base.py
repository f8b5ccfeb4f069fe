"""What every channel model offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmnet.channel.pairs import Pairs
from mmnet.channel.rays import Clusters
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.geometry import BsGeometry, Geometry
from mmnet.topology.path_table import PathTable
from mmnet.topology.schema import ChannelSettings


class Surroundings(NamedTuple):
    """What decides a channel beside the geometry. The cloud is never given it."""

    seed: int  # keys the large-scale draws
    ue_ids: Sequence[str]
    path_table: PathTable | None = None


class ChannelModel(ABC):
    """The large-scale channel between any sites and UEs. Arrays have a row for each pair."""

    def __init__(self, settings: ChannelSettings) -> None:
        self.settings = settings

    @abstractmethod
    def nominal_loss_db(self, pairs: Pairs) -> Floats:
        """Return the loss to expect from a map alone, between isotropic antennas."""

    @abstractmethod
    def clusters(self, pairs: Pairs, surroundings: Surroundings) -> Clusters:
        """Draw the clusters of pairs that have a path, and that are sorted by BS."""

    def loss_db(self, pairs: Pairs, surroundings: Surroundings) -> Floats:
        """Return the power of all clusters together, as a loss. A model may know it sooner."""
        return -10 * np.log10(self.clusters(pairs, surroundings).centres.power.sum(axis=1))

    def has_path(self, pairs: Pairs, surroundings: Surroundings) -> Bools:
        """Mark the pairs that any ray joins."""
        return np.ones(len(pairs), bool)

    def seen(self, geometry: Geometry) -> Geometry:
        """Return the nodes as the model places them: the BSs of a site on one spot.

        Half a metre apart, two BSs would now and then differ in their line of sight.
        """
        return geometry.at_sites

    def origins(self, bs: BsGeometry, surroundings: Surroundings) -> Ints:
        """Return, for each BS, the first BS that has the same rays: one site, and one height."""
        return first_alike(list(zip(bs.site.tolist(), bs.height_m.tolist(), strict=True)))


def first_alike(labels: Sequence[object]) -> Ints:
    """Return, for each label, the index at which it first occurs."""
    first: dict[object, int] = {}
    return np.array([first.setdefault(label, index) for index, label in enumerate(labels)], int)
