"""The data that `link-gain` is fitted to: throughput, CSI power and UEs' power reports."""

from typing import NamedTuple

import numpy as np

from mmnet import draws
from mmnet.cloud import tuning
from mmnet.cloud.learning.formula import Codes
from mmnet.cloud.problem import SERVED
from mmnet.ndarrays import Bools, Floats, Ints


class Observations(NamedTuple):
    """What each UE measured under each of the plans that the formula can tell apart for it.

    Attributes:
        code: The codes of the UE's links, shaped (UEs, observations, slots).
        own_slot: Its serving slot, shaped (UEs, observations) like the rest.
        intervals: How many independent intervals were measured; 0 where a place is unused.
        nats_sum: The sum over them of the rate, in units of ln(1 + SINR).
    """

    code: Ints
    own_slot: Ints
    intervals: Floats
    nats_sum: Floats


class Evidence:
    """Sums that take the same memory however long the run is.

    Attributes:
        csi_count: CSI reports, shaped (2, UEs, slots): on another link, then on a serving one.
        csi_log_sum: The sum of their log powers, in the same shape.
        power: The log gain that the UE's last power report gives each link, shaped (UEs, slots).
        power_precision: One over its variance; 0 where the report says nothing.
    """

    def __init__(self, codes: Codes, gbps_per_nat: Floats) -> None:
        """`gbps_per_nat` is that of each UE's rate map, shaped (UEs,)."""
        self._codes = codes
        self._gbps_per_nat = gbps_per_nat
        ues, slots = codes.problem.bs.shape
        shape = ues, tuning.OBSERVATIONS
        self._throughput = Observations(
            np.zeros((*shape, slots), np.int32), np.zeros(shape, int), *np.zeros((2, *shape))
        )
        self._slot_keys = draws.bits(0, 0, slots).view(np.int64)
        self._key = np.zeros(shape, np.int64)  # a hash of each observation's codes
        self._added = np.zeros(shape, int)  # when each was last added to; 0 if it is unused
        self._additions = 0
        self.csi_count, self.csi_log_sum = np.zeros((2, 2, ues, slots))
        self.power, self.power_precision = np.zeros((2, ues, slots))

    @property
    def throughput(self) -> Observations:
        """The observations, without the places that no UE has used."""
        used = np.flatnonzero(self._added.any(axis=0)).max(initial=-1) + 1
        return Observations._make(array[:, :used] for array in self._throughput)

    def add_throughput(self, state: Ints, count: Floats | Ints, rate_sum_gbps: Floats) -> None:
        """Add what the UEs measured under one state; both arrays are shaped (UEs,)."""
        ue = np.flatnonzero((state == SERVED).any(axis=1) & (count > 0))
        code, data = self._codes.of(state, ue), self._throughput
        key = code @ self._slot_keys
        known = (self._key[ue] == key[:, None]) & (self._added[ue] > 0)
        place = ue, np.where(known, -1, self._added[ue]).argmin(axis=1)
        self._additions += 1
        self._key[place], self._added[place], data.code[place] = key, self._additions, code
        data.own_slot[place] = (state[ue] == SERVED).argmax(axis=1)
        same = known.any(axis=1)
        data.intervals[place] = same * data.intervals[place] + count[ue]
        nats_sum = rate_sum_gbps[ue] / self._gbps_per_nat[ue]
        data.nats_sum[place] = same * data.nats_sum[place] + nats_sum

    def add_csi(self, role: Ints, ue: Ints, slot: Ints, count: Floats, log_sum: Floats) -> None:
        """Add reports on some links; `role` is 1 for a serving link, and otherwise 0."""
        np.add.at(self.csi_count, (role, ue, slot), count)
        np.add.at(self.csi_log_sum, (role, ue, slot), log_sum)

    def forget(self, ues: Bools, links: Bools) -> None:
        """Drop the throughput of some UEs, and the CSI of some links."""
        self._added[ues] = self._throughput.intervals[ues] = self._throughput.nats_sum[ues] = 0
        self.csi_count[:, links] = self.csi_log_sum[:, links] = 0

    def age(self, shift: Floats, retained: Floats) -> None:
        """Follow moving UEs.

        Args:
            shift: How much each link's log gain has risen, shaped (UEs, slots).
            retained: The share of each UE's CSI that still counts, shaped (UEs,). Where it is
                below 1 the UE's throughput is dropped, since that holds for the old gains only.
        """
        self.csi_log_sum += self.csi_count * shift
        self.csi_log_sum *= retained[:, None]
        self.csi_count *= retained[:, None]
        self.forget(retained < 1, np.zeros(shift.shape, bool))


def log_power_variance(role: Ints, count: Floats | Ints) -> Floats:
    """Return the sampling variance of a mean log power; `role` is 1 for a serving link."""
    return np.take(tuning.LOG_POWER_VARIANCE, role) / np.maximum(count, 1e-12)
