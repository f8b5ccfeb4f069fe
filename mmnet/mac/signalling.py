"""What CSI reports weigh in bits, on the air and on the backhaul."""

import numpy as np

from mmnet.ndarrays import Ints
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster
from mmnet.topology.schema import RadioSettings

WAYS = ("air", "intra_operator", "inter_operator")
_HEADER_BITS, _UNSTATED_FEEDBACK_BITS = 32, 8


def report_bits(radio: RadioSettings) -> int:
    """Return the size of one CSI report."""
    return 2 * radio.csi_entries * (radio.feedback_bits or _UNSTATED_FEEDBACK_BITS) + _HEADER_BITS


def reports_by_way(roster: Roster, bs: Ints, ue: Ints, serving: Ints, reports: Ints | int) -> Ints:
    """Count reports by the UE's operator and by `WAYS`, shaped (operators, 3).

    Each crosses the air once, and one to a BS that does not serve its UE also crosses the backhaul.
    The arrays give each link's ends, the BS that serves its UE, and how many reports it carried.
    """
    own = roster.same_operator[bs, ue]
    crosses = np.array([np.ones(len(bs), bool), (serving != bs) & own, (serving != bs) & ~own])
    counts = np.zeros((len(roster.operators), len(WAYS)), np.int64)
    np.add.at(counts, roster.ue.operator[ue], (crosses * reports).T)
    return counts


def signalling_mbps(
    topology: Topology, reports: Ints, intervals: int
) -> dict[str, dict[str, float]]:
    """Return the mean Mbit/s of `reports_by_way` over so many intervals, by operator and way."""
    duration_us = 1e3 * max(intervals, 1) * topology.run.interval_ms
    mbps = (reports * report_bits(topology.radio) / duration_us).tolist()
    ways = (dict(zip(WAYS, row, strict=True)) for row in mbps)
    return dict(zip(topology.roster.operators, ways, strict=True))
