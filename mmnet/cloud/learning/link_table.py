"""A problem's links listed BS by BS, as the compiled rate models walk them."""

import numpy as np

from mmnet.cloud.problem import Problem
from mmnet.ndarrays import Bools, Ints


class LinkTable:
    """Numbers some links of a problem, in order of BS and then of UE.

    Attributes:
        ue: Each link's UE, shaped (links,); `slot` and `bs` likewise.
        index: Each link's index in the flattened state.
        first: The number of each BS's first link, shaped (BSs + 1,).
        number: By index in the flattened state, the link's number or -1. One more entry, -1,
            answers for the padding of `Moves`.
    """

    def __init__(self, problem: Problem, links: Bools) -> None:
        ue, slot = np.nonzero(links)
        order = np.argsort(problem.bs[ue, slot], kind="stable")
        self.ue, self.slot = ue[order], slot[order]
        self.bs = problem.bs[self.ue, self.slot].astype(np.int64)
        self.index = self.ue * links.shape[1] + self.slot
        self.first = np.searchsorted(self.bs, np.arange(problem.bs_count + 1))
        self.number = np.full(links.size + 1, -1)
        self.number[self.index] = np.arange(len(order))

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints]:
        """`first`, `ue` and `bs`, as kernels take them."""
        return self.first, self.ue, self.bs

    def roles(self, state: Ints) -> Ints:
        """Return each link's role in the state, as a new int8 array shaped (links,)."""
        return state.take(self.index).astype(np.int8, copy=False)
