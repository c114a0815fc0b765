"""One cell's samples, in order and in restvolt's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from offline_training.logs.formats import Column

_SAMPLE_FIELDS = (
    "time_s",
    "voltage_v",
    "current_a",
    "temperature_c",
    "step_time_s",
    "counter",
    "state",
    "after_seam",
)


@dataclass(frozen=True)
class Origin:
    """What was recognised in a file."""

    file: str
    format: str
    columns: dict[str, Column]
    current_sign: str = ""
    repairs: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Log:
    """All arrays have one value for each sample, and NaN for what the file does not record."""

    cell: str
    origin: Origin
    time_s: np.ndarray
    voltage_v: np.ndarray
    current_a: np.ndarray
    temperature_c: np.ndarray
    step_time_s: np.ndarray
    counter: np.ndarray  # the file's own cycle numbers
    state: np.ndarray  # the file's own CHARGE, REST or DISCHARGE
    after_seam: np.ndarray  # the time since the sample before is a guess
    is_sample_table: bool = False
    date_at_zero_s: float = np.nan  # the Unix time at which time_s is zero

    def __len__(self) -> int:
        return len(self.time_s)

    def take(self, index: np.ndarray | slice) -> Self:
        return replace(self, **{name: getattr(self, name)[index] for name in _SAMPLE_FIELDS})


def concatenate(logs: Sequence[Log]) -> Log:
    if len(logs) == 1:
        return logs[0]
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(log, name) for log in logs]) for name in _SAMPLE_FIELDS
    }
    return replace(logs[0], **joined)
