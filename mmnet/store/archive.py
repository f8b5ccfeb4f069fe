"""The frames of a run on disk: some arrays, and one line of JSON a frame.

A frame's rows are written first and its line last, and the line says how long each array then is.
So whenever writing stops, the whole lines describe a whole run, and anything beyond them is waste.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmnet.bus.records import REPORT_ROW, FrameLog, FrameRecord
from mmnet.errors import InputError
from mmnet.mac.frames import CsiStatistics, Measurements
from mmnet.ndarrays import Complexes
from mmnet.store.frame_lines import FrameLines
from mmnet.store.growing_array import GrowingArray, write_at
from mmnet.store.summary import Totals
from mmnet.topology.network import Topology

FRAMES_FILE = "frames.jsonl"

_MEASUREMENT = np.dtype([("count", "<i8"), ("rate_sum_gbps", "<f8"), ("rate_square_sum", "<f8")])
_LINK = np.dtype(
    [
        *((name, "<i4") for name in ("start", "bs", "ue", "count")),
        ("log_power_sum", "<f8"),
        ("covariance_row", "<i8"),  # -1 if there is none
    ]
)


def _layout(topology: Topology) -> dict[str, tuple[np.dtype[Any], tuple[int, ...]]]:
    """Return the type and the shape of a row of each array."""
    ues, antennas = len(topology.roster.ue), topology.radio.bs_antennas
    return {
        "rate_gbps": (np.dtype("<f4"), (ues,)),
        "cost": (np.dtype("<f8"), (len(topology.operators),)),
        "csi_reports": (REPORT_ROW, ()),
        "measurements": (_MEASUREMENT, (ues,)),
        "csi_statistics": (_LINK, ()),
        "csi_covariance": (np.dtype("<c8"), (antennas, antennas)),
    }


class Archive:
    """The whole frames that a folder held when this was made. Damage raises InputError."""

    def __init__(self, folder: Path, topology: Topology) -> None:
        self.folder, self.topology = folder, topology
        self.logs: list[FrameLog] = []
        self.whole_bytes = 0
        self._layout = _layout(topology)
        self._rows = [dict.fromkeys(self._layout, 0)]  # before the first frame, and after each
        path, lines = folder / FRAMES_FILE, FrameLines(topology.roster)
        try:
            with path.open("rb") as file:
                for text in file:
                    if text.endswith(b"\n"):
                        self._add(*lines.parse(text))
                        self.whole_bytes += len(text)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
            raise InputError(f"{path}: line {len(self.logs) + 1} is damaged: {error}") from None
        self._offsets = self._find_arrays()

    @property
    def intervals(self) -> int:
        return self.logs[-1].frame.stop if self.logs else 0

    @property
    def rows(self) -> dict[str, int]:
        return self._rows[-1]

    def array(self, name: str, frame: int | None = None) -> NDArray[Any]:
        """Read one frame's rows of an array, or all."""
        first, stop = (0, -1) if frame is None else (frame, frame + 1)
        first, stop = self._rows[first][name], self._rows[stop][name]
        dtype, row_shape = self._layout[name]
        rows = np.empty((stop - first, *row_shape), dtype)
        if len(rows):
            with (self.folder / f"{name}.npy").open("rb") as file:
                file.seek(self._offsets[name] + first * rows[:1].nbytes)
                file.readinto(rows.reshape(-1).view(np.uint8).data)
        return rows

    def totals(self) -> Totals:
        totals = Totals(self.topology)
        for number, log in enumerate(self.logs):
            totals.add(log, self.array("rate_gbps", number), self.array("cost", number))
        return totals

    def history(self) -> Iterator[tuple[FrameLog, Measurements]]:
        """Yield each frame with its measurements, exactly as the cloud got them."""
        for number, log in enumerate(self.logs):
            (row,) = self.array("measurements", number)
            covariances = iter(self.array("csi_covariance", number))
            links = tuple(
                CsiStatistics(bs, ue, count, log_power, next(covariances) if has >= 0 else None)
                for _, bs, ue, count, log_power, has in self.array(
                    "csi_statistics", number
                ).tolist()
            )
            count, rate_sum, square_sum = (row[name].copy() for name in _MEASUREMENT.names or ())
            yield log, Measurements(count, rate_sum, square_sum, links)

    def _add(self, log: FrameLog, rows: dict[str, int]) -> None:
        frame = log.frame
        if (
            frame.start != self.intervals
            or not frame.start < frame.stop <= self.topology.run.intervals
        ):
            raise ValueError("its frame does not follow the one before within the run")
        grown = all(rows[name] >= before for name, before in self.rows.items())
        lengths = rows["rate_gbps"], rows["cost"], rows["measurements"]
        if not grown or lengths != (frame.stop, frame.stop, len(self.logs) + 1):
            raise ValueError("its counts of rows do not fit the frame")
        self.logs.append(log)
        self._rows.append(rows)

    def _find_arrays(self) -> dict[str, int]:
        """Return where each array's rows begin in its file, which must hold them all."""
        offsets = {}
        for name, (dtype, row_shape) in self._layout.items():
            if not self.rows[name]:
                continue
            path = self.folder / f"{name}.npy"
            try:
                stored = np.load(path, mmap_mode="r")
            except (OSError, ValueError, EOFError) as error:
                raise InputError(f"{path}: is missing or damaged: {error}") from None
            fits = (stored.dtype, stored.shape[1:]) == (dtype, row_shape)
            if not (fits and stored.flags.c_contiguous and len(stored) >= self.rows[name]):
                raise InputError(f"{path}: does not hold the {self.rows[name]} rows of this run")
            offsets[name] = stored.offset
        return offsets


class Recorder:
    """Adds frames to an archive, having first cut off whatever lies beyond its last whole one."""

    def __init__(self, archive: Archive) -> None:
        self._lines = FrameLines(archive.topology.roster)
        self._arrays = {
            name: GrowingArray(archive.folder / f"{name}.npy", *row, archive.rows[name])
            for name, row in _layout(archive.topology).items()
        }
        self._fd, self._size = (
            os.open(archive.folder / FRAMES_FILE, os.O_WRONLY),
            archive.whole_bytes,
        )
        os.ftruncate(self._fd, self._size)

    def add(self, record: FrameRecord) -> None:
        measured, arrays = record.measurements, self._arrays
        row = np.empty((1, len(measured.count)), _MEASUREMENT)
        for name in _MEASUREMENT.names or ():
            row[name] = getattr(measured, name)
        links = []
        covariances: list[Complexes] = []
        for link in measured.csi:
            at = -1
            if link.covariance_sum is not None:
                at = arrays["csi_covariance"].rows + len(covariances)
                covariances.append(link.covariance_sum)
            links.append(
                (record.log.frame.start, link.bs, link.ue, link.count, link.log_power_sum, at)
            )
        arrays["rate_gbps"].append(record.rate_gbps)
        arrays["cost"].append(record.cost)
        arrays["csi_reports"].append(record.reports)
        arrays["measurements"].append(row)
        arrays["csi_statistics"].append(np.array(links, _LINK))
        arrays["csi_covariance"].append(np.array(covariances))
        line = self._lines.format(record.log, {name: array.rows for name, array in arrays.items()})
        write_at(self._fd, line, self._size)
        self._size += len(line)

    def close(self) -> None:
        os.close(self._fd)
        for array in self._arrays.values():
            array.close()
