"""What one BS radiates, worked out with the real precoder on samples of its effective channels.

A UE's combiner follows its serving BS, so a link has one effective channel for each BS that may
serve its UE: its *variants*. What a BS radiates depends only on which variants it serves and is
told. That *cell* is worked out once and remembered, so a move costs only the cells it changes.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmnet.antenna.linear_array import power
from mmnet.cloud.problem import SERVED, Problem
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.transmitter import Transmitter

_BATCH_VALUES = 2**12  # samples times cells worked out together


class Samples(NamedTuple):
    """Effective channels shaped (variants, antennas, samples)."""

    true: Complexes
    reported: Complexes  # as the BS would get them


# Called with a BS and, for each variant, the UE, the link's slot and the UE's serving slot.
Sampler = Callable[[int, Ints, Ints, Ints], Samples]


class Station:
    """One BS's links, their variants, and the cells worked out so far."""

    def __init__(self, problem: Problem, bs: int, sampler: Sampler) -> None:
        self.ues = np.flatnonzero((problem.slot[bs] >= 0) & problem.covered)
        self.slots = problem.slot[bs, self.ues]
        link, own_slot = np.nonzero(problem.may_serve[self.ues])
        self.variant_ues, self.own_slots = self.ues[link], own_slot
        self.first_variant = np.searchsorted(link, np.arange(len(self.ues)))
        samples = sampler(bs, self.variant_ues, self.slots[link], own_slot)
        self.reported = samples.reported
        self.by_sample = np.ascontiguousarray(samples.true.transpose(2, 0, 1))
        # A cell holds each variant's interference, then each link's signal.
        self.shape = (len(link) + len(self.ues), samples.true.shape[2])
        self.cells: dict[bytes, Floats] = {}

    def look_up(self, roles: Ints, variants: Ints, transmitter: Transmitter) -> list[Floats]:
        """Return the cell of each candidate; `roles` and `variants` are (candidates, links)."""
        served = (roles == SERVED).sum(axis=1, keepdims=True)
        keys = [key.tobytes() for key in (3 * variants + roles) * ((roles > 0) & (served > 0))]
        missing: dict[tuple[int, int], dict[bytes, int]] = defaultdict(dict)
        for row, key in enumerate(keys):
            if key not in self.cells:
                missing[served[row, 0], int(np.count_nonzero(roles[row]))][key] = row
        batch = max(_BATCH_VALUES // self.shape[1], 1)
        for rows in (list(alike.values()) for alike in missing.values()):
            for some in (rows[first : first + batch] for first in range(0, len(rows), batch)):
                cells = self._work_out(roles[some], variants[some], transmitter)
                self.cells.update(zip((keys[row] for row in some), cells, strict=True))
        return [self.cells[key] for key in keys]

    def _work_out(self, roles: Ints, variants: Ints, transmitter: Transmitter) -> Floats:
        """Work out cells that have the same numbers of served and of told UEs."""
        count, samples = len(roles), self.shape[1]
        cells = np.zeros((count, *self.shape), np.float32)
        streams = int((roles[0] == SERVED).sum())
        if not streams:
            return cells
        links = np.argsort(-roles, axis=1, kind="stable")[:, : np.count_nonzero(roles[0])]
        rows = np.take_along_axis(variants, links, axis=1)
        csi = self.reported[rows].transpose(1, 2, 0, 3).reshape(links.shape[1], -1, count * samples)
        vectors = transmitter.precode(csi, streams).reshape(streams, -1, count, samples)
        columns = vectors.transpose(3, 1, 0, 2).reshape(samples, -1, streams * count)
        powers = power(self.by_sample @ columns).reshape(samples, -1, streams, count)
        cell, stream = np.indices((count, streams), sparse=True)
        own = (slice(None), rows[:, :streams], stream, cell)
        variant_count = powers.shape[1]
        cells[cell, variant_count + links[:, :streams]] = powers[own].transpose(1, 2, 0)
        powers[own] = 0
        cells[:, :variant_count] = np.einsum("mvsc->cvm", powers)
        return cells
