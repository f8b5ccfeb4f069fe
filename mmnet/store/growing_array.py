"""A `.npy` file that takes more rows as a run goes, and that `numpy.load` opens at any time.

The library npy-append-array (0.9.19) does this job worse. It appends with `ndarray.tofile`, which
on a full disk loses a small append with no error, and reports a large one with no cause. Its header
reaches the file one append late, so that a killed run would seem a frame shorter than it is. It
also cannot cut a file back to a given row, which resuming needs.
"""

import io
import math
import os
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmnet.errors import InputError

_MAGIC = b"\x93NUMPY\x01\x00"


class GrowingArray:
    """One `.npy` file, whose rows all have the given type and shape."""

    def __init__(self, path: Path, dtype: np.dtype[Any], row_shape: tuple[int, ...]) -> None:
        self.path = path
        self._dtype, self._row_shape = dtype, row_shape
        self._row_bytes = dtype.itemsize * math.prod(row_shape)
        self._header_bytes = len(self._header(0))

    def whole_rows(self) -> int:
        """Return how many rows the file holds in full, also if its end was cut off.

        Raises:
            InputError: The file is missing, or holds something other than such rows.
        """
        try:
            with self.path.open("rb") as file:
                header, size = file.read(self._header_bytes), os.fstat(file.fileno()).st_size
            if len(header) < self._header_bytes and _MAGIC.startswith(header[: len(_MAGIC)]):
                return 0
            stream = io.BytesIO(header)
            np.lib.format.read_magic(stream)
            shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
        except OSError as error:
            raise InputError(f"{self.path}: is missing or damaged: {error.strerror}") from None
        except Exception:  # NumPy's parser raises errors of many kinds
            raise InputError(f"{self.path}: is damaged: it has no valid header") from None
        found = (dtype, shape[1:], by_column, stream.tell())
        if not shape or found != (self._dtype, self._row_shape, False, self._header_bytes):
            raise InputError(f"{self.path}: is damaged: it does not hold the rows of this run")
        return min(shape[0], (size - self._header_bytes) // self._row_bytes)

    def read(self, first: int, stop: int) -> NDArray[Any]:
        """Return the rows from `first` up to `stop`, shaped (stop - first, *row_shape)."""
        rows = np.empty((stop - first, *self._row_shape), self._dtype)
        if rows.size:
            with self.path.open("rb") as file:
                file.seek(self._header_bytes + first * self._row_bytes)
                if file.readinto(rows.reshape(-1).view(np.uint8).data) < rows.nbytes:
                    raise InputError(f"{self.path}: was cut short after the run was opened")
        return rows

    def write(self, first: int, rows: NDArray[Any]) -> None:
        """Make `rows` the end of the array from row `first` on, and make the file if it is missing.

        The header comes after the rows, so that it never promises too much.
        """
        data = rows.astype(self._dtype, copy=False).tobytes()
        descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            start = self._header_bytes + first * self._row_bytes
            write_at(descriptor, data, start)
            write_at(descriptor, self._header(first + len(rows)), 0)
            os.ftruncate(descriptor, start + len(data))
        finally:
            os.close(descriptor)

    def _header(self, rows: int) -> bytes:
        """Return a header whose length does not depend on the number of rows."""
        shape = f"({rows:20}, {''.join(f'{size}, ' for size in self._row_shape)})"
        description = np.lib.format.dtype_to_descr(self._dtype)
        text = f"{{'descr': {description!r}, 'fortran_order': False, 'shape': {shape}}}"
        text += " " * (-(len(_MAGIC) + 2 + len(text) + 1) % 64) + "\n"
        return _MAGIC + struct.pack("<H", len(text)) + text.encode()


def write_at(descriptor: int, data: bytes, offset: int) -> None:
    """Write all of it, or raise OSError: on a full disk, one call may write only a part."""
    view = memoryview(data)
    while view:
        written = os.pwrite(descriptor, view, offset)
        view, offset = view[written:], offset + written
