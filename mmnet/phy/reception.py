"""Who is on the air, and what reaches each UE once combiners and precoders are set."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mmnet.ndarrays import Bools, Floats, Ints

SIGNAL, SAME_CELL, SAME_OPERATOR, OTHER_OPERATORS = range(4)


@dataclass(frozen=True, eq=False)
class OnAir:
    """Who listens and who sends. Keep one for as long as it holds, since it keys a cache.

    Attributes:
        serving: the BS that each UE listens to, or -1, shaped (UEs,).
        csi_links: the BS and the UE of each link that is measured, shaped (links, 2).
        streams: the BS and the UE of each stream, shaped (streams, 2). They are sorted by BS, and
            a BS's are in the order of its precoders.
    """

    serving: Ints
    csi_links: Ints
    streams: Ints


class ActiveLinks(NamedTuple):
    """The links from the BSs that send to the UEs that listen, sorted by BS.

    Attributes:
        links: their indices in `Links`, shaped (links,).
        serving: the index of the link that serves each one's UE, shaped (links,).
        ends: each one's BS, its UE, and the term that its interference counts in: (links, 3).
        cells: its BS's first stream, its BS's number of streams, and which of them is meant for
            its UE (negative for none), shaped (links, 3).
        measured: whether its BS has its CSI, shaped (links,).
    """

    links: Ints
    serving: Ints
    ends: Ints
    cells: Ints
    measured: Bools

    @classmethod
    def of(cls, on_air: OnAir, index: Ints, bs_operator: Ints) -> Self:
        """Find them, given `Links.index` and each BS's operator, shaped (BSs,).

        A stream is signal only to a UE that listens to its BS. I2 comes from the serving BS's
        operator, which with roaming need not be the UE's.
        """
        serving, (sender, target) = on_air.serving, on_air.streams.T
        streams = np.bincount(sender, minlength=len(index))
        first = streams.cumsum() - streams
        senders, listeners = np.flatnonzero(streams), np.flatnonzero(serving >= 0)
        row, column = np.nonzero(index[senders[:, None], listeners] >= 0)
        bs, ue = senders[row], listeners[column]
        stream = np.full(len(serving), -1)
        heard = np.flatnonzero(serving[target] == sender)
        stream[target[heard]] = heard
        server = serving[ue]
        in_cell = server == bs
        foreign = bs_operator[server] != bs_operator[bs]
        term = np.where(in_cell, SAME_CELL, SAME_OPERATOR + foreign)
        measured = np.zeros(index.shape, bool)
        measured[on_air.csi_links[:, 0], on_air.csi_links[:, 1]] = True
        own = np.where(in_cell, stream[ue] - first[bs], -1)
        ends = np.column_stack([bs, ue, term])
        cells = np.column_stack([first[bs], streams[bs], own])
        return cls(index[bs, ue], index[server, ue], ends, cells, measured[bs, ue] | in_cell)

    def among(self, rows: slice) -> "ActiveLinks":
        return ActiveLinks._make(column[rows] for column in self)


class Reception(NamedTuple):
    """Received powers over a block of intervals, in units of the noise.

    Attributes:
        powers: signal, I1, I2 and I3, shaped (UEs, 4, columns); see `subbands`.
        caused: each BS's interference at each UE, summed over the columns: (BSs, UEs).
    """

    powers: Floats
    caused: Floats

    @property
    def signal(self) -> Floats:
        """Shaped (UEs, columns)."""
        return self.powers[:, SIGNAL]

    @property
    def interference(self) -> Floats:
        """I1 + I2 + I3, shaped (UEs, columns)."""
        powers = self.powers
        return powers[:, SAME_CELL] + powers[:, SAME_OPERATOR] + powers[:, OTHER_OPERATORS]
