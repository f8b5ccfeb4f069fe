"""The utility of a plan, from a model of its rates."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.null_rule import Ranking
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.moves import STAY, Moves, Neighbourhood
from mmnet.ndarrays import Bools, Floats, Ints, batches

LOWEST_RATE_GBPS = 1e-9  # keeps the logarithm finite
_ROUNDING = 2e-6  # of a utility from single-precision rates
_WORK_PER_CALL = 4000  # what a call to a model costs beside its rates
_BATCH_VALUES = 2**20  # moves times UEs; it bounds the memory of a step


class RateModel(Protocol):
    """Mean rates as a function of the plan."""

    @property
    def local(self) -> bool:
        """Whether a BS moves only the rates of the UEs that it has a link to."""

    @property
    def work_per_rate(self) -> int:
        """About how many times longer one rate takes than it does by the `link-gain` formula."""

    @property
    def strength(self) -> Floats:
        """The natural log of each link's SNR, or a guess at it. It only guides the search."""

    def rates_after(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        """Return (moves, `area.scored`) rates in Gbit/s for the state after each move."""


@runtime_checkable
class CostlyModel(Protocol):
    """A rate model too slow to score every move. The search scores a shortlist instead."""

    def without_outage(self) -> RateModel | None:
        """Return the model with no lowest SINR and no floor, or None if it has neither."""

    def nulling_gain(self, state: Ints, area: Neighbourhood) -> Floats:
        """Return what a UE's log rate would gain without each link, shaped (`area.ues`, slots).

        A null gains no more than that, so the search need not score the links where it is small.
        """

    def joint_nulling_gain(
        self, state: Ints, moves: Moves, ue: Ints, subsets: Bools
    ) -> tuple[Ints, Floats]:
        """Return what one UE's log rate would gain after each move without its worst interferers.

        Args:
            state: The state before the moves.
            moves: Each leaves its UE served.
            ue: The UE of each move.
            subsets: Which of the n worst interferers are taken away, shaped (subsets, n).

        Returns:
            Their slots or -1, shaped (moves, n), and the gains, shaped (moves, subsets).
        """


def utility(problem: Problem, rates_gbps: Floats, ues: Ints | slice = slice(None)) -> Floats:
    """Return those UEs' part of the log geometric mean rate, less any penalty for the floor."""
    log_rate = np.log(np.maximum(rates_gbps, LOWEST_RATE_GBPS), dtype=float)
    if problem.floor_gbps:
        shortfall = np.log(problem.floor_gbps * tuning.FLOOR_MARGIN) - log_rate
        log_rate -= tuning.FLOOR_WEIGHT * np.maximum(shortfall, 0)
    return log_rate @ problem.weight[ues]


def sensitivity(problem: Problem, rates_gbps: Floats) -> Floats:
    """Return the slope of `utility` in each UE's log rate."""
    under = rates_gbps < problem.floor_gbps * tuning.FLOOR_MARGIN
    return problem.weight * (1 + tuning.FLOOR_WEIGHT * under)


def strength_rank(strength: Floats, among: Bools) -> Ints:
    """Return each link's place among its UE's marked links, the strongest first."""
    return np.argsort(np.where(among, -strength, np.inf), axis=1, kind="stable").argsort(axis=1)


class Objective:
    """A problem and a rate model together.

    Attributes:
        costly: The model, if the search is to score only a shortlist of moves on it.
        least_gain: A move that adds less to the utility is not worth taking.
        whole: The neighbourhood of all UEs.
        ranking: The on-demand links that it takes for granted, if any.
        work: How many rates it has given, weighted by `RateModel.work_per_rate`.
    """

    def __init__(self, problem: Problem, model: RateModel) -> None:
        self.problem = problem
        self.model = model
        self.costly = model if isinstance(model, CostlyModel) else None
        self.least_gain = max(tuning.LEAST_UE_GAIN / max(problem.covered.sum(), 1), _ROUNDING)
        self.whole = Neighbourhood(self._worth_trying, np.arange(len(problem.bs)))
        self.ranking: Ranking | None = None
        self.work = 0
        self._areas = {self.whole.ues.tobytes(): self.whole}
        self._factor = np.ones(len(problem.bs), np.float32)

    def around(self, state: Ints) -> "Objective":
        """Return the objective with the on-demand links that suit that state, if it has any."""
        return self

    def corrected(self, factor: Floats) -> "Objective":
        """Return the objective with a further factor on each UE's rate, shaped (UEs,)."""
        corrected = copy(self)
        corrected._factor = self._factor * factor.astype(np.float32)
        return corrected

    def granted_gbps(self, on_air: Ints) -> Floats:
        """Return the rates while just a state's UEs have a grant, and just its nulls hold."""
        return self.rates_gbps(on_air)

    @cached_property
    def rank(self) -> Ints:
        """Each link's place among the links of its UE, the strongest first."""
        return strength_rank(
            self.model.strength, self.problem.may_coordinate | self.problem.may_serve
        )

    @cached_property
    def _worth_trying(self) -> Problem:
        """The problem without the moves to links that are far down their UE's list."""
        problem = self.problem
        if not self.model.local:
            return problem
        servers = strength_rank(self.model.strength, problem.may_serve) <= tuning.SERVERS
        return replace(
            problem,
            may_serve=problem.may_serve & servers,
            may_coordinate=problem.may_coordinate & (self.rank < tuning.LINKS + tuning.SERVERS),
        )

    def area(self, ues: Ints) -> Neighbourhood:
        """Return the neighbourhood of these UEs, which are sorted."""
        if (key := ues.tobytes()) not in self._areas:
            self._areas[key] = Neighbourhood(self._worth_trying, ues, not self.model.local)
        return self._areas[key]

    def gains(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        """Return what each move within `area` adds to the state's utility, shaped (moves,)."""
        if not len(moves):
            return np.zeros(0)
        moves = Moves.join([STAY, moves])
        parts = batches(len(moves), max(_BATCH_VALUES // max(len(area.scored), 1), 1))
        rates = (self.rates_after(state, area, moves[part]) for part in parts)
        scores = np.concatenate([utility(self.problem, some, area.scored) for some in rates])
        return scores[1:] - scores[0]

    def confirms(self, state: Ints, after: Ints) -> bool:
        """Return whether a move that scored as a gain is one.

        A model that is `approximate` gives exact rates only for the state itself, and a descent on
        its scores alone could go round in circles.
        """
        approximate = getattr(self.model, "approximate", False)
        return not approximate or self.value(state) < self.value(after)

    def rates_gbps(self, state: Ints) -> Floats:
        """Return each UE's mean rate under the state, shaped (UEs,)."""
        return self.rates_after(state, self.whole, STAY)[0]

    def value(self, state: Ints) -> float:
        """Return the state's utility: the log of a geometric mean rate in Gbit/s."""
        return float(utility(self.problem, self.rates_gbps(state)))

    def rates_after(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        """Return the rates in Gbit/s after each move, shaped (moves, `area.scored`)."""
        self.work += _WORK_PER_CALL + len(moves) * len(area.scored) * self.model.work_per_rate
        return self.model.rates_after(state, area, moves) * self._factor[area.scored]
