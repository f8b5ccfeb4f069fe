"""The two models of the radio behind one interface, and the load that wraps either of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.cells import Sampler
from mmnet.cloud.learning.formula import Formula
from mmnet.cloud.learning.sampled import SampledRates
from mmnet.cloud.load.couplings import (
    Couplings,
    StreamPairs,
    formula_couplings,
    sampled_couplings,
    with_margin,
)
from mmnet.cloud.load.loaded_rates import LoadedObjective, LoadedRates, OfferedLoad
from mmnet.cloud.load.queueing import FileQueue
from mmnet.cloud.problem import COORDINATED, SERVED, Problem
from mmnet.cloud.search.objective import Objective, strength_rank
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.phy.precoders import WITHOUT_NULLS
from mmnet.phy.transmitter import Transmitter

_TYPICAL_BITS_PER_HZ = 3.0  # it only says how often the faint BSs beyond a pruned problem send


class FormulaModel:
    """The radio, for paths with no lasting directions."""

    def __init__(self, formula: Formula) -> None:
        self._formula, self.strength = formula, formula.strength

    def objective(self, problem: Problem, keep: Sequence[Ints]) -> Objective:
        """Return the objective if every UE always has a grant."""
        return Objective(problem, self._formula)

    def couplings(
        self, problem: Problem, keep: Sequence[Ints], busy_share: float
    ) -> tuple[StreamPairs, Couplings]:
        """Return what any two UEs do to each other; BSs that are pruned away send that often."""
        pairs = StreamPairs(prune(problem, self.strength, keep)[0])
        return pairs, formula_couplings(pairs, self._formula, busy_share)


class CovarianceModel(NamedTuple):
    """The same on samples of the channels. `outside` is unmodelled interference, by UE."""

    briefing: Briefing
    strength: Floats
    sampler: Sampler
    transmitter: Transmitter
    outside: Floats | float = 0.0

    def objective(self, problem: Problem, keep: Sequence[Ints]) -> Objective:
        problem, background = prune(problem, self.strength, keep)
        radio = self.sampler, self.transmitter, self.briefing.rate_map
        return Objective(
            problem, SampledRates(problem, self.strength, background + self.outside, *radio)
        )

    def couplings(
        self, problem: Problem, keep: Sequence[Ints], busy_share: float
    ) -> tuple[StreamPairs, Couplings]:
        problem, background = prune(problem, self.strength, keep)
        pairs, noise = StreamPairs(problem), 1 + self.outside + busy_share * background
        nulls = self.briefing.radio.precoder not in WITHOUT_NULLS
        return pairs, sampled_couplings(pairs, self.sampler, noise, self.briefing.rate_map, nulls)


# What UEs get while they have grants. It may prune a problem, but not the states `keep`.
RadioModel = FormulaModel | CovarianceModel


def objective_of(
    radio: RadioModel,
    briefing: Briefing,
    problem: Problem,
    keep: Sequence[Ints],
    load_gbps: Floats | None,
) -> Objective:
    """Return the objective under each UE's offered load, which is None at full buffer."""
    if not briefing.grants_vary:
        return radio.objective(problem, keep).corrected(briefing.band_share)
    offered, busy_share = None, 1.0
    if load_gbps is not None and briefing.scheduler and briefing.file_bits:
        queue = FileQueue.of(briefing.run, briefing.scheduler, briefing.file_bits)
        offered = OfferedLoad(queue, load_gbps)
        cell_gbps = _TYPICAL_BITS_PER_HZ * briefing.bandwidth_hz / 1e9
        busy_share = float(-np.expm1(-load_gbps.sum() / (problem.bs_count * cell_gbps)))
    pairs, couplings = radio.couplings(problem, keep, busy_share)
    if briefing.radio.link_adaptation == "reported":
        couplings = with_margin(pairs, couplings, briefing.radio.bler_target)
    model = LoadedRates(briefing, pairs, couplings, radio.strength, offered)
    return LoadedObjective(model.corrected(briefing.band_share))


def prune(problem: Problem, strength: Floats, keep: Sequence[Ints]) -> tuple[Problem, Floats]:
    """Cut a problem down to each UE's strongest links, and those that the states `keep` use.

    Also return each UE's typical interference over the noise from the links that were cut.
    """

    def strongest(among: Bools, count: int) -> Bools:
        return among & (strength_rank(strength, among) < count)

    kept = np.stack(keep)
    best = np.where(problem.may_serve, strength, -np.inf).max(axis=1, keepdims=True)
    near_best = strength > best - tuning.SERVER_RANGE
    servers = strongest(problem.may_serve & near_best, tuning.SERVERS) | (kept == SERVED).any(
        axis=0
    )
    # A BS of another pool can form no null, but it leaks all the same.
    leaks = np.isin(problem.bs, problem.bs[problem.may_serve]) & problem.covered[:, None]
    heard = problem.may_coordinate | leaks
    links = strongest(heard, tuning.LINKS) | servers | (kept == COORDINATED).any(axis=0)
    cut = np.exp(strength) * (heard & ~links)
    return problem.only(links, servers), tuning.BACKGROUND_SHARE * cut.sum(axis=1)
