"""The maps from SINR to rate."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mmnet.channel.band import bandwidth_hz
from mmnet.compiled import kernel
from mmnet.compiled.lane_math import log_one_plus
from mmnet.compiled.lanes import LANES, broadcast, load_some, select, store_some
from mmnet.ndarrays import Floats
from mmnet.topology.schema import RadioSettings

# 256-QAM carries 8 bits a symbol before coding, and mmWave radios have no denser constellation.
HIGHEST_REAL_EFFICIENCY = 8.0


@dataclass(frozen=True)
class RateMap:
    """The rate B a log2(1 + min(SINR, highest)), which is 0 below the lowest SINR.

    With the defaults it is Shannon's formula. SINRs are ratios of powers, not decibels.

    Attributes:
        bandwidth_hz: B, the band that one UE uses.
        attenuation: a, the share of Shannon's rate that is reached.
        lowest_sinr: below this nothing is decoded.
        highest_sinr: above this the rate grows no more.
        floor_gbps: a utility counts a UE's mean rate as at least this; less is an outage.
    """

    bandwidth_hz: float
    attenuation: float = 1.0
    lowest_sinr: float = 0.0
    highest_sinr: float = np.inf
    floor_gbps: float = 0.0

    @classmethod
    def named(cls, name: str, bandwidth_hz: float) -> Self:
        """Return the map `shannon`, or `3gpp`: the downlink of TR 38.803, table 5.2.7-1."""
        if name == "3gpp":
            return cls(bandwidth_hz, 0.6, lowest_sinr=0.1, highest_sinr=1000.0, floor_gbps=1e-3)
        return cls(bandwidth_hz)

    @classmethod
    def of(cls, radio: RadioSettings, operators: int) -> Self:
        """Return the map of `radio.rate`, on the whole band or on one operator's slice."""
        return cls.named(radio.rate, bandwidth_hz(radio, operators))

    @property
    def gbps_per_nat(self) -> float:
        """The factor from ln(1 + SINR) to the rate."""
        return self.attenuation * self.bandwidth_hz / 1e9 / math.log(2)

    def of_sinr(self, sinr: Floats) -> Floats:
        """Return the rate in Gbit/s at each SINR, in the SINR's shape and precision."""
        if self.lowest_sinr > 0 or self.highest_sinr < np.inf:
            sinr = np.minimum(sinr, self.highest_sinr) * (sinr >= self.lowest_sinr)
        return nats(sinr) * self.gbps_per_nat

    def gbps(self, signal: Floats, interference: Floats) -> Floats:
        """Return `of_sinr` in single precision, for powers of one shape in units of the noise."""
        powers = (
            np.asarray(signal, np.float32).ravel(),
            np.asarray(interference, np.float32).ravel(),
        )
        rates = capped_rates(*powers, self.lowest_sinr, self.highest_sinr, self.gbps_per_nat)
        return rates.reshape(signal.shape)

    def floored(self, mean_rate_gbps: Floats) -> Floats:
        """Return UEs' mean rates as a utility or a geometric mean counts them."""
        return np.maximum(mean_rate_gbps, self.floor_gbps)

    def outage_share(self, mean_rate_gbps: Floats) -> float:
        """Return the share of these UEs whose mean rate is below the floor."""
        return float(np.mean(mean_rate_gbps < self.floor_gbps)) if len(mean_rate_gbps) else 0.0

    def warnings(self, mean_rate_gbps: Floats) -> list[str]:
        """Return a sentence if any of these UEs' mean rates is beyond every mmWave radio."""
        efficiency = mean_rate_gbps * 1e9 / self.bandwidth_hz
        beyond = int((efficiency > HIGHEST_REAL_EFFICIENCY).sum())
        if not beyond:
            return []
        return [
            f"radio.rate: Shannon's formula gives {beyond} of {len(efficiency)} UEs more than "
            f"{HIGHEST_REAL_EFFICIENCY:g} bit/s/Hz (up to {np.nanmax(efficiency):.1f}), which no "
            "mmWave radio reaches; rate = '3gpp' caps the rates as real radios do"
        ]


def nats(sinr: Floats) -> Floats:
    """Return ln(1 + SINR). NumPy's `log1p` is not vectorised; this mends the sum's rounding."""
    total = 1 + sinr
    return np.log(total) + (sinr - (total - 1)) / total


@kernel("f4[::1](const f4[::1], const f4[::1], f8, f8, f8)")
def capped_rates(
    signal: Floats, interference: Floats, lowest: float, highest: float, scale: float
) -> Floats:
    """Return scale ln(1 + min(SINR, highest)), or 0 below the lowest; the noise is 1."""
    count, high = len(signal), broadcast(highest)
    rates = np.empty(count, np.float32)
    for at in range(0, count, LANES):
        sinr = load_some(signal, at, count - at) / (1 + load_some(interference, at, count - at))
        sinr = select(sinr < lowest, broadcast(0), select(high < sinr, high, sinr))
        store_some(rates, at, count - at, scale * log_one_plus(sinr))
    return rates
