"""Which arrays a run folder holds, and how a frame's record turns into their rows and back.

To store something more, add an entry to `stored_arrays`. Folders that are older than the entry
lack its file and read as having no rows in it. So an entry with a row for each interval or frame
must be listed only for topologies that such folders cannot have.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmnet.bus.periods import period_starts
from mmnet.bus.records import (
    GRANT_ROW,
    ON_DEMAND_ROW,
    POWER_ROW,
    REPORT_ROW,
    STANDING_GRANT_ROW,
    Carryover,
    FrameRecord,
)
from mmnet.mac.frames import (
    BATCHES,
    CsiStatistics,
    Frame,
    LoadStatistics,
    Measurements,
    PowerMeasurement,
)
from mmnet.mac.held_reports import held_csi_row
from mmnet.mac.link_adaptation import OuterLoop
from mmnet.mac.plan import UNSERVED
from mmnet.mac.queues import QueueState
from mmnet.mac.service_history import ServiceHistory
from mmnet.topology.network import Topology

RowCounts = Mapping[str, int]  # the length of each array, by name
FrameRows = Callable[[str], NDArray[Any]]  # one frame's rows of a named array; none if it is unused

_MEASUREMENT = np.dtype([("count", "<i8"), ("rate_sum_gbps", "<f8"), ("rate_square_sum", "<f8")])
_LINK = np.dtype(
    [
        *((name, "<i4") for name in ("start", "bs", "ue", "count")),
        ("log_power_sum", "<f8"),
        ("covariance_row", "<i8"),  # -1 if there is none
    ]
)
_CORRELATION = np.dtype([("pairs", "<i4"), ("correlation_sum", "<f8")])  # a row for each _LINK
_BATCH = np.dtype([("ue", "<i4"), ("count", "<i4", BATCHES), ("rate_sum_gbps", "<f8", BATCHES)])
_PERIOD = np.dtype([("period", "<i4"), ("ue", "<i4"), ("count", "<i4"), ("rate_sum_gbps", "<f8")])
_LOAD = np.dtype(
    [
        ("reported", "|b1"),
        *((name, "<f8") for name in ("offered_bits", "delivered_bits", "waiting_bits")),
        *((name, "<i8") for name in ("busy_intervals", "granted_intervals", "files")),
        ("throughput_sum_gbps", "<f8"),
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
    radio, antennas = topology.radio, topology.radio.bs_antennas
    single, double = np.dtype("<f4"), np.dtype("<f8")
    arrays = {
        "rate_gbps": StoredArray(single, (ues,), "interval", lambda record, _: record.rate_gbps),
        "cost": StoredArray(double, (operators,), "interval", lambda record, _: record.cost),
        "csi_reports": StoredArray(REPORT_ROW, (), None, lambda record, _: record.reports),
        "measurements": _by_ue(_MEASUREMENT, ues, lambda record: record.measurements),
        "csi_statistics": StoredArray(_LINK, (), None, _link_rows),
        "csi_covariance": StoredArray(np.dtype("<c8"), (antennas,) * 2, None, _covariance_rows),
        "csi_server": _rows(np.dtype("<i4"), _server_rows),
        "bs_reported": StoredArray(np.dtype(bool), (len(topology.roster.bs),), None, _reported_row),
        "batches": StoredArray(_BATCH, (), None, _batch_rows),
        "on_demand": _rows(ON_DEMAND_ROW, lambda record: record.on_demand),
        # It has a row for each interval, but none for those that an earlier release ran.
        "sinr_db": StoredArray(single, (ues,), None, lambda record, _: record.sinr_db),
    }
    if radio.stale_csi or topology.backhaul_intervals.any():
        arrays["csi_correlation"] = StoredArray(_CORRELATION, (), None, _correlation_rows)
    if radio.csi_hold_intervals or topology.backhaul_intervals.any():
        held = held_csi_row(radio.csi_entries)
        arrays["held_csi"] = _rows(held, lambda record: record.log.carryover.held_csi)
    if radio.link_adaptation == "reported":
        loop = _fields(OuterLoop.empty(0, radio))
        arrays["outer_loop"] = _by_ue(loop, ues, lambda record: record.log.carryover.outer_loop)
    if topology.scheduler is not None:
        history = _fields(ServiceHistory.empty(0))
        arrays |= {
            "grants": _rows(GRANT_ROW, lambda record: record.grants),
            "standing_grants": _rows(STANDING_GRANT_ROW, lambda r: r.log.carryover.grants),
            "service_history": _by_ue(history, ues, lambda record: record.log.carryover.history),
            "load": _by_ue(_LOAD, ues, lambda record: record.measurements.load),
            "period_rates": StoredArray(_PERIOD, (), None, _period_rows),
        }
    if topology.traffic.files:
        queue = _fields(QueueState.empty(0))
        arrays["queues"] = _by_ue(queue, ues, lambda record: record.log.carryover.queues)
        arrays["link_rate_gbps"] = StoredArray(
            single, (ues,), "interval", lambda record, _: record.link_rate_gbps
        )
    if topology.moving:
        listed = _power_row(topology.mobility.reported_bss)
        arrays |= {
            "power_reports": _rows(POWER_ROW, lambda record: record.power_reports),
            "power_measurements": _rows(listed, partial(_power_rows, listed)),
        }
    return arrays


def measurements_from(rows_of: FrameRows, frame: Frame, period: int | None) -> Measurements:
    """Rebuild a frame's measurements. `period` is the scheduler's, if there is one."""
    covariances = iter(rows_of("csi_covariance"))
    rows = rows_of("csi_statistics").tolist()
    correlations = rows_of("csi_correlation").tolist() or [(0, 0.0)] * len(rows)
    servers = rows_of("csi_server").tolist() or [UNSERVED] * len(rows)
    links = tuple(
        CsiStatistics(
            bs, ue, count, level, next(covariances) if at >= 0 else None, n, total, server
        )
        for (_, bs, ue, count, level, at), (n, total), server in zip(
            rows, correlations, servers, strict=True
        )
    )
    power = tuple(_power_reports(rows_of("power_measurements")))
    measurements = Measurements(**_columns(rows_of("measurements")), csi=links, power=power)
    if not len(reported := rows_of("bs_reported")):
        return measurements
    ues, batches = len(measurements.count), rows_of("batches")
    count, rate_sum = np.zeros((BATCHES, ues), int), np.zeros((BATCHES, ues))
    count[:, batches["ue"]] = batches["count"].T
    rate_sum[:, batches["ue"]] = batches["rate_sum_gbps"].T
    return replace(
        measurements,
        reported=reported[0].copy(),
        batch_count=count,
        batch_rate_sum_gbps=rate_sum,
        load=None if period is None else _load_from(rows_of, frame, period),
    )


def carryover_from(rows_of: FrameRows, frame: Frame) -> Carryover:
    """Rebuild the state at the end of a frame."""
    queues, history = rows_of("queues"), rows_of("service_history")
    grants, held_csi = rows_of("standing_grants"), rows_of("held_csi")
    return Carryover(
        QueueState(frame.stop, **_columns(queues)) if len(queues) else None,
        ServiceHistory(**_columns(history)) if len(history) else None,
        grants if len(grants) else None,
        held_csi if len(held_csi) else None,
        OuterLoop(**_columns(loop)) if len(loop := rows_of("outer_loop")) else None,
    )


def _load_from(rows_of: FrameRows, frame: Frame, period: int) -> LoadStatistics:
    rows = rows_of("period_rates")
    shape = len(period_starts(range(frame.start, frame.stop), period)), len(frame.plan.serving)
    granted, count, rate_sum = np.zeros(shape, bool), np.zeros(shape, int), np.zeros(shape)
    cells = rows["period"], rows["ue"]
    granted[cells], count[cells], rate_sum[cells] = True, rows["count"], rows["rate_sum_gbps"]
    return LoadStatistics(
        **_columns(rows_of("load")),
        period_granted=granted,
        period_count=count,
        period_rate_sum_gbps=rate_sum,
    )


def _rows(dtype: np.dtype[Any], source: Callable[[FrameRecord], Any]) -> StoredArray:
    """Return an array to which each frame adds the rows that `source` finds in its record."""
    return StoredArray(dtype, (), None, lambda record, _: source(record))


def _fields(state: QueueState | ServiceHistory | OuterLoop) -> np.dtype[np.void]:
    """Return the type of one UE's entries in a state's arrays."""
    arrays = ((k, v) for k, v in state._asdict().items() if isinstance(v, np.ndarray))
    return np.dtype([(name, array.dtype, array.shape[1:]) for name, array in arrays])


def _by_ue(dtype: np.dtype[Any], ues: int, source: Callable[[FrameRecord], object]) -> StoredArray:
    """Return an array shaped (frames, UEs), whose fields are attributes of what `source` finds."""

    def rows_of(record: FrameRecord, _: RowCounts) -> NDArray[Any]:
        row, values = np.empty((1, ues), dtype), source(record)
        for name in dtype.names or ():
            row[name] = getattr(values, name)
        return row

    return StoredArray(dtype, (ues,), "frame", rows_of)


def _columns(rows: NDArray[Any]) -> dict[str, Any]:
    """Return the fields of the one row that `_by_ue` stored for a frame."""
    return {name: rows[0][name].copy() for name in rows.dtype.names or ()}


def _reported_row(record: FrameRecord, _: RowCounts) -> NDArray[Any]:
    return np.array([record.measurements.reported], bool)


def _batch_rows(record: FrameRecord, _: RowCounts) -> NDArray[Any]:
    count, rate_sum = record.measurements.batch_count, record.measurements.batch_rate_sum_gbps
    if count is None or rate_sum is None:
        return np.empty(0, _BATCH)
    ues = np.flatnonzero(count.any(axis=0) | rate_sum.any(axis=0))
    rows = np.empty(len(ues), _BATCH)
    rows["ue"], rows["count"], rows["rate_sum_gbps"] = ues, count.T[ues], rate_sum.T[ues]
    return rows


def _period_rows(record: FrameRecord, _: RowCounts) -> NDArray[Any]:
    if (load := record.measurements.load) is None:
        return np.empty(0, _PERIOD)
    cells = np.nonzero(load.period_granted)
    rows = np.empty(len(cells[0]), _PERIOD)
    rows["period"], rows["ue"] = cells
    rows["count"] = load.period_count[cells]
    rows["rate_sum_gbps"] = load.period_rate_sum_gbps[cells]
    return rows


def _power_row(bss: int) -> np.dtype[np.void]:
    """Return the type of a power report that the cloud got.

    A shorter list is padded with BS -1, and a longer one goes on in the next row.
    """
    listed = [("bs", "<i4", (bss,)), ("snr_db", "<f8", (bss,))]
    return np.dtype([("interval", "<i4"), ("ue", "<i4"), *listed])


def _power_rows(dtype: np.dtype[np.void], record: FrameRecord) -> NDArray[Any]:
    width, reports = dtype["bs"].shape[0], record.measurements.power
    parts = [(r, slice(at, at + width)) for r in reports for at in range(0, len(r.bs) or 1, width)]
    rows = np.zeros(len(parts), dtype)
    rows["bs"] = -1
    for row, (report, part) in zip(rows, parts, strict=True):
        bs, row["interval"], row["ue"] = report.bs[part], report.interval, report.ue
        row["bs"][: len(bs)], row["snr_db"][: len(bs)] = bs, report.snr_db[part]
    return rows


def _power_reports(rows: NDArray[Any]) -> Iterator[PowerMeasurement]:
    for (interval, ue), parts in groupby(rows.tolist(), lambda row: row[:2]):
        _, _, bs, snr_db = map(np.hstack, zip(*parts, strict=True))
        yield PowerMeasurement(ue, interval, bs[bs >= 0].astype(int), snr_db[bs >= 0])


def _correlation_rows(record: FrameRecord, _: RowCounts) -> NDArray[Any]:
    return np.array([(k.pairs, k.correlation_sum) for k in record.measurements.csi], _CORRELATION)


def _server_rows(record: FrameRecord) -> NDArray[Any]:
    """Return a row for each `_LINK` of a frame that has gaps, and none for any other."""
    return np.array([link.server for link in record.measurements.csi if record.log.frame.gaps])


def _link_rows(record: FrameRecord, before: RowCounts) -> NDArray[Any]:
    links, start = record.measurements.csi, record.log.frame.start
    rows = np.array([(start, k.bs, k.ue, k.count, k.log_power_sum, -1) for k in links], _LINK)
    spatial = np.flatnonzero([link.covariance_sum is not None for link in links])
    rows["covariance_row"][spatial] = before["csi_covariance"] + np.arange(len(spatial))
    return rows


def _covariance_rows(record: FrameRecord, _: RowCounts) -> NDArray[Any]:
    sums = (link.covariance_sum for link in record.measurements.csi)
    return np.array([covariance for covariance in sums if covariance is not None])
