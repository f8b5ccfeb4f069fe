"""Path-loss laws and line-of-sight probabilities. Distances are in the plane, and at least 1 m."""

from typing import NamedTuple

import numpy as np

from mmnet.ndarrays import Bools, Floats
from mmnet.topology import schema
from mmnet.topology.network import Topology

_LIGHT_M_PER_S = 299_792_458.0


class Law(NamedTuple):
    """The large-scale statistics of links, by state."""

    los_db: Floats
    nlos_db: Floats
    los_shadowing_db: float = 0.0
    nlos_shadowing_db: float = 0.0
    los_probability: Floats | float = 1.0  # given that the link is not in outage
    outage_probability: Floats | float = 0.0
    mean_clusters: float = 1.8


def log_distance_db(distance_m: Floats, at_1m_db: float, exponent: float) -> Floats:
    return at_1m_db + 10 * exponent * np.log10(distance_m)


def nyu(distance_m: Floats, frequency_ghz: float) -> Law:
    """Akdeniz et al. 2014, at 28 or 73 GHz."""
    high = frequency_ghz == 73
    return Law(
        los_db=log_distance_db(distance_m, 69.8 if high else 61.4, 2),
        nlos_db=log_distance_db(distance_m, *((82.7, 2.69) if high else (72.0, 2.92))),
        los_shadowing_db=5.8,
        nlos_shadowing_db=7.7 if high else 8.7,
        los_probability=np.exp(-0.0149 * distance_m),
        outage_probability=np.maximum(0, 1 - np.exp(5.2 - 0.0334 * distance_m)),
        mean_clusters=1.9 if high else 1.8,
    )


def umi(distance_m: Floats, frequency_ghz: float, bs_height_m: Floats, ue_height_m: Floats) -> Law:
    """3GPP TR 38.901, UMi street canyon."""
    rise_m = bs_height_m - ue_height_m
    log_3d, log_f = np.log10(np.hypot(distance_m, rise_m)), np.log10(frequency_ghz)
    # The standard has no breakpoint for an antenna at or below the 1 m environment height.
    clearance_m2 = np.maximum(bs_height_m - 1, 0.01) * np.maximum(ue_height_m - 1, 0.01)
    breakpoint_m = 4 * clearance_m2 * frequency_ghz * 1e9 / _LIGHT_M_PER_S
    beyond_db = 40 * log_3d - 9.5 * np.log10(breakpoint_m**2 + rise_m**2)
    los_db = 32.4 + 20 * log_f + np.where(distance_m <= breakpoint_m, 21 * log_3d, beyond_db)
    nlos_db = 22.4 + 35.3 * log_3d + 21.3 * log_f - 0.3 * (ue_height_m - 1.5)
    near = np.minimum(18 / distance_m, 1)
    return Law(
        los_db=los_db,
        nlos_db=np.maximum(los_db, nlos_db),
        los_shadowing_db=4.0,
        nlos_shadowing_db=7.82,
        los_probability=near + np.exp(-distance_m / 36) * (1 - near),
        mean_clusters=1.9 if frequency_ghz == 73 else 1.8,
    )


def law(topology: Topology) -> Law:
    """Return the law of every (BS, UE) pair. `traced` has only the nominal one of `scatter`."""
    channel, distance_m = topology.channel, np.maximum(topology.geometry.distance_m, 1)
    if channel.model == "nyu":
        return nyu(distance_m, channel.frequency_ghz)
    if channel.model == "umi":
        heights_m = topology.geometry.bs.height_m[:, None], topology.geometry.ue.height_m
        return umi(distance_m, channel.frequency_ghz, *heights_m)
    loss_db = log_distance_db(distance_m, channel.path_loss_1m_db, channel.path_loss_exponent)
    return Law(loss_db, loss_db)


def nominal_loss_db(topology: Topology) -> Floats:
    """Return the loss to expect from a map alone: the mean in dB over LOS and NLOS."""
    pairs = law(topology)
    return pairs.nlos_db + pairs.los_probability * (pairs.los_db - pairs.nlos_db)


def in_band(topology: Topology) -> Bools:
    """Mark the (BS, UE) pairs that use the same spectrum."""
    same_operator = topology.roster.bs.operator[:, None] == topology.roster.ue.operator
    return same_operator | (topology.radio.spectrum == "shared")


def in_range(topology: Topology) -> Bools:
    """Mark the (BS, UE) pairs that neither the band nor `range_m` keeps apart."""
    return in_band(topology) & (
        topology.geometry.distance_m <= (topology.channel.range_m or np.inf)
    )


def bandwidth_hz(radio: schema.RadioSettings, operators: int) -> float:
    """Return the bandwidth that each UE uses."""
    return radio.bandwidth_mhz * 1e6 / (operators if radio.spectrum == "exclusive" else 1)


def noise_dbm(radio: schema.RadioSettings, operators: int) -> float:
    return -174 + 10 * float(np.log10(bandwidth_hz(radio, operators))) + radio.noise_figure_db
