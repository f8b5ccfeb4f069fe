"""Which arrays a run folder holds, and how a frame's record turns into their rows and back.

To store something more, add an entry to `stored_arrays`. Folders that are older than the entry
lack its file and read as having no rows in it. So an entry with a row for each interval or frame
must be listed only for topologies that such folders cannot have.
"""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmnet.bus.records import REPORT_ROW, FrameRecord
from mmnet.mac.frames import CsiStatistics, Measurements
from mmnet.topology.network import Topology

RowCounts = Mapping[str, int]  # the length of each array, by name

_MEASUREMENT = np.dtype([("count", "<i8"), ("rate_sum_gbps", "<f8"), ("rate_square_sum", "<f8")])
_LINK = np.dtype(
    [
        *((name, "<i4") for name in ("start", "bs", "ue", "count")),
        ("log_power_sum", "<f8"),
        ("covariance_row", "<i8"),  # -1 if there is none
    ]
)


class StoredArray(NamedTuple):
    """The file `NAME.npy` of a run folder.

    Attributes:
        dtype: The type of its elements.
        row_shape: The shape of one row.
        row_per: What it has exactly one row for, or None if a frame may add any number.
        rows_of: Returns a frame's rows, from its record and the arrays' lengths before it.
    """

    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]
    row_per: Literal["interval", "frame"] | None
    rows_of: Callable[[FrameRecord, RowCounts], NDArray[Any]]


def stored_arrays(topology: Topology) -> dict[str, StoredArray]:
    """Return the arrays that a run of this topology writes, by name."""
    ues, operators = len(topology.roster.ue), len(topology.operators)
    antennas = topology.radio.bs_antennas
    single, double = np.dtype("<f4"), np.dtype("<f8")
    return {
        "rate_gbps": StoredArray(single, (ues,), "interval", lambda record, _: record.rate_gbps),
        "cost": StoredArray(double, (operators,), "interval", lambda record, _: record.cost),
        "csi_reports": StoredArray(REPORT_ROW, (), None, lambda record, _: record.reports),
        "measurements": StoredArray(_MEASUREMENT, (ues,), "frame", _measurement_row),
        "csi_statistics": StoredArray(_LINK, (), None, _link_rows),
        "csi_covariance": StoredArray(np.dtype("<c8"), (antennas,) * 2, None, _covariance_rows),
    }


def measurements_from(rows_of: Callable[[str], NDArray[Any]]) -> Measurements:
    """Rebuild a frame's measurements, given a function that reads its rows of a named array."""
    (row,) = rows_of("measurements")
    covariances = iter(rows_of("csi_covariance"))
    links = tuple(
        CsiStatistics(bs, ue, count, log_power, next(covariances) if at >= 0 else None)
        for _, bs, ue, count, log_power, at in rows_of("csi_statistics").tolist()
    )
    count, rate_sum, square_sum = (row[name].copy() for name in _MEASUREMENT.names or ())
    return Measurements(count, rate_sum, square_sum, links)


def _measurement_row(record: FrameRecord, _: RowCounts) -> NDArray[Any]:
    row = np.empty((1, len(record.measurements.count)), _MEASUREMENT)
    for name in _MEASUREMENT.names or ():
        row[name] = getattr(record.measurements, name)
    return row


def _link_rows(record: FrameRecord, before: RowCounts) -> NDArray[Any]:
    links, start = record.measurements.csi, record.log.frame.start
    rows = np.array([(start, k.bs, k.ue, k.count, k.log_power_sum, -1) for k in links], _LINK)
    spatial = np.flatnonzero([link.covariance_sum is not None for link in links])
    rows["covariance_row"][spatial] = before["csi_covariance"] + np.arange(len(spatial))
    return rows


def _covariance_rows(record: FrameRecord, _: RowCounts) -> NDArray[Any]:
    sums = (link.covariance_sum for link in record.measurements.csi)
    return np.array([covariance for covariance in sums if covariance is not None])
