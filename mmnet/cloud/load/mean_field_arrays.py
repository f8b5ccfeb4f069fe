"""The arrays on which the kernel in `mean_field` works."""

from typing import NamedTuple

import numpy as np

from mmnet.compiled.lanes import LANES
from mmnet.ndarrays import Bools, Floats, Ints

DIRECT, NULLED, LOSS = range(3)  # the columns of `Tables.couplings`
WAITING, GRANTED, SHARE, LOG_SIGNAL, RATE, RESULT = range(6)  # the rows of `Solution.by_ue`
LOG_SCALE, BUSY_RATIO, NULLED_SHARE = range(3)  # the columns of `Solution.by_cell`
LOWEST_LOG, ROWS_PER_NEPER = -16.0, 4  # of the two tables


class Layout(NamedTuple):
    """How links are numbered, which is BS by BS. All arrays hold int64.

    Attributes:
        first: each BS's first link, shaped (BSs + 1,).
        by_ue: the links, sorted by UE.
        first_of_ue: where each UE's links begin in `by_ue`, shaped (UEs + 1,).
        first_variant: each link's first variant among those of its BS.
        choice: each link's place among the possible servers of its UE.
        first_pair: for a link that may serve, its first row of `Tables.couplings`.
    """

    first: Ints
    ue: Ints
    bs: Ints
    by_ue: Ints
    first_of_ue: Ints
    first_variant: Ints
    choice: Ints
    first_pair: Ints


class Tables(NamedTuple):
    """The radio, as float32 matrices. The first two are those of `Couplings`.

    Attributes:
        transform: the Laplace transform of one stream's interference, by its log strength.
        weights: the weights that turn a Laplace transform into the mean rate in Gbit/s, or
            under files into its mean logarithm; by the log signal.
        admitted: the chance that a link carries CSI while both its ends are active, by link and by
            its UE's `Layout.choice` of server.
        correction: a factor on each UE's rate, shaped (UEs, 1).
    """

    couplings: Floats
    by_streams: Floats
    transform: Floats
    weights: Floats
    admitted: Floats
    correction: Floats


class Solution(NamedTuple):
    """The fixed point of one state.

    Attributes:
        roles: each link's role.
        server: each UE's serving link, or -1.
        by_ue: the chance that a UE has data, that it has a grant, the ratio of the two, its log
            signal, its rate while it has data, and its user throughput or mean rate; shaped
            (6, UEs). Rates are in Gbit/s.
        by_cell: what a BS's interference takes beside its UEs' grants, shaped (BSs, 3).
        factors: the Laplace transform of each link's interference, shaped (links, LANES).
    """

    roles: Ints
    server: Ints
    by_ue: Floats
    by_cell: Floats
    factors: Floats


class Scratch(NamedTuple):
    """The kernel's working memory.

    Attributes:
        pending: the cells that must be worked out again, shaped (BSs,).
        touched: the cells that the present move has changed, shaped (BSs,).
        stale: the UEs whose rates must be worked out again, shaped (UEs,).
        members: some links of one BS.
        work: four numbers for each of those.
        terms: one value for each lane.
    """

    pending: Bools
    touched: Bools
    stale: Bools
    members: Ints
    work: Floats
    terms: Floats

    @classmethod
    def of(cls, layout: Layout, all_pending: bool) -> "Scratch":
        """Return fresh memory for a network."""
        bss, ues = len(layout.first) - 1, len(layout.first_of_ue) - 1
        most = np.diff(layout.first).max(initial=0) + 1
        flags = np.full(bss, all_pending), np.zeros(bss, bool), np.zeros(ues, bool)
        return cls(*flags, np.empty(most, np.int64), np.empty((4, most)), np.empty(LANES, "f4"))
