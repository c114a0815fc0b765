"""All that the loop remembers of a pack."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from edge.kernels.charge import CHARGE_STATE
from edge.kernels.layout import HISTORY, UNKNOWN
from edge.kernels.rest import CELL, DETECTOR

_RECORDS = ("detector", "cells", "histories", "charges")


@dataclass
class State:
    detector: np.ndarray  # one DETECTOR; the others have a row for each cell
    cells: np.ndarray
    windows_uv: np.ndarray
    histories: np.ndarray
    charges: np.ndarray

    @classmethod
    def new(cls, cells: int, points: int, start_cycle: int = 1) -> Self:
        state = cls(
            np.zeros(1, DETECTOR),
            np.zeros(cells, CELL),
            np.zeros((cells, points), np.int32),
            np.zeros(cells, HISTORY),
            np.zeros(cells, CHARGE_STATE),
        )
        state.cells["temperature_mc"] = UNKNOWN
        state.set_cycle(start_cycle)
        return state

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Fields are stored by name, so a later release may add some: in older files they start as new."""
        state = cls.new(*arrays["windows_uv"].shape)
        for name, values in state.arrays().items():
            if name in arrays:
                values[...] = arrays[name]
        return state

    def arrays(self) -> dict[str, np.ndarray]:
        """Views of every field."""
        records = {name: getattr(self, name) for name in _RECORDS}
        fields = {
            f"{name}.{field}": rows[field] for name, rows in records.items() for field in rows.dtype.names
        }
        return fields | {"windows_uv": self.windows_uv}

    def set_cycle(self, cycle: int) -> None:
        self.cells["millicycles"] = (cycle - 1) * 1000
        self.detector["counted_uas"] = self.detector["discharged_uas"]


def fingerprint(tables: Mapping[str, np.ndarray]) -> str:
    """Tells models apart by their numbers, whatever their files are called."""
    digest = hashlib.sha256()
    for name in sorted(tables):
        digest.update(name.encode() + tables[name].astype("<i8").tobytes())
    return digest.hexdigest()
