"""A rate model that adds up the BSs' cells, on samples of the effective channels."""

from copy import copy
from dataclasses import replace

import numpy as np

from mmnet.cloud.learning.cell_kernels import mean_nats
from mmnet.cloud.learning.cell_lookup import HEADER, UNCHANGED
from mmnet.cloud.learning.cells import CellCache, Sampler
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.moves import STAY, Moves, Neighbourhood
from mmnet.cloud.search.objective import LOWEST_RATE_GBPS
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.phy.rate_map import RateMap
from mmnet.phy.transmitter import Transmitter

_HIGHEST_SINR = 1e12  # keeps the kernel's products finite


class SampledRates:
    """A `CostlyModel`: the mean rate over samples of the channel, under the real precoder.

    The problem is a pruned one, and `background` is each UE's interference over the noise from the
    links that were cut. Mean rates come floored, as a utility counts them.
    """

    local = True
    work_per_rate = 15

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
        self._cache = CellCache(problem, sampler, transmitter)

    def rates_after(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        cache = self._cache
        limits = self._rate_map.lowest_sinr, min(self._rate_map.highest_sinr, _HIGHEST_SINR)
        tables = cache.links.bs, cache.variants.arrays, cache.ue_links, cache.records, cache.powers
        parts = [
            mean_nats(*tables, self._noise, cells, serving, area.scored, *limits)[1:]
            for cells, serving in cache.look_up(state, moves, area.scored)
        ]
        return self._rate_map.floored(np.concatenate(parts) * self._rate_map.gbps_per_nat)

    def without_outage(self) -> "SampledRates | None":
        """See `CostlyModel`. The two models share their cells."""
        if not self._rate_map.floor_gbps:
            return None
        model = copy(self)
        model._rate_map = replace(self._rate_map, lowest_sinr=0.0, floor_gbps=0.0)
        return model

    def nulling_gain(self, state: Ints, area: Neighbourhood) -> Floats:
        ues, cache = area.ues, self._cache
        ((cells, serving),) = cache.look_up(state, STAY, ues)
        signal, by_link = self._powers(cells, np.zeros_like(ues), ues, serving[0, ues])
        links = cache.ue_links[ues]
        ue, place = np.nonzero(links >= 0)
        gain = np.zeros(area.bs.shape)
        gain[ue, cache.links.slot[links[ue, place]]] = self._gain(ues, signal, by_link, by_link)[
            ue, place
        ]
        return gain

    def joint_nulling_gain(
        self, state: Ints, moves: Moves, ue: Ints, subsets: Bools
    ) -> tuple[Ints, Floats]:
        cache, slots, gains = self._cache, [], []
        for cells, serving in cache.look_up(state, moves, np.unique(ue)):
            move = np.arange(1, len(cells))
            ues, ue = ue[: len(move)], ue[len(move) :]
            own = np.where(serving[move, ues] == UNCHANGED, serving[0, ues], serving[move, ues])
            signal, by_link = self._powers(cells, move, ues, own)
            links = cache.ue_links[ues]
            power = by_link.sum(axis=2) * (links != own[:, None])
            worst = np.argsort(-power, axis=1, kind="stable")[:, : subsets.shape[1]]
            at, count = (move[:, None] - 1, worst), worst.shape[1]
            removed = subsets[:, :count].astype(np.float32) @ by_link[at]
            gains.append(self._gain(ues, signal, by_link, removed))
            slots.append(np.full((len(ues), subsets.shape[1]), -1))
            slots[-1][:, :count] = np.where(power[at] > 0, cache.links.slot[links[at]], -1)
        return np.concatenate(slots), np.concatenate(gains)

    def _gain(self, ues: Ints, signal: Floats, by_link: Floats, removed: Floats) -> Floats:
        """Return the gain in log rate from taking interference away: (ues, choices, samples)."""
        noise = self._noise[ues, None, None].astype(np.float32)
        total, rates = by_link.sum(axis=1, keepdims=True), self._rate_map
        now, then = (
            rates.floored(rates.of_sinr(signal[:, None] / (noise + interference)).mean(axis=2))
            for interference in (total, np.maximum(total - removed, 0))
        )
        return np.log((then + LOWEST_RATE_GBPS) / (now + LOWEST_RATE_GBPS))

    def _powers(self, cells: Ints, move: Ints, ues: Ints, own: Ints) -> tuple[Floats, Floats]:
        """Return the signal (ues, samples), and the interference (ues, their links, samples).

        Each UE is served on the link `own`, and hears the row `move` of `cells`.
        """
        cache = self._cache
        first_variant, choice, *_ = cache.variants.arrays
        links, own = cache.ue_links[ues], own[:, None]
        heard = (links >= 0) & (own >= 0)
        variant = first_variant[links] + choice[own * heard]
        at = cells[move[:, None], cache.links.bs[links]] + HEADER + variant
        rows = cache.records[at * heard] * heard
        return cache.powers[(rows * (links == own)).max(axis=1) + 1], cache.powers[rows]
