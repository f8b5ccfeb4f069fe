"""The band: who hears whom in it, how much of it each UE has, and the noise in that much."""

import numpy as np

from mmnet.ndarrays import Bools
from mmnet.topology.geometry import Geometry
from mmnet.topology.network import Topology
from mmnet.topology.schema import RadioSettings


def in_band(topology: Topology) -> Bools:
    """Mark the pairs that use the same spectrum, shaped (BSs, UEs)."""
    return topology.roster.same_operator | (topology.radio.spectrum != "exclusive")


def in_range(topology: Topology, geometry: Geometry) -> Bools:
    """Mark the pairs that neither the band nor `range_m` keeps apart, shaped (BSs, UEs)."""
    return in_band(topology) & (geometry.distance_m <= (topology.channel.range_m or np.inf))


def bandwidth_hz(radio: RadioSettings, operators: int) -> float:
    """Return the bandwidth that each UE uses."""
    return radio.bandwidth_mhz * 1e6 / (operators if radio.spectrum == "exclusive" else 1)


def noise_dbm(radio: RadioSettings, operators: int) -> float:
    """Return a UE's noise: -174 dBm/Hz over its bandwidth, plus its noise figure."""
    return -174 + 10 * float(np.log10(bandwidth_hz(radio, operators))) + radio.noise_figure_db
