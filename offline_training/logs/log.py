"""One cell's samples, in order and in restvolt's units."""

from collections.abc import Callable, Iterator, Sequence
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
    "date_s",
    "counted_ah",
)
_BLOCK_ROWS = 2**18


@dataclass(frozen=True)
class Origin:
    """What was recognised in a file."""

    file: str
    format: str
    columns: dict[str, Column]
    current_sign: str = ""
    repairs: list[str] = field(default_factory=list)
    stated: frozenset[str] = frozenset()  # the quantities whose unit is no assumption
    other_columns: dict[str, list[str]] = field(default_factory=dict)  # that might have held a quantity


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
    date_s: np.ndarray  # this and the next check the others while a file is read, and are then let go
    counted_ah: np.ndarray  # the cycler's count of charge, which may restart and run either way
    is_sample_table: bool = False
    date_at_zero_s: float = np.nan  # the Unix time at which time_s is zero

    def __len__(self) -> int:
        return len(self.time_s)

    def take(self, index: np.ndarray | slice) -> Self:
        rows = len(self.after_seam[index])
        return self._with(lambda values: absent(rows) if _is_absent(values) else values[index])

    def compacted(self, kept: np.ndarray) -> Self:
        """As `take` with a mask, but within the same memory, so that this log is spoiled."""
        rows, done = int(kept.sum()), set()

        def compact(values: np.ndarray) -> np.ndarray:
            if _is_absent(values):
                return absent(rows)
            if id(values) not in done:  # one array may serve as both clocks
                done.add(id(values))
                values[:rows] = values[kept]
            return values[:rows]

        return self._with(compact)

    def _with(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        changed: dict[str, Any] = {name: change(getattr(self, name)) for name in _SAMPLE_FIELDS}
        return replace(self, **changed)


def absent(rows: int) -> np.ndarray:
    """A quantity that the file does not record. It takes no memory."""
    return np.broadcast_to(np.nan, rows)


def blocks(rows: int, overlap: int = 0) -> Iterator[slice]:
    """A long log is worked on in parts, since each whole temporary array is as large as a column."""
    return (slice(start, start + _BLOCK_ROWS + overlap) for start in range(0, max(rows, 1), _BLOCK_ROWS))


def concatenate(logs: Sequence[Log]) -> Log:
    if len(logs) == 1:
        return logs[0]
    joined: dict[str, Any] = {}
    for name in _SAMPLE_FIELDS:
        parts = [getattr(log, name) for log in logs]
        joined[name] = absent(sum(map(len, parts))) if all(map(_is_absent, parts)) else np.concatenate(parts)
    return replace(logs[0], **joined)


def _is_absent(values: np.ndarray) -> bool:
    return values.strides == (0,) and not values.flags.writeable
