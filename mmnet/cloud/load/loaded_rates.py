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

The steps are repeated from an idle network until they settle. A state here says only who serves
whom. Every null is on demand, and is admitted with a chance that `null_order` works out.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.load.couplings import Couplings, StreamPairs
from mmnet.cloud.load.mean_field_arrays import (
    DIRECT,
    GRANTED,
    LOWEST_LOG,
    RATE,
    RESULT,
    ROWS_PER_NEPER,
    SHARE,
    WAITING,
    Scratch,
    Solution,
    Tables,
)
from mmnet.cloud.load.null_order import null_order
from mmnet.cloud.load.queueing import FileQueue
from mmnet.cloud.null_rule import Ranking
from mmnet.cloud.problem import COORDINATED, IDLE, SERVED
from mmnet.cloud.search.moves import STAY, Moves, Neighbourhood
from mmnet.cloud.search.objective import Objective, sensitivity
from mmnet.compiled.lanes import LANES
from mmnet.mac.plan import no_links
from mmnet.ndarrays import Floats, Ints

# A tolerance, and the most rounds: for a state, and for the moves from it.
_EXACT, _MOVES = (1e-4, 300), (tuning.MOVE_TOLERANCE, tuning.MOVE_ROUNDS)
_SOLUTIONS_KEPT = 4
_HIGHEST_LOG = 28.0
_FIT_POINTS = 64
_RIDGE = 1e-4  # keeps the weights small enough for single precision


class OfferedLoad(NamedTuple):
    """File traffic: what all queues share, and each UE's load."""

    queue: FileQueue
    load_gbps: Floats


class LoadedRates:
    """A `RateModel` of the pruned problem of `pairs`. `offered` is None at full buffer.

    Attributes:
        on_demand: the (BS, UE) links of the state that the model is `ordered_for`.
        late: marks the links whose reports are delayed by the backhaul, shaped like a state.
    """

    local = True
    work_per_rate = 50
    approximate = True  # a move's effect is followed only as far as it is large

    def __init__(
        self,
        briefing: Briefing,
        pairs: StreamPairs,
        couplings: Couplings,
        strength: Floats,
        offered: OfferedLoad | None,
    ) -> None:
        from mmnet.cloud.load.mean_field import solve  # a run with no scheduler need not compile it

        self._kernel = solve
        self._pairs, self._couplings, self._offered = pairs, couplings, offered
        self.strength, self._floor_gbps = strength, briefing.rate_map.floor_gbps
        self._briefing, most_rows = briefing, briefing.radio.streams
        self._may_null = pairs.problem.may_coordinate.take(pairs.links.index)
        self._in_time: Floats = 1.0 * self._may_null  # see `_share_in_time`
        self.problem, self.on_demand = pairs.problem, no_links()
        self.late = briefing.backhaul_intervals > 0
        self._links, self._ues = pairs.links, len(strength)
        self._layout = tuple(np.ascontiguousarray(array, np.int64) for array in pairs.layout)
        self._may_serve = pairs.problem.may_serve.take(pairs.links.index)
        self._constants = np.array([couplings.tail, most_rows, *(offered.queue if offered else ())])
        self._load_gbps = np.array(offered.load_gbps if offered else (), float)
        servers = pairs.layout.choice.max(initial=0) + 1
        radio = _tables(couplings, geometric=offered is not None)
        # Until it is ordered, every null is admitted: from none, it would settle in a jam.
        self._all_admitted = np.outer(self._may_null, np.ones(servers)).astype(np.float32)
        tables = *radio, self._all_admitted, np.ones((self._ues, 1))
        self._tables = Tables._make(np.ascontiguousarray(table, np.float32) for table in tables)
        self._solutions: dict[bytes, Solution] = {}  # the one that was used last comes last

    def ordered_for(self, state: Ints) -> "LoadedRates":
        """Return the model with the best order of nulls for that state, and for those near it."""
        model = self._with(admitted=self._all_admitted)
        for _ in range(2):  # the nulls change how busy the UEs are, and so their own order
            solution = model.solution(state)
            value, in_time = self._time_value(solution), self._share_in_time(solution)
            order = null_order(self._pairs, self._couplings, solution, value, in_time)
            model = model._with(admitted=order.admitted)
            model.on_demand, model._in_time = order.links, in_time
        return model

    def without_nulls(self) -> "LoadedRates":
        """Return the model in which no on-demand link is admitted."""
        return self._with(admitted=np.zeros_like(self._all_admitted))

    def corrected(self, factor: Floats) -> "LoadedRates":
        """Return the model with a further factor on each UE's rate."""
        return self._with(correction=self._tables.correction * factor.astype(np.float32)[:, None])

    def rates_after(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        base = self.solution(state)
        if moves is STAY:
            return np.maximum(base.by_ue[None, RESULT, area.scored], self._floor_gbps)
        gbps = np.empty((len(moves), len(area.scored)), np.float32)
        scratch = Scratch.of(self._pairs.layout, all_pending=False)
        network = self._layout, tuple(self._tables), self._constants, self._load_gbps
        memory = tuple(base), tuple(a.copy() for a in base), tuple(scratch)
        edits = self._links.number.take(moves.link), moves.role
        self._kernel(*network, *memory, *edits, area.scored, *_MOVES, gbps)
        return np.maximum(gbps, self._floor_gbps)

    def granted_gbps(self, on_air: Ints) -> Floats:
        """Return the rates while just a state's UEs have a grant, and just its links carry CSI."""
        roles = self._links.roles(on_air)
        admitted = np.zeros_like(self._tables.admitted)
        admitted[:] = ((roles == COORDINATED) * self._in_time)[:, None]
        tables = self._tables._replace(admitted=admitted)
        return self._solve(self._serving(roles), tables, self._load_gbps[:0]).by_ue[RATE]

    def _with(self, **tables: Floats) -> "LoadedRates":
        model = copy(self)
        model._tables, model._solutions = self._tables._replace(**tables), {}
        return model

    def _time_value(self, solution: Solution) -> Floats:
        """Return what each UE's log rate adds to the utility, over its share of granted time."""
        value = sensitivity(self.problem, solution.by_ue[RESULT])
        if self._offered is not None:
            queue, load_gbps = self._offered
            slower, faster = (
                queue.user_throughput_gbps(solution.by_ue[RATE] * np.exp(step), load_gbps)
                for step in (-0.5, 0.5)
            )
            value = value * np.log(faster / slower)
        return value / np.maximum(solution.by_ue[GRANTED], 1e-6)

    def _share_in_time(self, solution: Solution) -> Floats:
        """Return the share of the time in which a link is wanted for which its CSI has arrived.

        If a UE's grants and a BS's sending end at the rates a and b, the two have both lasted for
        the backhaul's delay d with the chance exp(-(a + b) d).
        """
        links, by_ue, served = self._links, solution.by_ue, solution.server >= 0
        ue_ends = (1 - by_ue[SHARE]) / self._briefing.period_intervals
        bs_ends = np.zeros(self.problem.bs_count)
        if self._offered is not None:
            # With files at the rate λ, a queue that is busy for the share u ends at λ (1 - u) / u.
            queue, load_gbps = self._offered
            files = load_gbps / queue.file_gbit * queue.interval_s
            idle = np.clip(1 - by_ue[WAITING], 1e-9, 1 - 1e-9)
            ue_ends = ue_ends + files * idle / (1 - idle)
            own_bs, count = links.bs[solution.server[served]], len(bs_ends)
            silent = np.exp(np.bincount(own_bs, np.log(idle[served]), count))
            bs_ends = np.bincount(own_bs, files[served], count) * silent / (1 - silent + 1e-9)
        delay = self._briefing.backhaul_intervals.take(links.index)
        return self._may_null * np.exp(-(ue_ends[links.ue] + bs_ends[links.bs]) * delay)

    def _serving(self, roles: Ints) -> Ints:
        return np.where((roles == SERVED) & self._may_serve, SERVED, IDLE).astype(np.int8)

    def solution(self, state: Ints) -> Solution:
        """Return a state's fixed point."""
        roles, kept = self._serving(self._links.roles(state)), self._solutions
        key = roles.tobytes()
        kept[key] = (
            kept.pop(key) if key in kept else self._solve(roles, self._tables, self._load_gbps)
        )
        if len(kept) > _SOLUTIONS_KEPT:
            del kept[next(iter(kept))]
        return kept[key]

    def _solve(self, roles: Ints, tables: Tables, load_gbps: Floats) -> Solution:
        links, server = self._links, np.full(self._ues, -1)
        server[links.ue[roles == SERVED]] = np.flatnonzero(roles == SERVED)
        by_ue = np.zeros((RESULT + 1, self._ues))
        by_ue[WAITING] = not len(load_gbps)
        by_cell, factors = np.zeros((len(links.first) - 1, 3)), np.ones((len(roles), LANES), "f4")
        arrays = roles, server, by_ue, by_cell, factors
        network = self._layout, tuple(tables), self._constants, load_gbps
        memory = arrays, arrays, tuple(Scratch.of(self._pairs.layout, all_pending=True))
        nobody, nothing = np.zeros(0, np.int64), np.zeros((1, 0), np.float32)
        self._kernel(*network, *memory, STAY.link, STAY.role, nobody, *_EXACT, nothing)
        return Solution(*arrays)


class LoadedObjective(Objective):
    """An objective in which a search chooses only the servers. The nulls follow from those."""

    model: LoadedRates

    def __init__(self, model: LoadedRates) -> None:
        nothing = np.zeros_like(model.problem.exists)
        super().__init__(replace(model.problem, may_coordinate=nothing), model)

    def around(self, state: Ints) -> "LoadedObjective":
        ordered, problem = LoadedObjective(self.model.ordered_for(state)), self.problem
        # The rule knows nothing of the backhaul, so it may not add a link that has a delay.
        judged = problem.exists | self.model.late
        worth = ordered.value(state) - LoadedObjective(self.model.without_nulls()).value(state)
        ordered.ranking = Ranking(ordered.model.on_demand, problem.serving(state), judged, worth)
        return ordered

    def corrected(self, factor: Floats) -> "LoadedObjective":
        """See `Objective`. The factor is on the rate of the link, before the queue."""
        return LoadedObjective(self.model.corrected(factor))

    def granted_gbps(self, on_air: Ints) -> Floats:
        return self.model.granted_gbps(on_air)


def _tables(couplings: Couplings, geometric: bool) -> tuple[Floats, ...]:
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
    target, slowest = target / best, tuning.SLOWEST_SHARE
    emphasis = 1 / (target + slowest)  # an error matters more where the rate is low
    if geometric:
        target, emphasis = np.log(np.hypot(target, slowest) / np.hypot(1, slowest)), target**0
    basis = np.exp(-(np.exp(log_y)[:, None] - 1) * z) * emphasis[..., None]
    normal = basis.swapaxes(1, 2) @ basis + _RIDGE * np.eye(LANES)
    weights = np.linalg.solve(normal, basis.swapaxes(1, 2) @ (emphasis * target)[..., None])[..., 0]
    if geometric:
        weights[:, -1:] += np.log(best)
    else:
        weights *= best
    return couplings.pairs, couplings.by_streams, transform, weights
