"""What each BS radiates, worked out with the real precoder on samples of its effective channels.

A UE's combiner follows its serving BS, so a link has one effective channel for each BS that may
serve its UE: its *variants*. What a BS radiates depends only on the variants whose CSI it has. That
*cell* is worked out once and cached, so a move costs only the cells that it changes.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mmnet import draws
from mmnet.cloud.learning import cell_lookup as layout
from mmnet.cloud.learning.cell_kernels import radiate
from mmnet.cloud.problem import LinkTable, Problem
from mmnet.cloud.search.moves import Moves
from mmnet.compiled.lane_math import on_cache_line
from mmnet.compiled.lanes import LANES
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.lane_kernels import from_lanes, to_lanes
from mmnet.phy.transmitter import Transmitter

_CACHE_BYTES = 2**25  # of received powers; a full cache is emptied
_BATCH_SAMPLES = 2**12  # samples times cells in one call of a precoder other than RZF
_NO_VECTORS = np.empty((0, 0, 0, 0), np.float32)


class Samples(NamedTuple):
    """Effective channels shaped (variants, antennas, samples), in units of the noise's amplitude.

    Kernels take samples 16 at a time, and leave any beyond the last whole 16 unused.

    Attributes:
        true: As they are when the BS transmits.
        reported: As the BS gets them; the same object if its CSI is perfect.
    """

    true: Complexes
    reported: Complexes

    def in_lanes(self) -> tuple[Floats, Floats]:
        """Return both as `to_lanes` does; again one object if the CSI is perfect."""
        whole = slice(self.true.shape[2] // LANES * LANES)
        true = to_lanes(self.true[..., whole])
        return true, true if self.reported is self.true else to_lanes(self.reported[..., whole])


# Called with a BS and, for each variant, the UE, the link's slot and the UE's serving slot.
Sampler = Callable[[int, Ints, Ints, Ints], Samples]


class Variants:
    """Numbers the variants of a table's links, BS by BS.

    Attributes:
        link: Each variant's link, shaped (variants,).
        own_slot: The slot on which its UE is served.
        of_bs: The number of each BS's first variant, shaped (BSs + 1,).
        arrays: What kernels take: each link's first variant within its BS, the place of each link
            among its UE's possible servers, `of_bs`, and a random key for each variant.
    """

    def __init__(self, problem: Problem, links: LinkTable) -> None:
        self.link, self.own_slot = np.nonzero(problem.may_serve[links.ue])
        first = np.searchsorted(self.link, np.arange(len(links.ue) + 1))
        self.of_bs = first[links.first]
        choice = np.maximum(np.cumsum(problem.may_serve, axis=1) - 1, 0).take(links.index)
        keys = draws.bits(0, 0, len(self.link)).view(np.int64)
        self.arrays = first[:-1] - self.of_bs[links.bs], choice, self.of_bs, keys


class CellCache:
    """The cells of one problem on one set of samples.

    Attributes:
        ue_links: The numbers of each UE's links, then -1; shaped (UEs, most links).
        records: The cells, as `cell_lookup` lays them out.
        powers: The rows that they point at, shaped (rows, samples), in units of the noise.
    """

    def __init__(self, problem: Problem, sampler: Sampler, transmitter: Transmitter) -> None:
        self._transmitter = transmitter
        heard = problem.exists & problem.covered[:, None]
        self.links = links = LinkTable(problem, heard)
        self.variants = Variants(problem, links)
        by_ue = -np.sort(-links.number[:-1].reshape(heard.shape), axis=1)
        self.ue_links = np.ascontiguousarray(by_ue[:, : heard.sum(axis=1).max(initial=1)])
        self._true, self._reported = self._sample(sampler)
        samples, variants = self._true.shape[1] * LANES, len(self.variants.link)
        rows = max(_CACHE_BYTES // (4 * samples), 32 * len(links.ue) + 2)
        self.powers = _unfilled(rows, samples)
        self.records = np.empty(max(4 * rows, 16 * (variants + problem.bs_count)), np.int32)
        cells = max(rows // 8, 16 * problem.bs_count)
        self._index = np.zeros((1 << cells.bit_length(), 2), np.int64)
        self._queue = np.empty(len(self._index), np.int64)
        self._used = np.zeros(4, np.int64)
        self._empty()

    def look_up(self, state: Ints, moves: Moves, scored: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Work out the cells that the UEs `scored` hear after each move.

        Yields:
            The `cells` and `serving` of `cell_lookup.look_up`, for as many moves at a time as the
            cache holds. They are valid until the next are asked for.
        """
        links, roles = self.links, self.links.roles(state)
        move_links, move_roles = links.number.take(moves.link), moves.role
        while len(move_links):
            cells = np.empty((len(move_links) + 1, len(links.first) - 1), np.int32)
            serving = np.full((len(cells), len(state)), layout.UNCHANGED, np.int32)
            done = layout.look_up(
                links.arrays,
                self.variants.arrays,
                self.ue_links,
                self._index,
                self.records,
                self._used,
                self._queue,
                len(self.powers),
                roles,
                move_links,
                move_roles,
                scored,
                cells,
                serving,
            )
            if done > 0:
                self._fill_queued()
                yield cells[: done + 1], serving[: done + 1]
                move_links, move_roles = move_links[done:], move_roles[done:]
            if len(move_links):
                self._index[:] = 0
                self._empty()

    def _empty(self) -> None:
        """Forget all cells but the silent one."""
        silent = layout.HEADER + np.diff(self.variants.of_bs).max(initial=0)
        self.records[:silent], self.powers[:2] = 0, 0
        self._used[:] = silent, 2, 0, 0

    def _sample(self, sampler: Sampler) -> tuple[Floats, Floats]:
        """Return the true and the reported channels of all variants, in lanes."""
        links, variants = self.links, self.variants
        true = reported = np.zeros((0, 1, 0), np.float32)
        for bs in np.flatnonzero(np.diff(variants.of_bs)).tolist():
            own = slice(*variants.of_bs[bs : bs + 2])
            link = variants.link[own]
            samples = sampler(bs, links.ue[link], links.slot[link], variants.own_slot[own])
            lanes, as_reported = samples.in_lanes()
            if not len(true):
                true = reported = _unfilled(len(variants.link), *lanes.shape[1:])
            if as_reported is not lanes and reported is true:
                reported = true.copy()
            true[own] = lanes
            if reported is not true:
                reported[own] = as_reported
        return true, reported

    def _fill_queued(self) -> None:
        queued = self._queue[: self._used[layout.CELLS_QUEUED]]
        self._used[layout.CELLS_QUEUED] = 0
        if not len(queued):
            return
        # One BS's cells go together, while its channels are in the processor's cache.
        queued = queued[np.argsort(self.records[queued + layout.BS], kind="stable")]
        batches = [(queued, _NO_VECTORS)] if self._transmitter.is_rzf else self._precode(queued)
        for cells, vectors in batches:
            of_bs = self.variants.of_bs
            radiate(cells, self.records, of_bs, self._true, self._reported, vectors, self.powers)

    def _precode(self, queued: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Yield cells of one shape, and their precoders as `radiate` takes them."""
        records, of_bs, samples = self.records, self.variants.of_bs, self.powers.shape[1]
        by_shape = defaultdict(list)
        for cell in queued.tolist():
            by_shape[records[cell + layout.STREAMS], records[cell + layout.MEMBERS]].append(cell)
        batch = max(_BATCH_SAMPLES // samples, 1)
        for (streams, members), alike in by_shape.items():
            for first in range(0, len(alike), batch):
                cells = np.array(alike[first : first + batch])
                bs = records[cells + layout.BS]
                listed = cells + layout.HEADER + of_bs[bs + 1] - of_bs[bs]
                lanes = self._reported[of_bs[bs] + records[listed + np.arange(members)[:, None]]]
                csi = from_lanes(lanes.reshape(members, -1, lanes.shape[-1]))
                vectors = to_lanes(self._transmitter.precode(csi, int(streams))).swapaxes(0, 1)
                yield (
                    cells,
                    np.ascontiguousarray(vectors).reshape(len(cells), -1, *vectors.shape[1:]),
                )


def _unfilled(*shape: int) -> Floats:
    """Return room for lanes. Zeroing it would take a tenth of a small network's search."""
    return on_cache_line(np.empty(math.prod(shape) + LANES, np.float32)).reshape(shape)
