"""File arrivals: a Poisson process for each UE (FTP model 3 of 3GPP TR 36.872).

The number of files that reach a UE in an interval is a pure function of the seed, the UE's id and
the interval. So every policy meets the same traffic, and a queue need not remember its files.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mmnet import draws
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.network import Topology

_TAIL_DEVIATIONS = 12  # the law's mass beyond is far below the resolution of a uniform draw


@dataclass(frozen=True, eq=False)
class FileArrivals:
    """The files that are offered to the UEs.

    Attributes:
        file_bits: the size of every file.
        keys: the key of each UE's draws, shaped (UEs,).
        changes: interval 0, and each later one from which other means hold.
        mean_files: the mean arrivals in one interval, shaped (changes, UEs).
        until_interval: when each UE leaves the network, shaped (UEs,).
    """

    file_bits: int
    interval_s: float
    keys: draws.Keys
    changes: tuple[int, ...]
    mean_files: Floats
    until_interval: Ints

    @classmethod
    def of(cls, topology: Topology, held_at: int | None = None) -> "FileArrivals":
        """Return a run's arrivals or, with `held_at`, those of that interval's loads for ever."""
        ues, interval_s = topology.roster.ue, topology.run.interval_ms / 1e3
        file_bits = round(topology.traffic.file_mb * 8e6)
        changes = topology.changes if held_at is None else (held_at,)
        load_bps = np.array([1e6 * topology.load_mbps(t) * ues.present(t) for t in changes])
        return cls(
            file_bits,
            interval_s,
            np.array([draws.key(topology.run.seed, "files", ue) for ue in ues.ids], np.uint64),
            (0, *changes[1:]),
            load_bps * interval_s / file_bits,
            ues.until_interval if held_at is None else np.full(len(ues), np.iinfo(int).max),
        )

    def files(self, start: int, count: int, ues: slice = slice(None)) -> Ints:
        """Return how many files come in `count` intervals from `start`, shaped (UEs, count)."""
        uniform = draws.uniform(self.keys[ues], start, count)
        files = np.zeros(uniform.shape, np.int64)
        first, last = (bisect_right(self.changes, t) - 1 for t in (start, start + count - 1))
        edges = [0, *(t - start for t in self.changes[first + 1 : last + 1]), count]
        for means, left, right in zip(self.mean_files[first:, ues], edges, edges[1:], strict=False):
            for mean in np.unique(means[means > 0]).tolist():
                least, cumulative = _poisson_distribution(mean)
                cells = means == mean, slice(left, right)
                files[cells] = least + np.searchsorted(cumulative, uniform[cells])
        return files


@lru_cache(maxsize=1024)
def _poisson_distribution(mean: float) -> tuple[int, Floats]:
    """Return the least likely count that is tabulated, and P(N <= n) for each n from there on."""
    reach = _TAIL_DEVIATIONS * (np.sqrt(mean) + 1)
    least = max(int(mean - reach), 0)
    # P(n) / P(n - 1) = mean / n. Logarithms keep a large mean from overflowing.
    steps = np.log(mean / np.arange(least + 1, int(mean + reach) + 1))
    log_mass = np.concatenate([[0], np.cumsum(steps)])
    cumulative = np.cumsum(np.exp(log_mass - log_mass.max()))
    return least, cumulative / cumulative[-1]
