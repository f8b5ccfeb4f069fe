"""Objectives under a scheduler, from the same knowledge of the radio as those without one."""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.cells import Sampler
from mmnet.cloud.learning.formula import Formula
from mmnet.cloud.learning.pruning import prune
from mmnet.cloud.load.couplings import Couplings, StreamPairs, formula_couplings, sampled_couplings
from mmnet.cloud.load.loaded_rates import LoadedRates, OfferedLoad
from mmnet.cloud.load.queueing import FileQueue
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.objective import Objective
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.precoders import WITHOUT_NULLS
from mmnet.phy.rate_map import RateMap

_TYPICAL_BITS_PER_HZ = 3.0  # it only says how often the faint BSs beyond a pruned problem send


class LoadPlanning:
    """Builds objectives for one load.

    Args:
        briefing: of a network with a scheduler.
        load_gbps: each UE's offered load, shaped (UEs,); None at full buffer.
    """

    def __init__(self, briefing: Briefing, load_gbps: Floats | None) -> None:
        self._radio = briefing.radio
        self._rate_map = RateMap.named(briefing.radio.rate, briefing.bandwidth_hz)
        self._offered, self._busy_share = None, 1.0
        if load_gbps is not None and briefing.scheduler and briefing.file_bits:
            queue = FileQueue.of(briefing.run, briefing.scheduler, briefing.file_bits)
            self._offered = OfferedLoad(queue, load_gbps)
            cell_gbps = _TYPICAL_BITS_PER_HZ * briefing.bandwidth_hz / 1e9
            utilisation = load_gbps.sum() / (briefing.problem.bs_count * cell_gbps)
            self._busy_share = float(-np.expm1(-utilisation))

    def on_formula(self, problem: Problem, keep: Sequence[Ints], formula: Formula) -> Objective:
        """Return the objective of a problem, pruned so that the states `keep` remain in it."""
        if not problem.covered.any():
            return Objective(problem, formula)
        pairs = StreamPairs(prune(problem, formula.strength, keep)[0])
        couplings = formula_couplings(pairs, formula, self._busy_share)
        return self._objective(pairs, couplings, formula.strength)

    def on_samples(
        self, problem: Problem, strength: Floats, background: Floats, sampler: Sampler
    ) -> Objective:
        """Return the objective of a pruned problem; the arguments are those of `SampledRates`."""
        pairs, noise = StreamPairs(problem), 1 + self._busy_share * background
        nulls = self._radio.precoder not in WITHOUT_NULLS
        couplings = sampled_couplings(pairs, sampler, noise, self._rate_map, nulls)
        return self._objective(pairs, couplings, strength)

    def _objective(self, pairs: StreamPairs, couplings: Couplings, strength: Floats) -> Objective:
        rows, floor_gbps = self._radio.streams, self._rate_map.floor_gbps
        model = LoadedRates(pairs, couplings, strength, rows, self._offered, floor_gbps)
        return Objective(pairs.problem, model)


def grants_vary(briefing: Briefing) -> bool:
    """Return whether a UE can be without a grant. If not, the plain rate models are exact."""
    problem = briefing.problem
    crowd = np.bincount(problem.bs[problem.may_serve], minlength=1).max()
    return briefing.file_bits is not None or (problem.scheduled and bool(crowd > problem.streams))
