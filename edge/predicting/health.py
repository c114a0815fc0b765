"""The answers for some windows, in ordinary units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edge.kernels.layout import ANSWER, STATUS_NAMES, UNKNOWN

COLUMNS = (
    *("soh", "soh_low", "soh_high", "rul_cycles", "rul_low", "rul_high", "status"),
    *("ocv_v", "ro_ohm", "re_ohm", "ce_f", "rc_ohm", "cc_f"),
)


def _column(name: str, convert: Callable[[np.ndarray], np.ndarray]) -> Any:
    """Each reading is its reader's own array: the one that the kernel finished, and after that a new one."""

    def read(health: "Health") -> np.ndarray:
        finished = health._unread.pop(name, None)
        return convert(health._answers) if finished is None else finished

    return property(read)


def _number(field: str, index: int | None, per_unit: float, name: str = "") -> Any:
    def convert(answers: np.ndarray) -> np.ndarray:
        integers = answers[field] if index is None else answers[field][:, index]
        return np.where(integers == UNKNOWN, np.nan, integers / per_unit)

    return _column(name, convert)


class Health:
    """One array for each prediction column, with an entry for each cell and NaN where there is no answer.

    `soh` is a fraction of the first capacity, and `_low` to `_high` is a 90 % interval. `status` is "ok",
    "count_mismatch", "out_of_range" or "bad_window".
    """

    __slots__ = ("_records", "_unread")

    soh, soh_low, soh_high = (_number("soh_ppm", index, 1e6, COLUMNS[index]) for index in range(3))
    rul_cycles, rul_low, rul_high = (
        _number("rul_centicycles", index, 100, COLUMNS[3 + index]) for index in range(3)
    )
    status = _column("status", lambda answers: np.array(STATUS_NAMES)[answers["status"]])
    ocv_v = _number("ocv_uv", None, 1e6)
    ro_ohm, re_ohm, rc_ohm = (_number("resistances_uohm", index, 1e6) for index in range(3))
    ce_f, cc_f = (_number("capacitances_mf", index, 1e3) for index in range(2))

    def __init__(self, answers: np.ndarray, _finished: dict[str, np.ndarray] | None = None) -> None:
        self._records, self._unread = answers, _finished or {}

    @property
    def _answers(self) -> np.ndarray:
        return self._records.view(ANSWER)

    def __reduce__(self) -> tuple[Any, ...]:
        return Health, (self._records,)

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"Health(soh={self.soh}, rul_cycles={self.rul_cycles}, status={self.status})"


def columns_of(health: Health) -> dict[str, np.ndarray]:
    return {name: getattr(health, name) for name in COLUMNS}
