"""The frames of a run on disk: some arrays, and one line of JSON a frame.

A frame's rows are written first and its line last, and the line says how long each array then is.
So whenever writing stops, the whole lines describe a whole run, and anything beyond them is waste.
A power cut or a broken copy may also shorten an array. The run then ends with the last frame that
is whole in every file.
"""

import os
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmnet.bus.records import GRANT_ROW, POWER_ROW, FrameLog, FrameRecord
from mmnet.errors import InputError
from mmnet.mac.frames import Measurements
from mmnet.store.frame_lines import FrameLines
from mmnet.store.growing_array import GrowingArray, write_at
from mmnet.store.stored_arrays import (
    RowCounts,
    carryover_from,
    measurements_from,
    stored_arrays,
)
from mmnet.topology.network import Topology

FRAMES_FILE = "frames.jsonl"
# Stands in for a record's measurements, which may be large, and which only a cloud needs.
NO_MEASUREMENTS = Measurements(np.zeros(0, int), np.zeros(0), np.zeros(0))


class Archive:
    """The whole frames that a folder held when this was made.

    Attributes:
        arrays: What each array of this run is, by name.
        files: The file of each array, by name.
        cut_files: The names of the arrays' files that end before the last line does.
        listed_intervals: The intervals that the whole lines cover, whether or not the arrays do.

    Raises:
        InputError: A file is missing, or is damaged otherwise than by being cut off.
    """

    def __init__(self, path: Path, topology: Topology) -> None:
        self.path, self.topology = path, topology
        self.logs: list[FrameLog] = []
        self.arrays = stored_arrays(topology)
        self.files = {
            name: GrowingArray(path / f"{name}.npy", array.dtype, array.row_shape)
            for name, array in self.arrays.items()
        }
        self.cut_files: list[str] = []
        # Both of these have an entry for before the first frame, and one for after each.
        self._rows: list[RowCounts] = [dict.fromkeys(self.arrays, 0)]
        self._line_ends = [0]
        self._read_lines()
        self.listed_intervals = self.intervals
        self._drop_cut_frames()

    @property
    def intervals(self) -> int:
        """The number of intervals in the whole frames."""
        return self.logs[-1].frame.stop if self.logs else 0

    @property
    def rows(self) -> RowCounts:
        """The length of each array at the end of the whole frames."""
        return self._rows[-1]

    @property
    def whole_bytes(self) -> int:
        """The length of `frames.jsonl` at the end of the whole frames."""
        return self._line_ends[-1]

    def array(self, name: str, frame: int | None = None) -> NDArray[Any]:
        """Read the rows that the frame of this number added to an array, or all its rows."""
        if name not in self.files:
            return np.empty(0)
        first, stop = (0, -1) if frame is None else (frame, frame + 1)
        return self.files[name].read(self._rows[first][name], self._rows[stop][name])

    def interval_rows(self, name: str, start: int, stop: int) -> NDArray[Any]:
        """Read some intervals of an array with a row for each; NaN before the array begins."""
        lacking = self.intervals - self.rows[name]
        rows = self.files[name].read(max(start - lacking, 0), max(stop - lacking, 0))
        if missing := stop - start - len(rows):
            return np.pad(rows, ((missing, 0), (0, 0)), constant_values=np.nan)
        return rows

    def records(self) -> Iterator[FrameRecord]:
        """Read the frames one at a time, so that a long run needs no more memory."""
        for number, log in enumerate(self.logs):
            rows_of, queued = partial(self.array, frame=number), self.topology.traffic.files
            yield FrameRecord(
                log=replace(log, carryover=carryover_from(rows_of, log.frame)),
                measurements=NO_MEASUREMENTS,
                rate_gbps=rows_of("rate_gbps"),
                cost=rows_of("cost"),
                reports=rows_of("csi_reports"),
                link_rate_gbps=rows_of("link_rate_gbps" if queued else "rate_gbps"),
                grants=rows_of("grants").astype(GRANT_ROW),
                power_reports=rows_of("power_reports").astype(POWER_ROW),
                on_demand=rows_of("on_demand"),
                sinr_db=self.interval_rows("sinr_db", log.frame.start, log.frame.stop),
            )

    def history(self) -> Iterator[tuple[FrameLog, Measurements]]:
        """Yield each frame with its carryover, and its measurements as the cloud got them."""
        scheduler = self.topology.scheduler
        period = None if scheduler is None else scheduler.period_intervals
        for number, log in enumerate(self.logs):
            rows_of = partial(self.array, frame=number)
            measurements = measurements_from(rows_of, log.frame, period)
            yield replace(log, carryover=carryover_from(rows_of, log.frame)), measurements

    def _read_lines(self) -> None:
        path, lines = self.path / FRAMES_FILE, FrameLines(self.topology.roster)
        try:
            with path.open("rb") as file:
                for text in file:
                    if not text.endswith(b"\n"):
                        break
                    self._add(*lines.parse(text))
                    self._line_ends.append(self.whole_bytes + len(text))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
            raise InputError(f"{path}: line {len(self.logs) + 1} is damaged: {error}") from None

    def _add(self, log: FrameLog, listed: RowCounts) -> None:
        frame, last_stop = log.frame, self.topology.run.intervals
        if frame.start != self.intervals or not frame.start < frame.stop <= last_stop:
            raise ValueError("its frame does not follow the one before within the run")
        rows = {name: listed.get(name, 0) for name in self.arrays}
        expected = {"interval": frame.stop, "frame": len(self.logs) + 1}
        for name, array in self.arrays.items():
            wrong = array.row_per is not None and rows[name] != expected[array.row_per]
            if wrong or rows[name] < self.rows[name]:
                raise ValueError(f"its count of the rows of {name} does not fit the frame")
        self.logs.append(log)
        self._rows.append(rows)

    def _drop_cut_frames(self) -> None:
        frames = len(self.logs)
        for name, file in self.files.items():
            if self.rows[name] and (whole := file.whole_rows()) < self.rows[name]:
                self.cut_files.append(file.path.name)
                frames = min(frames, bisect_right(self._rows, whole, key=itemgetter(name)) - 1)
        del self.logs[frames:], self._rows[frames + 1 :], self._line_ends[frames + 1 :]


class Recorder:
    """Adds frames to an archive, having first cut off whatever lies beyond its last whole one."""

    def __init__(self, archive: Archive) -> None:
        self._lines = FrameLines(archive.topology.roster)
        self._arrays, self._files = archive.arrays, archive.files
        self._rows, self._size = archive.rows, archive.whole_bytes
        self._descriptor = os.open(archive.path / FRAMES_FILE, os.O_WRONLY)
        os.ftruncate(self._descriptor, self._size)
        for name, file in self._files.items():
            file.write(self._rows[name], np.empty(0, self._arrays[name].dtype))

    def add(self, record: FrameRecord) -> None:
        """Write one frame, or raise OSError."""
        after = dict(self._rows)
        for name, array in self._arrays.items():
            if len(rows := array.rows_of(record, self._rows)):
                self._files[name].write(self._rows[name], rows)
                after[name] += len(rows)
        line = self._lines.format(record.log, after)
        write_at(self._descriptor, line, self._size)
        self._rows, self._size = after, self._size + len(line)

    def close(self) -> None:
        """Close the file of lines."""
        os.close(self._descriptor)
