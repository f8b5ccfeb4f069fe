"""The one map from SINR to rate, in every form that the radio and the cloud's models need."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mmnet.compiled import inner_helper, kernel
from mmnet.compiled.lane_math import log_one_plus
from mmnet.compiled.lanes import LANES, Lanes, broadcast, load_some, select, store_some
from mmnet.ndarrays import Floats
from mmnet.phy.subbands import subband_mean
from mmnet.topology.schema import RadioSettings

# 256-QAM carries 8 bits a symbol before coding, and mmWave radios have no denser constellation.
HIGHEST_REAL_EFFICIENCY = 8.0
_3GPP_ATTENUATION = 0.6  # TR 38.803, table 5.2.7-1
_OUTAGE_GBPS = 1e-3


@dataclass(frozen=True)
class RateMap:
    """The rate B a log2(1 + min(SINR, highest)), which is 0 below the lowest SINR.

    With the defaults it is Shannon's formula. SINRs are ratios of powers, not decibels.

    Attributes:
        bandwidth_hz: B, the band that a UE uses. If it is an array, the UEs are the first axis of
            every argument.
        attenuation: a, the share of Shannon's rate that is reached.
        lowest_sinr: below this nothing is decoded.
        highest_sinr: above this the rate grows no more.
        floor_gbps: a utility counts a UE's mean rate as at least this; less is an outage.
    """

    bandwidth_hz: Floats | float
    attenuation: float = 1.0
    lowest_sinr: float = 0.0
    highest_sinr: float = np.inf
    floor_gbps: float = 0.0

    @classmethod
    def of(cls, radio: RadioSettings, operators: int = 1) -> Self:
        """Return a radio's map, on its whole band or on one of so many equal slices."""
        slices = operators if radio.spectrum == "exclusive" else 1
        bandwidth_hz = radio.bandwidth_mhz * 1e6 / slices
        attenuation = radio.rate_factor or (_3GPP_ATTENUATION if radio.rate == "3gpp" else 1.0)
        lowest, highest = (10 ** (limit_db / 10) for limit_db in radio.sinr_limits_db)
        return cls(bandwidth_hz, attenuation, lowest, highest, _OUTAGE_GBPS * (lowest > 0))

    @classmethod
    def named(cls, name: str, bandwidth_hz: float) -> Self:
        """Return the map `shannon` or `3gpp`."""
        return cls.of(RadioSettings.model_validate({"rate": name})).on(bandwidth_hz)

    def on(self, bandwidth_hz: Floats | float) -> Self:
        """Return the same map on another bandwidth, or on one for each UE."""
        return replace(self, bandwidth_hz=bandwidth_hz)

    @property
    def gbps_per_nat(self) -> Any:
        """The factor from ln(1 + SINR) to the rate, shaped like the bandwidth."""
        return self.attenuation * self.bandwidth_hz / 1e9 / math.log(2)

    def gbps(self, signal: Floats, interference: Floats, subbands: int = 1) -> Floats:
        """Return what a link can carry, in single precision: the map's mean over the subbands.

        The powers have one shape, and are in units of the noise. Their last axis lists the subbands
        of each interval, and that of the result the intervals.
        """
        wanted, other = (np.asarray(power, np.float32).ravel() for power in (signal, interference))
        nats = limited_nats(wanted, other, self.lowest_sinr, self.highest_sinr)
        nats = subband_mean(nats.reshape(signal.shape), subbands)
        return (nats.T * np.float32(self.gbps_per_nat)).T

    def of_sinr(self, sinr: Floats) -> Floats:
        """Return the rate in Gbit/s at each SINR."""
        return self.gbps(sinr, np.zeros(sinr.shape, np.float32))

    def effective_sinr(self, gbps: Floats) -> Floats:
        """Return the SINR that the map turns into each rate, if it is within the limits."""
        return np.expm1(gbps.T / self.gbps_per_nat).T

    def rounded_nats(self, sinr_to_the_k: Floats, k: float) -> Floats:
        """Return ln(1 + SINR^k) / k within the highest SINR: the map as fading rounds it off."""
        nats = _log1p(sinr_to_the_k)
        if np.isfinite(self.highest_sinr):
            nats -= _log1p(sinr_to_the_k * self.highest_sinr**-k)
        return nats / k

    def floored(self, mean_rate_gbps: Floats) -> Floats:
        """Return UEs' mean rates as a utility or a geometric mean counts them."""
        return np.maximum(mean_rate_gbps, self.floor_gbps)

    def outage_share(self, mean_rate_gbps: Floats) -> float:
        """Return the share of these UEs whose mean rate is below the floor."""
        return float(np.mean(mean_rate_gbps < self.floor_gbps)) if len(mean_rate_gbps) else 0.0

    def warnings(self, mean_rate_gbps: Floats) -> list[str]:
        """Return a sentence if a UE's mean rate is beyond every mmWave radio. NaN is left out."""
        efficiency = (mean_rate_gbps * 1e9 / self.bandwidth_hz)[~np.isnan(mean_rate_gbps)]
        beyond = int((efficiency > HIGHEST_REAL_EFFICIENCY).sum())
        if not beyond:
            return []
        return [
            f"radio.rate: Shannon's formula gives {beyond} of {len(efficiency)} UEs more than "
            f"{HIGHEST_REAL_EFFICIENCY:g} bit/s/Hz (up to {efficiency.max():.1f}), which no "
            "mmWave radio reaches; rate = '3gpp' caps the rates as real radios do"
        ]


def _log1p(values: Floats) -> Floats:
    """NumPy's `log1p` is not vectorised; this mends the sum's rounding."""
    total = 1 + values
    return np.log(total) + (values - (total - 1)) / total


@inner_helper
def limited(sinr: Lanes, lowest: float, highest: float) -> Lanes:
    """Return the SINR that counts: 0 below the lowest, and no more than the highest."""
    high = broadcast(highest)
    return select(sinr < lowest, broadcast(0), select(high < sinr, high, sinr))


@kernel("f4[::1](const f4[::1], const f4[::1], f8, f8)")
def limited_nats(signal: Floats, interference: Floats, lowest: float, highest: float) -> Floats:
    """Return ln(1 + SINR) within the limits; the noise is 1."""
    count = len(signal)
    nats = np.empty(count, np.float32)
    for at in range(0, count, LANES):
        sinr = load_some(signal, at, count - at) / (1 + load_some(interference, at, count - at))
        store_some(nats, at, count - at, log_one_plus(limited(sinr, lowest, highest)))
    return nats
