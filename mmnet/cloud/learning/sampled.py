"""A rate model that adds up the BSs' cells, on samples of the effective channels."""

from typing import NamedTuple

import numpy as np

from mmnet.cloud.learning.cells import Sampler, Station
from mmnet.cloud.problem import SERVED, Problem
from mmnet.cloud.search.neighbourhood import Neighbourhood
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.receiver import nats, rate_gbps
from mmnet.phy.transmitter import Transmitter

_MEMORY_BYTES = 200e6


class _BasePowers(NamedTuple):
    """The powers under one state, which its neighbours are scored as changes to."""

    state: bytes
    own_slot: Ints
    cells: dict[int, Floats]  # by BS
    signal: Floats  # (UEs, samples)
    # (UEs, variants, samples). A null takes nearly all of a term away, hence double precision.
    interference: Floats


class SampledRates:
    """The model of a narrowed problem; `background` stands for the links that were left out."""

    local = True

    def __init__(
        self,
        problem: Problem,
        strength: Floats,
        background: Floats,
        sampler: Sampler,
        transmitter: Transmitter,
        bandwidth_hz: float,
    ) -> None:
        self.strength = strength
        self._transmitter = transmitter
        self._bandwidth_hz = bandwidth_hz
        self._variant = np.maximum(np.cumsum(problem.may_serve, axis=1) - 1, 0)  # by serving slot
        self._stations = {
            bs: Station(problem, bs, sampler)
            for bs in np.unique(problem.bs[problem.may_serve]).tolist()
        }
        samples = max((station.shape[1] for station in self._stations.values()), default=1)
        quiet = np.zeros((len(background), self._variant.max(initial=0) + 1, samples))
        signal = np.zeros((len(background), samples), np.float32)
        self._base = _BasePowers(
            b"", np.zeros(0, int), {}, signal, quiet + background[:, None, None]
        )

    def rates_gbps(self, state: Ints, area: Neighbourhood, rows: Ints) -> Floats:
        base, scored = self._rebase(state), area.scored
        own_slot = np.repeat(base.own_slot[None], len(rows), axis=0)
        own_slot[:, area.ues] = (rows == SERVED).argmax(axis=2)
        variant = self._variant[np.arange(len(state)), own_slot]
        signal = np.repeat(base.signal[None, scored], len(rows), axis=0)
        interference = base.interference[scored, variant[:, scored]]

        # A cell changes with a link's role, and with the combiner of a UE that it is told of.
        moved = (own_slot != base.own_slot)[:, area.ues, None]
        candidate, ue, slot = np.nonzero((rows != state[area.ues]) | (moved & (rows > 0)))
        touched = area.bs[ue, slot]
        place = np.zeros(len(state), int)
        place[scored] = np.arange(len(scored))
        states = np.repeat(state[None], len(rows), axis=0)
        states[:, area.ues] = rows
        for bs in sorted(self._stations.keys() & touched.tolist()):
            station, some = self._stations[bs], np.unique(candidate[touched == bs])[:, None]
            roles = states[some, station.ues, station.slots]
            variants = station.first_variant + variant[some, station.ues]
            cells = station.look_up(roles, variants, self._transmitter)
            after = np.stack([cell[row] for cell, row in zip(cells, variants, strict=True)])
            change = np.subtract(after, base.cells[bs][variants], dtype=float)
            interference[some, place[station.ues]] += change
            row, link = np.nonzero(roles == SERVED)
            if len(row):
                own = [cells[r][i] for r, i in zip(row, link - len(station.ues), strict=True)]
                signal[some[row, 0], place[station.ues[link]]] = own
        return rate_gbps(signal, interference.astype(np.float32), self._bandwidth_hz).mean(axis=2)

    def relief(self, state: Ints, area: Neighbourhood) -> Floats:
        base, ues = self._rebase(state), area.ues
        variant = self._variant[np.arange(len(state)), base.own_slot]
        by_link = np.zeros((*state.shape, base.signal.shape[1]), np.float32)
        for bs in sorted(self._stations.keys() & area.stations.tolist()):
            station = self._stations[bs]
            variants = station.first_variant + variant[station.ues]
            by_link[station.ues, station.slots] = base.cells[bs][variants]
        signal = base.signal[ues, None]
        interference = base.interference[ues, variant[ues], None].astype(np.float32)
        without = np.maximum(interference - by_link[ues], 0)
        now, then = (nats(signal / (1 + i)).mean(axis=2) for i in (interference, without))
        return np.log((then + 1e-9) / (now + 1e-9))

    def _rebase(self, state: Ints) -> _BasePowers:
        """Move the footing to this state, one changed cell at a time."""
        if self._base.state == state.tobytes():
            return self._base
        self._limit_memory()
        _, _, cells, signal, interference = self._base
        own_slot = (state == SERVED).argmax(axis=1)
        variant = self._variant[np.arange(len(state)), own_slot]
        signal[:] = 0
        for bs, station in self._stations.items():
            roles = state[station.ues, station.slots]
            variants = station.first_variant + variant[station.ues]
            (cell,) = station.look_up(roles[None], variants[None], self._transmitter)
            links, ues = len(station.ues), station.variant_ues
            if cell is not cells.get(bs):
                change = np.subtract(cell, cells.get(bs, 0), dtype=float)[:-links]
                interference[ues, self._variant[ues, station.own_slots]] += change
                cells[bs] = cell
            signal[station.ues] += cell[-links:]
        self._base = _BasePowers(state.tobytes(), own_slot, cells, signal, interference)
        return self._base

    def _limit_memory(self) -> None:
        stations = self._stations.values()
        if sum(4 * len(s.cells) * s.shape[0] * s.shape[1] for s in stations) > _MEMORY_BYTES:
            for station in stations:
                station.cells.clear()
