"""One sample of a pack, and its form as a JSON message."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from edge.live.journal import Journal

MAX_CELLS = 4096
MAX_MESSAGE_BYTES = 1 << 18
MALFORMED, OVERSIZED = "malformed message skipped", "oversized message skipped"
NONE = np.empty(0)


class Sample(NamedTuple):
    """The arrays are float64. Any number may be NaN or a sentinel."""

    time_s: float
    current_a: float
    voltages_v: np.ndarray
    temperatures_c: np.ndarray = NONE  # of the cells, or of any other number of probes
    balancing: np.ndarray = NONE  # positive for a cell that is being balanced
    cycle: int | None = None  # from a cycler's log, in place of the count
    soc: float = math.nan  # the BMS's own state of charge, as a fraction


def parse_sample(message: str | bytes, where: str, journal: Journal) -> Sample | None:
    """The sample in a JSON message, or None after a word to the journal."""
    try:
        fields = json.loads(message)
    except (ValueError, RecursionError):
        journal.warn(MALFORMED, f"{where} is not JSON: {message[:60]!r}. Send one object for each sample.")
        return None
    try:
        voltages_v = _numbers(fields["voltages_v"])
        sample = Sample(
            _number(fields["time_s"]),
            _number(fields["current_a"]),
            voltages_v,
            _numbers(fields.get("temperature_c")),
            _flags(fields.get("balancing"), len(voltages_v)),
            soc=_number(fields.get("soc")),
        )
    except KeyError as error:
        problem = f"has no {error}"
    except TypeError:
        problem = "is not an object with time_s, current_a and voltages_v"
    except ValueError as error:
        problem = str(error)
    else:
        if 0 < len(voltages_v) <= MAX_CELLS:
            return sample
        problem = f"needs from 1 to {MAX_CELLS} numbers in voltages_v"
    journal.warn(MALFORMED, f"{where} {problem}.")
    return None


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _numbers(values: Any) -> np.ndarray:
    if values is None:
        return NONE
    if not isinstance(values, list):
        return np.array([_number(values)])
    try:
        return np.fromiter(values, np.float64, len(values))
    except (TypeError, ValueError, OverflowError):
        return np.array([_number(value) for value in values])


def _flags(values: Any, cells: int) -> np.ndarray:
    if values is None:
        return NONE
    if isinstance(values, bool | int):
        return np.full(cells, float(bool(values)))
    if not isinstance(values, list) or len(values) != cells:
        raise ValueError("needs one true or false for each cell in balancing")
    return _numbers(values)
