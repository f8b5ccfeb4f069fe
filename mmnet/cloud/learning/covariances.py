"""The covariance and the level of each variant of a link whose CSI was paid for."""

from collections.abc import Sequence

import numpy as np

from mmnet.mac.frames import CsiStatistics
from mmnet.ndarrays import Bools, Complexes, Floats, Ints

UNMEASURED = -1
_MEMORY_BYTES = 2**29  # beyond this the variants that were measured longest ago are dropped
_FIELDS = np.dtype(
    [
        ("ue", int),
        ("slot", int),
        ("own_slot", int),
        ("frame", int),  # in which it was last measured
        ("count", float),  # of reports; older ones count less as the UE moves
        ("level", float),  # their mean ln |h|^2
        ("log_mean", float),  # ln of their mean |h|^2
        ("freshness", float),  # 1 if the UE has not moved since they were made, falling to 0
        ("pairs", float),  # of reports from successive CSI periods
        ("escaped", float),  # the sum over those of 1 - |h^H g|^2 / (|h|^2 |g|^2)
    ]
)


class Covariances:
    """A table with a row for each measured variant.

    Attributes:
        table: The rows, with the fields of `_FIELDS`. Row UNMEASURED is the last, and is blank.
        matrices: Each row's covariance at unit trace, shaped (rows, antennas, antennas).
    """

    def __init__(self, slots: int, antennas: int) -> None:
        self._slots = slots
        self._most_rows = max(_MEMORY_BYTES // (8 * antennas**2), 64)
        self.table = np.zeros(1, _FIELDS)
        self.matrices: list[Complexes] = [np.eye(antennas, dtype=np.complex64) / antennas]
        self._frames = 0
        self._index()

    def rows(self, ue: Ints, slot: Ints, own_slot: Ints) -> Ints:
        """Return the row of each variant, or UNMEASURED."""
        key = self._key(ue, slot, own_slot)
        place = np.searchsorted(self._sorted_keys, key)
        return np.where(self._sorted_keys[place] == key, self._order[place], UNMEASURED)

    def add(self, ue: Ints, slot: Ints, own_slot: Ints, reports: Sequence[CsiStatistics]) -> None:
        """Add one frame's statistics on distinct variants. Each has a covariance."""
        self._frames += 1
        new = self.rows(ue, slot, own_slot) == UNMEASURED
        if new.any():
            added = np.zeros(new.sum(), _FIELDS)
            added["ue"], added["slot"], added["own_slot"] = ue[new], slot[new], own_slot[new]
            self.table = np.concatenate([self.table[:-1], added, self.table[-1:]])
            self.matrices += self.matrices[-1:] * len(added)
            self._index()
        rows, table = self.rows(ue, slot, own_slot), self.table
        totals = [(r.count, r.log_power_sum, r.pairs, r.correlation_sum) for r in reports]
        count, log_power_sum, pairs, correlation_sum = np.reshape(totals, (-1, 4)).T
        table["count"][rows] += count
        share = count / table["count"][rows]
        table["level"][rows] += share * (log_power_sum / count - table["level"][rows])
        table["freshness"][rows] += share * (1 - table["freshness"][rows])
        table["pairs"][rows] += pairs
        table["escaped"][rows] += pairs - correlation_sum
        table["frame"][rows] = self._frames
        sums = np.array([report.covariance_sum for report in reports], np.complex64)
        trace = np.einsum("nii->n", sums).real
        lit = trace > 1e-20  # a link with no path has no direction
        self._blend(rows[lit], share[lit], sums[lit], trace[lit], count[lit])
        if len(table) > self._most_rows:
            self._keep(np.sort(np.argsort(-table["frame"][:-1], kind="stable")[: self._most_rows]))

    def forget(self, links: Bools) -> None:
        """Drop all variants of the marked links, shaped (UEs, slots)."""
        self._keep(np.flatnonzero(~links[self.table["ue"], self.table["slot"]][:-1]))

    def age(self, shift: Floats, retained: Floats) -> None:
        """Follow moving UEs; the arguments are those of `Evidence.age`."""
        table = self.table[:-1]
        for field in ("level", "log_mean"):
            table[field] += shift[table["ue"], table["slot"]]
        for field in ("count", "freshness", "pairs", "escaped"):
            table[field] *= retained[table["ue"]]
        if (table["freshness"] < 0.02).any():
            self._keep(np.flatnonzero(table["freshness"] >= 0.02))

    def stacked(self, rows: Ints) -> Complexes:
        """Return the matrices of some rows, shaped (rows, antennas, antennas)."""
        matrices = [self.matrices[row] for row in rows.tolist()]
        return np.array(matrices, np.complex64).reshape(-1, *self.matrices[-1].shape)

    def _blend(
        self, rows: Ints, share: Floats, sums: Complexes, trace: Floats, count: Floats
    ) -> None:
        """Give the covariance of so many new reports that share in each of these rows."""
        log_mean = self.table["log_mean"]
        log_mean[rows] = np.log((1 - share) * np.exp(log_mean[rows]) + share * trace / count)
        kept, added = np.array([1 - share, share / trace], np.float32)[..., None, None]
        blended = kept * self.stacked(rows) + added * sums
        for row, matrix in zip(rows.tolist(), blended, strict=True):
            self.matrices[row] = matrix.copy()  # a view would keep all the others alive

    def _keep(self, rows: Ints) -> None:
        rows = np.append(rows, UNMEASURED)
        self.table, self.matrices = self.table[rows], [self.matrices[row] for row in rows.tolist()]
        self._index()

    def _key(self, ue: Ints, slot: Ints, own_slot: Ints) -> Ints:
        return (ue * self._slots + slot) * self._slots + own_slot

    def _index(self) -> None:
        keys = self._key(self.table["ue"], self.table["slot"], self.table["own_slot"])
        keys[UNMEASURED] = np.iinfo(keys.dtype).max
        self._order = np.argsort(keys, kind="stable")
        self._sorted_keys = keys[self._order]
