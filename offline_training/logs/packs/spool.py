"""Keeps a log's cell readings compressed in a temporary file, and hands them back in any order."""

import tempfile
import weakref
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from edge.errors import InputError

_IN_MEMORY_BYTES = 16 * 2**20


class _Block(NamedTuple):
    offset: int
    size: int
    rows: int


class Spool:
    """A matrix with a line for each cell, to which the log's rows are added as further columns."""

    def __init__(self, cells: int, dtype: type) -> None:
        self._cells, self._dtype = cells, np.dtype(dtype)
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._codec = pa.Codec("zstd", 1)
        self._blocks: list[_Block] = []
        self._first_rows = [0]

    def append(self, values: np.ndarray) -> None:
        packed = self._codec.compress(np.ascontiguousarray(values, self._dtype).view(np.uint8).ravel())
        self._blocks.append(_Block(self._file.seek(0, 2), len(packed), values.shape[1]))
        self._first_rows.append(self._first_rows[-1] + values.shape[1])
        try:
            self._file.write(packed)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"Cannot keep the log's readings in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from None

    def take(self, rows: np.ndarray) -> np.ndarray:
        """[rows, cells]. Each block that holds any of them is unpacked once."""
        taken = np.empty((len(rows), self._cells), self._dtype)
        homes = np.searchsorted(self._first_rows, rows, side="right") - 1
        for home in np.unique(homes):
            places = np.flatnonzero(homes == home)
            taken[places] = self._unpack(self._blocks[home]).T[rows[places] - self._first_rows[home]]
        return taken

    def _unpack(self, block: _Block) -> np.ndarray:
        self._file.seek(block.offset)
        size = self._cells * block.rows * self._dtype.itemsize
        unpacked = self._codec.decompress(self._file.read(block.size), size)
        return np.frombuffer(unpacked, self._dtype).reshape(self._cells, block.rows)
