"""The cloud's data set: measured throughput by plan, and measured CSI power by link."""

from typing import NamedTuple

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.formula import Codes
from mmnet.cloud.problem import SERVED
from mmnet.ndarrays import Bools, Floats, Ints

MOST_PLANS = 96  # older ones are dropped, so that a fit never gets slower
_LOG_POWER_VARIANCE = np.array([4.0, 1.2])  # of one report: on another link, on a serving one


class PlanThroughput(NamedTuple):
    """What one plan gave. Arrays are by UE, and change in place."""

    code: Ints  # (UEs, slots)
    own_slot: Ints
    intervals: Floats  # that were measured
    nats_sum: Floats  # of ln(1 + SINR)


class Evidence:
    def __init__(self, briefing: Briefing, codes: Codes) -> None:
        self._codes = codes
        self._nats_per_gbps = 1e9 * np.log(2) / briefing.bandwidth_hz
        self._plans: dict[bytes, PlanThroughput] = {}
        self.csi_count = np.zeros((2, *briefing.problem.bs.shape))  # by role, UE and slot
        self.csi_log_sum = np.zeros_like(self.csi_count)

    @property
    def plans(self) -> list[PlanThroughput]:
        return list(self._plans.values())

    def add_throughput(self, state: Ints, count: Ints, rate_sum_gbps: Floats) -> None:
        blank = np.zeros((2, len(state)))
        entry = self._plans.pop(state.tobytes(), None) or PlanThroughput(
            self._codes.of(state), (state == SERVED).argmax(axis=1), *blank
        )
        served = (state == SERVED).any(axis=1)
        entry.intervals[served] += count[served]
        entry.nats_sum[served] += rate_sum_gbps[served] * self._nats_per_gbps
        self._plans[state.tobytes()] = entry
        if len(self._plans) > MOST_PLANS:
            del self._plans[next(iter(self._plans))]

    def add_csi(self, role: Ints, ue: Ints, slot: Ints, count: Ints, log_sum: Floats) -> None:
        self.csi_count[role, ue, slot] += count
        self.csi_log_sum[role, ue, slot] += log_sum

    def forget(self, ues: Bools, links: Bools) -> None:
        """Drop the throughput of some UEs, and the CSI of some links."""
        for entry in self._plans.values():
            entry.intervals[ues] = entry.nats_sum[ues] = 0
        self.csi_count[:, links] = self.csi_log_sum[:, links] = 0


def log_power_variance(role: Ints, count: Floats | Ints) -> Floats:
    """Return the sampling variance of a mean log power; `role` is 1 for a serving link."""
    return _LOG_POWER_VARIANCE[role] / np.maximum(count, 1e-12)
