"""A run's frames as the summary and the audit read them: all but what the cloud heard."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmnet.bus.records import GRANT_ROW, POWER_ROW, FrameLog, FrameRecord, Rows
from mmnet.ndarrays import Floats
from mmnet.store.archive import Archive


class StoredFrame(NamedTuple):
    """The attributes of a `FrameRecord`, but for its measurements, which may be large."""

    log: FrameLog
    rate_gbps: Floats
    cost: Floats
    reports: Rows
    link_rate_gbps: Floats
    grants: Rows
    power_reports: Rows
    on_demand: Rows
    sinr_db: Floats

    @classmethod
    def of(cls, record: FrameRecord) -> "StoredFrame":
        """Return a record without its measurements."""
        return cls(*(getattr(record, name) for name in cls._fields))


AnyRecord = FrameRecord | StoredFrame


def stored_frames(archive: Archive) -> Iterator[StoredFrame]:
    """Read the frames one at a time, so that a long run needs no more memory."""
    for number, log in enumerate(archive.logs):
        rows = {
            name: archive.array(name, number)
            for name in (*StoredFrame._fields, "csi_reports")
            if name in archive.arrays and name != "sinr_db"
        }
        yield StoredFrame(
            replace(log, carryover=archive.carryover(number)),
            rows["rate_gbps"],
            rows["cost"],
            rows["csi_reports"],
            rows.get("link_rate_gbps", rows["rate_gbps"]),
            rows.get("grants", np.empty(0, GRANT_ROW)),
            rows.get("power_reports", np.empty(0, POWER_ROW)),
            rows["on_demand"],
            archive.interval_rows("sinr_db", log.frame.start, log.frame.stop),
        )
