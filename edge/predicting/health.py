"""The answers for some windows, in ordinary units."""

from typing import Any

import numpy as np

from edge.kernels.layout import ANSWER, STATUS_NAMES, UNKNOWN

COLUMNS = (
    *("soh", "soh_low", "soh_high", "rul_cycles", "rul_low", "rul_high", "status"),
    *("ocv_v", "ro_ohm", "re_ohm", "ce_f", "rc_ohm", "cc_f"),
)


class _Column:
    """One number of the integer answer, converted when it is read."""

    def __init__(self, field: str, index: int | None, per_unit: float) -> None:
        self._field, self._index, self._per_unit = field, index, per_unit

    def __get__(self, health: "Health", owner: Any = None) -> np.ndarray:
        if health is None:
            return self
        integers = health._answers[self._field]
        if self._index is not None:
            integers = integers[:, self._index]
        return np.where(integers == UNKNOWN, np.nan, integers / self._per_unit)


class Health:
    """One array for each prediction column, with an entry for each cell and NaN where there is no answer.

    `soh` is a fraction of the first capacity, and `_low` to `_high` is a 90 % interval.
    """

    __slots__ = ("_records",)

    soh, soh_low, soh_high = (_Column("soh_ppm", index, 1e6) for index in range(3))
    rul_cycles, rul_low, rul_high = (_Column("rul_centicycles", index, 100) for index in range(3))
    ocv_v = _Column("ocv_uv", None, 1e6)
    ro_ohm, re_ohm, rc_ohm = (_Column("resistances_uohm", index, 1e6) for index in range(3))
    ce_f, cc_f = (_Column("capacitances_mf", index, 1e3) for index in range(2))

    def __init__(self, answers: np.ndarray) -> None:
        self._records = answers

    @property
    def _answers(self) -> np.ndarray:
        return self._records.view(ANSWER)

    @property
    def status(self) -> np.ndarray:
        """For each cell "ok", "count_mismatch", "out_of_range" or "bad_window"."""
        return np.array(STATUS_NAMES)[self._answers["status"]]

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"Health(soh={self.soh}, rul_cycles={self.rul_cycles}, status={self.status})"


def columns_of(health: Health) -> dict[str, np.ndarray]:
    return {name: getattr(health, name) for name in COLUMNS}
