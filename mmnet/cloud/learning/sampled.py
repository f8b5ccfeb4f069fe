"""A rate model that adds up the BSs' cells, on samples of the effective channels."""

import numpy as np

from mmnet.cloud.learning.cell_kernels import mean_nats
from mmnet.cloud.learning.cell_lookup import HEADER
from mmnet.cloud.learning.cells import CellCache, Sampler
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.moves import STAY, Moves
from mmnet.cloud.search.neighbourhood import Neighbourhood
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.rate_map import RateMap, nats
from mmnet.phy.transmitter import Transmitter

_HIGHEST_SINR = 1e12  # keeps the kernel's products finite


class SampledRates:
    """The mean rate over samples of the channel, under the real precoder.

    Args:
        problem: A pruned problem.
        strength: The natural log of each link's SNR, shaped (UEs, slots).
        background: By UE, the interference over the noise from the links that were pruned.
        sampler: Gives the samples.
        transmitter: The precoder.
        rate_map: Turns an SINR into a rate. Mean rates come floored, as a utility counts them.
    """

    local = True

    def __init__(
        self,
        problem: Problem,
        strength: Floats,
        background: Floats,
        sampler: Sampler,
        transmitter: Transmitter,
        rate_map: RateMap,
    ) -> None:
        self.strength = strength
        self._noise = 1.0 + background.astype(float)
        self._rate_map = rate_map
        self._limits = rate_map.lowest_sinr, min(rate_map.highest_sinr, _HIGHEST_SINR)
        self._cache = CellCache(problem, sampler, transmitter)

    def rates_gbps(self, state: Ints, area: Neighbourhood, rows: Ints) -> Floats:
        """See `RateModel`."""
        return self.rates_after(state, area, Moves.between(state, area.ues, rows))

    def rates_after(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        """See `IncrementalModel`."""
        cache = self._cache
        tables = cache.links.bs, cache.variants.arrays, cache.ue_links, cache.records, cache.powers
        parts = [
            mean_nats(*tables, self._noise, cells, serving, area.scored, *self._limits)[1:]
            for cells, serving in cache.look_up(state, moves, area.scored)
        ]
        return self._rate_map.floored(np.concatenate(parts) * self._rate_map.gbps_per_nat)

    def nulling_gain(self, state: Ints, area: Neighbourhood) -> Floats:
        """See `CostlyModel`."""
        links = self._cache.ue_links[area.ues]
        signal, by_link = self._powers(state, area.ues)
        total = by_link.sum(axis=1, keepdims=True)
        noise = self._noise[area.ues, None, None].astype(np.float32)
        now, then = (
            nats(np.minimum(signal[:, None] / (noise + interference), self._limits[1])).mean(axis=2)
            for interference in (total, total - by_link)
        )
        gain = np.zeros(area.bs.shape)
        ue, place = np.nonzero(links >= 0)
        slot = self._cache.links.slot[links[ue, place]]
        gain[ue, slot] = np.log((then + 1e-9) / (now + 1e-9))[ue, place]
        return gain

    def _powers(self, state: Ints, ues: Ints) -> tuple[Floats, Floats]:
        """Return the signal (ues, samples), and the interference (ues, their links, samples)."""
        cache = self._cache
        ((cells, serving),) = cache.look_up(state, STAY, ues)
        first_variant, choice, *_ = cache.variants.arrays
        links, own = cache.ue_links[ues], serving[0, ues, None]
        heard = (links >= 0) & (own >= 0)
        at = cells[0, cache.links.bs[links]] + HEADER + first_variant[links] + choice[own * heard]
        rows = cache.records[at * heard] * heard
        return cache.powers[(rows * (links == own)).max(axis=1) + 1], cache.powers[rows]
