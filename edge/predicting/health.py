"""The answers for some windows, in ordinary units."""

from typing import Any

import numpy as np

from edge.kernels.layout import ANSWER, STATUS_NAMES, UNKNOWN

COLUMNS = (
    *("soh", "soh_low", "soh_high", "rul_cycles", "rul_low", "rul_high", "status"),
    *("ocv_v", "ro_ohm", "re_ohm", "ce_f", "rc_ohm", "cc_f"),
)

_STATUS_NAMES = np.array(STATUS_NAMES)
_STATUS_TYPE = ANSWER["status"]  # the first field


def _column(field: str, index: int | None, per_unit: float, finished_row: int | None = None) -> Any:
    """One number of the integer answer. Each reading is a new array, which its reader may change."""

    def read(health: "Health") -> np.ndarray:
        if finished_row is not None and health._finished is not None:
            return health._finished[finished_row].copy()
        integers = health._answers[field] if index is None else health._answers[field][:, index]
        return np.where(integers == UNKNOWN, np.nan, integers / per_unit)

    return property(read)


class Health:
    """One array for each prediction column, with an entry for each cell and NaN where there is no answer.

    `soh` is a fraction of the first capacity, and `_low` to `_high` is a 90 % interval.
    """

    __slots__ = ("_finished", "_records")

    soh, soh_low, soh_high = (_column("soh_ppm", index, 1e6, index) for index in range(3))
    rul_cycles, rul_low, rul_high = (_column("rul_centicycles", index, 100, 3 + index) for index in range(3))
    ocv_v = _column("ocv_uv", None, 1e6)
    ro_ohm, re_ohm, rc_ohm = (_column("resistances_uohm", index, 1e6) for index in range(3))
    ce_f, cc_f = (_column("capacitances_mf", index, 1e3) for index in range(2))

    def __init__(self, answers: np.ndarray, _finished: np.ndarray | None = None) -> None:
        self._records, self._finished = answers, _finished

    @property
    def _answers(self) -> np.ndarray:
        return self._records.view(ANSWER)

    @property
    def status(self) -> np.ndarray:
        """For each cell "ok", "count_mismatch", "out_of_range" or "bad_window"."""
        return _STATUS_NAMES.take(self._records.getfield(_STATUS_TYPE))

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"Health(soh={self.soh}, rul_cycles={self.rul_cycles}, status={self.status})"


def columns_of(health: Health) -> dict[str, np.ndarray]:
    return {name: getattr(health, name) for name in COLUMNS}
