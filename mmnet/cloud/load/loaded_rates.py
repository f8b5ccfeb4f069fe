"""A rate model under a scheduler: user throughput under files, the mean rate at full buffer.

It is a mean-field model. Each UE has data with some chance a, independently of the others.

1. The chances of a BS's UEs give the law of how many of them wait. That gives the share of its
   waiting time for which a UE has a grant, its chance g of a grant, and its mean log signal S.
2. A stream adds the interference X only while it has a grant. So the sum Y of noise and
   interference at a UE has the Laplace transform

       E[exp(-z Y)] = exp(-z) * product over streams of (1 - g + g E[exp(-z X)]).

   The rate r(S / Y) is fitted as a sum of w(z) exp(-z Y) over 16 values of z. Its mean over all the
   patterns of who is granted is then one sum, and no pattern is drawn. The mean of Y would not do:
   most files meet no interference at all, and a few meet much. Under files the mean is the
   geometric one, since two files that slow each other also overlap for longer. That makes slow
   patterns more common than independence says.
3. The rate and the load give the user throughput, and a new a; see `queue_response`.

The steps are repeated from an idle network until they settle.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmnet.cloud.load.couplings import Couplings, StreamPairs
from mmnet.cloud.load.mean_field_arrays import (
    DIRECT,
    LOWEST_LOG,
    RATE,
    RESULT,
    ROWS_PER_NEPER,
    WAITING,
    Scratch,
    Solution,
    Tables,
)
from mmnet.cloud.load.queueing import FileQueue
from mmnet.cloud.problem import IDLE, SERVED
from mmnet.cloud.search.moves import STAY, Moves
from mmnet.cloud.search.neighbourhood import Neighbourhood
from mmnet.compiled.lanes import LANES
from mmnet.ndarrays import Bools, Floats, Ints

# A tolerance, and the most rounds: for a state, and for the moves from it.
_EXACT, _FEW_UES_MOVES, _MANY_UES_MOVES = (1e-5, 300), (2e-3, 20), (0.1, 3)
_SOLUTIONS_KEPT = 4
_FEW_UES = 30
_HIGHEST_LOG = 28.0
_FIT_POINTS = 64
_SLOWEST = 0.1  # of a UE's best rate; a file is held up only until its interferer has finished
_RIDGE = 1e-4  # keeps the weights small enough for single precision


class OfferedLoad(NamedTuple):
    """File traffic, as the model takes it.

    Attributes:
        queue: the constants of the queues.
        load_gbps: each UE's load, shaped (UEs,).
    """

    queue: FileQueue
    load_gbps: Floats


class LoadedRates:
    """An `IncrementalModel` of the pruned problem of `pairs`.

    Args:
        pairs: the numbering of the couplings.
        couplings: the radio.
        strength: each link's log SNR, shaped like a state. It only guides the search.
        most_rows: the most UEs that a BS can serve or null at once.
        offered: None at full buffer.
        floor_gbps: a lower result counts as this.
    """

    local = True
    approximate = True  # a move's effect is followed only as far as it is large

    def __init__(
        self,
        pairs: StreamPairs,
        couplings: Couplings,
        strength: Floats,
        most_rows: int,
        offered: OfferedLoad | None,
        floor_gbps: float = 0.0,
    ) -> None:
        from mmnet.cloud.load.mean_field import solve  # a run with no scheduler need not compile it

        self._kernel = solve
        self._pairs, self._couplings, self._most_rows = pairs, couplings, most_rows
        self.strength, self._floor_gbps = strength, floor_gbps
        self._links, self._layout, self._ues = pairs.links, pairs.layout, len(strength)
        self._may_serve = pairs.problem.may_serve.take(pairs.links.index)
        tables = _tables(couplings, geometric=offered is not None)
        self._network = (
            tuple(np.ascontiguousarray(array, np.int64) for array in pairs.layout),
            tuple(np.ascontiguousarray(table, np.float32) for table in tables),
            np.array([couplings.tail, most_rows, *(offered.queue if offered else ())], float),
            np.array(offered.load_gbps if offered else (), float),
        )
        self._solutions: dict[bytes, Solution] = {}  # the one that was used last comes last

    def rates_gbps(self, state: Ints, area: Neighbourhood, rows: Ints) -> Floats:
        """See `RateModel`."""
        return self.rates_after(state, area, Moves.between(state, area.ues, rows))

    def rates_after(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        """See `IncrementalModel`."""
        base = self._solution(state)
        if moves is STAY:
            return np.maximum(base.by_ue[None, RESULT, area.scored], self._floor_gbps)
        effort = _FEW_UES_MOVES if self._ues <= _FEW_UES else _MANY_UES_MOVES
        gbps = np.empty((len(moves), len(area.scored)), np.float32)
        memory = tuple(a.copy() for a in base), tuple(Scratch.of(self._layout, all_pending=False))
        edits = self._links.number.take(moves.link), moves.role
        self._kernel(*self._network, tuple(base), *memory, *edits, area.scored, *effort, gbps)
        return np.maximum(gbps, self._floor_gbps)

    def served_gbps(self, state: Ints) -> Floats:
        """Return each UE's rate over the time in which it has data, shaped (UEs,)."""
        return self._solution(state).by_ue[RATE]

    def granted_gbps(self, state: Ints, granted: Bools) -> Floats:
        """Return the rates while just the marked UEs have a grant; both are (periods, UEs)."""
        busy = self._at_full_buffer
        rates = [busy.served_gbps(state * marked[:, None]) for marked in granted]
        return np.reshape(rates, granted.shape)

    def _solution(self, state: Ints) -> Solution:
        roles, kept = self._links.roles(state), self._solutions
        packed = np.where((roles == SERVED) & ~self._may_serve, IDLE, roles).tobytes()
        kept[packed] = kept.pop(packed) if packed in kept else self._solve(packed)
        if len(kept) > _SOLUTIONS_KEPT:
            del kept[next(iter(kept))]
        return kept[packed]

    @cached_property
    def _at_full_buffer(self) -> "LoadedRates":
        return LoadedRates(self._pairs, self._couplings, self.strength, self._most_rows, None)

    def _solve(self, packed_roles: bytes) -> Solution:
        roles, links = np.frombuffer(packed_roles, np.int8).copy(), self._links
        server = np.full(self._ues, -1)
        server[links.ue[roles == SERVED]] = np.flatnonzero(roles == SERVED)
        by_ue = np.zeros((RESULT + 1, self._ues))
        by_ue[WAITING] = not len(self._network[3])
        by_cell, factors = np.zeros((len(links.first) - 1, 3)), np.ones((len(roles), LANES), "f4")
        arrays = roles, server, by_ue, by_cell, factors
        memory = arrays, arrays, tuple(Scratch.of(self._layout, all_pending=True))
        nobody, nothing = np.zeros(0, np.int64), np.zeros((1, 0), np.float32)
        self._kernel(*self._network, *memory, STAY.link, STAY.role, nobody, *_EXACT, nothing)
        return Solution(*arrays)


def _tables(couplings: Couplings, geometric: bool) -> Tables:
    """Choose the 16 values of z, and tabulate the transform and the weights."""
    log_values = np.arange(LOWEST_LOG, _HIGHEST_LOG, 1 / ROWS_PER_NEPER)
    strongest = couplings.pairs[:, DIRECT].max(initial=0) * couplings.tail
    span = float(np.clip(strongest + 3, 8, 20))  # of ln Y
    z = np.append(np.exp(np.linspace(1, -span - 1, LANES - 1)), 0)  # the last term is a constant
    exponent = np.exp(log_values)[:, None] * z
    transform = 1 / (1 + exponent) if couplings.fading else np.exp(-exponent)

    log_y = np.linspace(0, span, _FIT_POINTS)
    target = couplings.rate_gbps(log_values[:, None] - log_y / couplings.tail)
    best = target[:, :1] + 1e-12
    target = target / best
    emphasis = 1 / (target + _SLOWEST)  # an error matters more where the rate is low
    if geometric:
        target, emphasis = np.log(np.hypot(target, _SLOWEST) / np.hypot(1, _SLOWEST)), target**0
    basis = np.exp(-(np.exp(log_y)[:, None] - 1) * z) * emphasis[..., None]
    normal = basis.swapaxes(1, 2) @ basis + _RIDGE * np.eye(LANES)
    weights = np.linalg.solve(normal, basis.swapaxes(1, 2) @ (emphasis * target)[..., None])[..., 0]
    if geometric:
        weights[:, -1:] += np.log(best)
    else:
        weights *= best
    return Tables(couplings.pairs, couplings.by_streams, transform, weights)
