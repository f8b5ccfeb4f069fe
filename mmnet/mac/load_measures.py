"""What users got under file traffic. `evaluate` and a run's summary both report it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmnet.mac.queues import Queues
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.roster import Roster

_NAMED_UES = 5


@dataclass(frozen=True)
class OperatorLoad:
    """How one operator fared. A figure with nothing behind it is None.

    Attributes:
        p5_gbps, p50_gbps, p95_gbps: percentiles of its UEs' user throughput.
        carried_share: the bits delivered to its UEs over the bits offered to them.
        busy_share: the share of the time in which a BS of it had a grant, on average.
    """

    p5_gbps: float | None
    p50_gbps: float | None
    p95_gbps: float | None
    carried_share: float | None
    busy_share: float | None


class LoadMeasures(NamedTuple):
    """The measures of a whole network.

    Attributes:
        user_throughput_gbps: by UE id, for each UE that was offered a file.
        operators: by operator name.
        notes: sentences on what limits the meaning of these figures.
    """

    user_throughput_gbps: dict[str, float]
    operators: dict[str, OperatorLoad]
    notes: list[str]


def load_measures(
    queues: Queues, busy_share: Floats, roster: Roster, covered: Bools
) -> LoadMeasures:
    """Sum up a run's queues.

    Args:
        queues: as they stand at the end.
        busy_share: the share of its time in the network in which each BS had a grant, shaped
            (BSs,); NaN for a BS that was never there.
        covered: the UEs that were ever in coverage, shaped (UEs,). The percentiles and the notes
            leave the others out, but their files count as offered.
    """
    gbps = queues.user_throughput_gbps()
    offered = np.isfinite(gbps)
    operators = {}
    for index, name in enumerate(roster.operators):
        own = offered & (roster.ue.operator == index)
        counted = gbps[own & covered]
        busy = busy_share[np.isfinite(busy_share) & (roster.bs.operator == index)]
        p5, p50, p95 = np.percentile(counted, (5, 50, 95)).tolist() if len(counted) else [None] * 3
        delivered, whole = queues.state.delivered_bits[own].sum(), queues.offered_bits[own].sum()
        carried = float(delivered / whole) if whole else None
        mean_busy = float(busy.mean()) if len(busy) else None
        operators[name] = OperatorLoad(p5, p50, p95, carried, mean_busy)
    by_ue = {roster.ue.ids[ue]: float(gbps[ue]) for ue in np.flatnonzero(offered)}
    return LoadMeasures(by_ue, operators, _notes(queues, roster, covered))


def _notes(queues: Queues, roster: Roster, covered: Bools) -> list[str]:
    state, notes = queues.state, []
    finished = state.delivered_bits // queues.arrivals.file_bits
    # At a utilisation of 1 a queue holds about sqrt(n) of its n files, and beyond it a fixed share.
    growing = covered & (state.offered_files - finished > 2 + 2 * np.sqrt(state.offered_files))
    if growing.any():
        notes.append(
            f"the queues of {_listed(roster, growing)} grow without end: more is offered than the "
            "network carries, so user throughput falls the longer the run is"
        )
    if 2 * state.quick_files.sum() > finished.sum():
        notes.append(
            "most files take less than one scheduling period, so user throughput shows the wait "
            "for a grant more than the radio; raise traffic.file_mb or lower "
            "scheduler.period_intervals"
        )
    if (idle := covered & (state.offered_files == 0)).any():
        notes.append(f"no file came for {_listed(roster, idle)}, which the means leave out")
    return notes


def _listed(roster: Roster, ues: Bools) -> str:
    names = [roster.ue.ids[ue] for ue in np.flatnonzero(ues)]
    more = f" and {len(names) - _NAMED_UES} more UEs" if len(names) > _NAMED_UES else ""
    return ", ".join(names[:_NAMED_UES]) + more
