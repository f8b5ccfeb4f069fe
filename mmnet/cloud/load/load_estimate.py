"""Each UE's offered load, estimated from the files that the operators report.

A run shows a UE few files, so its count alone is a poor estimate. Each count is therefore drawn
toward its operator's mean, as far as the spread among the UEs allows (empirical Bayes with a gamma
prior). A likelihood-ratio test looks for a time at which the load of a UE, of an operator or of
the network changed, and what came before that time is then forgotten.
"""

import numpy as np

from mmnet.cloud import tuning
from mmnet.mac.frames import LoadStatistics
from mmnet.ndarrays import Bools, Floats, Ints


class LoadEstimate:
    """The loads as they stand, given each UE's operator."""

    def __init__(self, operator: Ints, file_bits: float, interval_ms: float) -> None:
        self._operator, self._file_bits = operator, file_bits
        self._gbps_per_file = file_bits / interval_ms / 1e6  # of one file in each interval
        # A bin holds each UE's files, then the intervals in which it was watched.
        self._bins = np.zeros((1, 2, len(operator)))
        self._open_intervals, self._bin_intervals = 0, 1e3 * tuning.LOAD_BIN_S / interval_ms
        by_operator = operator == np.unique(operator)[:, None]
        self._pools = np.vstack([np.ones(len(operator), bool), by_operator])

    @property
    def files(self) -> float:
        """How many files the estimate rests on."""
        return float(self._bins[:, 0].sum())

    @property
    def load_gbps(self) -> Floats:
        """The posterior mean of each UE's load, shaped (UEs,); 0 before any file has come."""
        files, intervals = self._bins.sum(axis=0)
        pooled = self._pools[1:] @ files, self._pools[1:] @ intervals
        network = files.sum() / max(intervals.sum(), 1)
        of_operator = _shrunk(*pooled, np.full(len(pooled[0]), network)) @ self._pools[1:]
        return _shrunk(files, intervals, of_operator) * self._gbps_per_file

    def observe(self, load: LoadStatistics, intervals: int, present: Bools | None = None) -> bool:
        """Take in one frame of that length, and return whether a load was seen to change.

        `present`, shaped (UEs,), marks the UEs that were in the network; by default all were.
        """
        watched = load.reported if present is None else load.reported & present
        self._bins[-1, 0] += watched * load.offered_bits / self._file_bits
        self._bins[-1, 1] += watched * intervals
        self._open_intervals += intervals
        if self._open_intervals < self._bin_intervals:
            return False
        changed = self._forget_before_changes()
        self._open_bin()
        return changed

    def _open_bin(self) -> None:
        bins = self._bins
        if len(bins) == tuning.LOAD_BINS:  # merge the two that are shortest for their age
            length = bins[:, 1].max(axis=1) + 1
            age = np.cumsum(length[::-1])[::-1]
            first = int(((length[:-1] + length[1:]) / age[:-1]).argmin())
            bins[first + 1] += bins[first]
            bins = np.delete(bins, first, axis=0)
        self._bins, self._open_intervals = np.concatenate([bins, np.zeros_like(bins[:1])]), 0

    def _forget_before_changes(self) -> bool:
        """Take the changes one at a time, the clearest first, since one may explain another."""
        changed, ues = False, np.arange(len(self._operator))
        while len(self._bins) > 1:
            pooled = _pooled_evidence(self._bins, self._pools)
            evidence = np.hstack([_change_evidence(self._bins), pooled])
            last_old, group = np.unravel_index(evidence.argmax(), evidence.shape)
            if evidence[last_old, group] < tuning.CHANGE_SIGMAS**2:
                break
            members = ues == group if group < len(ues) else self._pools[group - len(ues)]
            self._bins[: last_old + 1, :, members] = 0
            changed = True
        return changed


def _change_evidence(bins: Floats) -> Floats:
    """Return twice the log likelihood ratio of two Poisson rates against one.

    The result is shaped (bins - 1, UEs), for a change after each bin.
    """
    before = np.cumsum(bins, axis=0)
    before, whole = before[:-1], before[-1:]
    return 2 * (_log_likelihood(before) + _log_likelihood(whole - before) - _log_likelihood(whole))


def _pooled_evidence(bins: Floats, pools: Bools) -> Floats:
    """Return the evidence that all of a pool's loads changed by one factor: (bins - 1, pools)."""
    files, intervals = bins[:, 0], bins[:, 1]
    expected = intervals * files.sum(axis=0) / np.maximum(intervals.sum(axis=0), 1)
    return _change_evidence(np.stack([files, expected], axis=1) @ pools.T)


def _log_likelihood(totals: Floats) -> Floats:
    files, intervals = np.maximum(totals[:, 0], 1e-9), np.maximum(totals[:, 1], 1e-9)
    return files * np.log(files / intervals)


def _shrunk(files: Floats, intervals: Floats, prior_mean: Floats) -> Floats:
    """Return the posterior mean of Poisson rates, whose spread about `prior_mean` is estimated."""
    expected = prior_mean * intervals
    guess, weight = tuning.LOAD_SPREAD**2, tuning.LOAD_SPREAD_WEIGHT
    excess = ((files - expected) ** 2 - files).sum() + guess * weight
    shape = 1 / max(excess / ((expected**2).sum() + weight), guess / 25)
    return prior_mean * (files + shape) / (expected + shape)
