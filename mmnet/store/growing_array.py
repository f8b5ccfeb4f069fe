"""A `.npy` file that takes more rows as a run goes, and that `numpy.load` opens at any time."""

import math
import os
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_MAGIC = b"\x93NUMPY\x01\x00"


class GrowingArray:
    """Keeps the first `rows` rows of the file, and makes the file if there is none."""

    def __init__(self, path: Path, dtype: DTypeLike, row_shape: tuple[int, ...], rows: int) -> None:
        self.rows = rows
        self._dtype, self._row_shape = np.dtype(dtype), row_shape
        self._row_bytes = self._dtype.itemsize * math.prod(row_shape)
        self._description = np.lib.format.dtype_to_descr(self._dtype)
        self._header_bytes = len(self._header())
        self._fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        write_at(self._fd, self._header(), 0)
        os.ftruncate(self._fd, self._header_bytes + rows * self._row_bytes)

    def append(self, rows: NDArray[Any]) -> None:
        """Write the rows and then the header, so that the header never promises too much."""
        if len(rows):
            data = rows.astype(self._dtype, copy=False).tobytes()
            write_at(self._fd, data, self._header_bytes + self.rows * self._row_bytes)
            self.rows += len(rows)
            write_at(self._fd, self._header(), 0)

    def close(self) -> None:
        os.close(self._fd)

    def _header(self) -> bytes:
        shape = f"({self.rows:20}, {''.join(f'{size}, ' for size in self._row_shape)})"
        text = f"{{'descr': {self._description!r}, 'fortran_order': False, 'shape': {shape}}}"
        text += " " * (-(len(_MAGIC) + 2 + len(text) + 1) % 64) + "\n"
        return _MAGIC + struct.pack("<H", len(text)) + text.encode()


def write_at(fd: int, data: bytes, offset: int) -> None:
    """Write all of it, or raise OSError: on a full disk, one call may write only a part."""
    view = memoryview(data)
    while view:
        written = os.pwrite(fd, view, offset)
        view, offset = view[written:], offset + written
