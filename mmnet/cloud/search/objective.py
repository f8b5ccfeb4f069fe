"""The utility of a plan, from a model of its rates."""

from typing import Protocol, runtime_checkable

import numpy as np

from mmnet.cloud.problem import Problem
from mmnet.cloud.search.neighbourhood import Neighbourhood
from mmnet.ndarrays import Floats, Ints

LOWEST_RATE_GBPS = 1e-9  # keeps the logarithm finite
# A UE under `min_rate_mbps` counts this many times over, so the floor gives way only where no
# plan meets it.
_FLOOR_WEIGHT = 100.0
_FLOOR_MARGIN = 1.03  # aim a little high: a rate model is never exact


class RateModel(Protocol):
    """Mean rates as a function of the plan."""

    @property
    def local(self) -> bool:
        """Whether a BS moves only the rates of the UEs that it has a link to."""

    @property
    def strength(self) -> Floats:
        """The natural log of each link's SNR, or a guess at it. It only guides the search."""

    def rates_gbps(self, state: Ints, area: Neighbourhood, rows: Ints) -> Floats:
        """Return (candidates, `area.scored`) rates for the state with each of `rows` in place."""


@runtime_checkable
class CostlyModel(Protocol):
    """A rate model too slow to score every move. The search scores a shortlist instead."""

    def relief(self, state: Ints, area: Neighbourhood) -> Floats:
        """Return, by link of the area, what its UE's log rate would gain without that link."""


def utility(problem: Problem, rates_gbps: Floats, ues: Ints | slice = slice(None)) -> Floats:
    """Return those UEs' part of the log geometric mean rate, less any penalty for the floor."""
    log_rate = np.log(np.maximum(rates_gbps, LOWEST_RATE_GBPS), dtype=float)
    if problem.floor_gbps:
        shortfall = np.log(problem.floor_gbps * _FLOOR_MARGIN) - log_rate
        log_rate -= _FLOOR_WEIGHT * np.maximum(shortfall, 0)
    return log_rate @ problem.weight[ues]


def sensitivity(problem: Problem, rates_gbps: Floats) -> Floats:
    """Return the slope of `utility` in each UE's log rate."""
    under = rates_gbps < problem.floor_gbps * _FLOOR_MARGIN
    return problem.weight * (1 + _FLOOR_WEIGHT * under)


class Objective:
    """A problem and a rate model together."""

    def __init__(self, problem: Problem, model: RateModel) -> None:
        self.problem = problem
        self.model = model
        self.costly = model if isinstance(model, CostlyModel) else None
        self.whole = Neighbourhood(problem, np.arange(len(problem.bs)))

    def area(self, ues: Ints) -> Neighbourhood:
        return Neighbourhood(self.problem, ues, everyone_feels_it=not self.model.local)

    def scores(self, state: Ints, area: Neighbourhood, rows: Ints) -> Floats:
        """Return each candidate's utility, up to a term that is the same for all of them."""
        return utility(self.problem, self.model.rates_gbps(state, area, rows), area.scored)

    def gains(self, state: Ints, area: Neighbourhood, rows: Ints) -> Floats:
        """Return what each candidate adds to the state's utility."""
        scores = self.scores(state, area, np.concatenate([state[None, area.ues], rows]))
        return scores[1:] - scores[0]

    def rates_gbps(self, state: Ints) -> Floats:
        return self.model.rates_gbps(state, self.whole, state[None])[0]

    def value(self, state: Ints) -> float:
        return float(utility(self.problem, self.rates_gbps(state)))
