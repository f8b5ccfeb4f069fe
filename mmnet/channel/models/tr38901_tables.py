"""The parameters of UMi street canyon and UMa in TR 38.901 V16.1, tables 7.5-2 to 7.5-6.

The `tr3gpp` package holds only V19, which revised these values, so they are written out here.
`scripts/cross-check` holds them against Sionna's tables of V16.1.
"""

import math
from typing import NamedTuple

import numpy as np

from mmnet.ndarrays import Floats

# The large-scale parameters, in the order of step 4 of clause 7.5: shadow fading and the Ricean
# K-factor in dB, and then the log10 of the delay spread in s and of four angle spreads in degrees.
PARAMETERS = ("SF", "K", "DS", "ASD", "ASA", "ZSD", "ZSA")


class Condition(NamedTuple):
    """One column of table 7.5-6: a scenario's links in LOS, in NLOS, or into a building (O2I).

    Attributes:
        normal: the mean and the standard deviation of K, DS, ASD, ASA and ZSA. Those of SF
            belong to the path loss, and those of ZSD depend on the link.
        correlation_m: the correlation distance of each of `PARAMETERS`.
        cross_correlation: that of each pair of parameters, where it is not 0.
        clusters: the number of clusters, N.
        delay_scaling: r_τ.
        cluster_shadowing_db: ζ.
        cluster_spread_deg: c_ASD, c_ASA and c_ZSA.
        cluster_correlation_m: that of the clusters' own draws, from table 7.6.3.1-2.
        cluster_delay_spread_s: c_DS.
    """

    normal: dict[str, tuple[float, float]]
    correlation_m: tuple[float, ...]
    cross_correlation: dict[str, float]
    clusters: int
    delay_scaling: float
    cluster_shadowing_db: float
    cluster_spread_deg: tuple[float, float, float]
    cluster_correlation_m: float
    cluster_delay_spread_s: float

    @property
    def correlation_matrix(self) -> Floats:
        """The cross-correlations of `PARAMETERS`, shaped (7, 7)."""
        matrix = np.eye(len(PARAMETERS))
        for names, value in self.cross_correlation.items():
            first, second = map(PARAMETERS.index, names.split())
            matrix[first, second] = matrix[second, first] = value
        return matrix

    @property
    def angle_scaling(self) -> tuple[float, float]:
        """C_φ and C_θ in NLOS (tables 7.5-2 and 7.5-4)."""
        return {12: (1.146, 1.104), 19: (1.273, 1.184), 20: (1.289, 1.178)}[self.clusters]


_NO_K = (0.0, 0.0)

# fmt: off
# UMi and UMa have the same column for O2I. It has no K-factor, so no distance for one matters.
_O2I = Condition(
    {"K": _NO_K, "DS": (-6.62, 0.32), "ASD": (1.25, 0.42), "ASA": (1.76, 0.16),
     "ZSA": (1.01, 0.43)},
    (7, 1, 10, 11, 17, 25, 25),
    {"ASD DS": 0.4, "ASA DS": 0.4, "ASD SF": 0.2, "DS SF": -0.5, "ZSD DS": -0.6, "ZSA DS": -0.2,
     "ZSD ASD": -0.2, "ZSA ASA": 0.5, "ZSD ZSA": 0.5},
    clusters=12, delay_scaling=2.2, cluster_shadowing_db=4, cluster_spread_deg=(5, 8, 3),
    cluster_correlation_m=15, cluster_delay_spread_s=11e-9,
)


def umi_conditions(frequency_ghz: float) -> tuple[Condition, Condition, Condition]:
    """Return UMi's LOS, NLOS and O2I. Below 2 GHz, the values of 2 GHz hold."""
    f = math.log10(1 + max(frequency_ghz, 2))
    los = Condition(
        {"K": (9, 5), "DS": (-0.24 * f - 7.14, 0.38), "ASD": (-0.05 * f + 1.21, 0.41),
         "ASA": (-0.08 * f + 1.73, 0.014 * f + 0.28), "ZSA": (-0.1 * f + 0.73, -0.04 * f + 0.34)},
        (10, 15, 7, 8, 8, 12, 12),
        {"ASD DS": 0.5, "ASA DS": 0.8, "ASA SF": -0.4, "ASD SF": -0.5, "DS SF": -0.4,
         "ASD ASA": 0.4, "ASD K": -0.2, "ASA K": -0.3, "DS K": -0.7, "SF K": 0.5, "ZSA DS": 0.2,
         "ZSD ASD": 0.5, "ZSA ASD": 0.3},
        clusters=12, delay_scaling=3.0, cluster_shadowing_db=3, cluster_spread_deg=(3, 17, 7),
        cluster_correlation_m=12, cluster_delay_spread_s=5e-9,
    )
    nlos = Condition(
        {"K": _NO_K, "DS": (-0.24 * f - 6.83, 0.16 * f + 0.28),
         "ASD": (-0.23 * f + 1.53, 0.11 * f + 0.33), "ASA": (-0.08 * f + 1.81, 0.05 * f + 0.3),
         "ZSA": (-0.04 * f + 0.92, -0.07 * f + 0.41)},
        (13, 1, 10, 10, 9, 10, 10),
        {"ASA DS": 0.4, "ASA SF": -0.4, "DS SF": -0.7, "ZSD DS": -0.5, "ZSD ASD": 0.5,
         "ZSA ASD": 0.5, "ZSA ASA": 0.2},
        clusters=19, delay_scaling=2.1, cluster_shadowing_db=3, cluster_spread_deg=(10, 22, 7),
        cluster_correlation_m=15, cluster_delay_spread_s=11e-9,
    )
    return los, nlos, _O2I


def uma_conditions(frequency_ghz: float) -> tuple[Condition, Condition, Condition]:
    """Return UMa's LOS, NLOS and O2I. Below 6 GHz, the values of 6 GHz hold."""
    f = math.log10(max(frequency_ghz, 6))
    c_ds = 1e-9 * max(0.25, 6.5622 - 3.4084 * f)
    los = Condition(
        {"K": (9, 3.5), "DS": (-6.955 - 0.0963 * f, 0.66), "ASD": (1.06 + 0.1114 * f, 0.28),
         "ASA": (1.81, 0.20), "ZSA": (0.95, 0.16)},
        (37, 12, 30, 18, 15, 15, 15),
        {"ASD DS": 0.4, "ASA DS": 0.8, "ASA SF": -0.5, "ASD SF": -0.5, "DS SF": -0.4,
         "ASA K": -0.2, "DS K": -0.4, "ZSA SF": -0.8, "ZSD DS": -0.2, "ZSD ASD": 0.5,
         "ZSD ASA": -0.3, "ZSA ASA": 0.4},
        clusters=12, delay_scaling=2.5, cluster_shadowing_db=3, cluster_spread_deg=(5, 11, 7),
        cluster_correlation_m=40, cluster_delay_spread_s=c_ds,
    )
    nlos = Condition(
        {"K": _NO_K, "DS": (-6.28 - 0.204 * f, 0.39), "ASD": (1.5 - 0.1144 * f, 0.28),
         "ASA": (2.08 - 0.27 * f, 0.11), "ZSA": (1.512 - 0.3236 * f, 0.16)},
        (50, 1, 40, 50, 50, 50, 50),
        {"ASD DS": 0.4, "ASA DS": 0.6, "ASD SF": -0.6, "DS SF": -0.4, "ASD ASA": 0.4,
         "ZSA SF": -0.4, "ZSD DS": -0.5, "ZSD ASD": 0.5, "ZSA ASD": -0.1},
        clusters=20, delay_scaling=2.3, cluster_shadowing_db=3, cluster_spread_deg=(2, 15, 7),
        cluster_correlation_m=50, cluster_delay_spread_s=c_ds,
    )
    return los, nlos, _O2I
# fmt: on


class DepartureZenith(NamedTuple):
    """Tables 7.5-7 and 7.5-8, for each link. An indoor link has those of its outdoor part.

    Attributes:
        mean: the mean of log10(ZSD / 1°).
        deviation: its standard deviation.
        offset_deg: how far the clusters' mean zenith lies from the direct line's.
    """

    mean: Floats
    deviation: Floats
    offset_deg: Floats
