"""What reaches each UE once combiners and precoders are set."""

import numpy as np

from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.transmitter import stream_powers
from mmnet.topology.roster import Roster

SIGNAL, SAME_CELL, SAME_OPERATOR, OTHER_OPERATORS = range(4)


class Reception:
    """Signal, I1, I2 and I3 at every UE over a block, summed as the BSs are added.

    I2 comes from the serving BS's operator, which with roaming need not be the UE's.
    """

    def __init__(self, roster: Roster, serving: Ints, intervals: int) -> None:
        self._bs_operator = roster.bs.operator
        self._serving = serving
        self.powers: Floats = np.zeros((len(serving), 4, intervals), np.float32)
        self.caused: Floats = np.zeros((len(roster.bs), len(serving)))

    @property
    def signal(self) -> Floats:
        return self.powers[:, SIGNAL]

    @property
    def interference(self) -> Floats:
        return self.powers[:, SAME_CELL:].sum(axis=1)

    def add(
        self, bs: int, ues: Ints, channel: Complexes, streams: Ints, vectors: Complexes
    ) -> Floats:
        """Add one BS's transmission, and return the interference it causes: (ues, intervals).

        `channel` holds its effective channels to `ues`, and `vectors` its precoders for the UEs
        `streams`. A stream is signal only to a UE that listens to this BS.
        """
        powers = stream_powers(channel, vectors)
        listens_to = self._serving[ues]
        in_cell = listens_to == bs
        link, stream = np.nonzero((ues[:, None] == streams) & in_cell[:, None])
        self.powers[ues[link], SIGNAL] = powers[link, stream]
        powers[link, stream] = 0
        interference = powers.sum(axis=1)
        foreign = self._bs_operator[listens_to] != self._bs_operator[bs]
        self.powers[ues, np.where(in_cell, SAME_CELL, SAME_OPERATOR + foreign)] += interference
        return interference
