"""Reads a time column that comes in batches. Only the whole of it shows whether 03/04 is in March."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from edge.tables import Table
from offline_training.arrays import Floats
from offline_training.logs import clock
from offline_training.logs.formats import SCALES, Column

_DAY_S = 86_400
_SAMPLE_ROWS = 100_000
_SAMPLE_DATES = 200
_DATES_S = (6e8, 4.2e9)  # from 1989 to 2103. An earlier date comes from a clock that was never set.
_PACKED_DATES = (1990e10, 2200e10)
_SPREADSHEET_DAYS = (32_000, 75_000)
_LONGEST_STEP_DAYS = 0.009  # a logger of seconds this fast would not start at those numbers
_LARGEST_TIME_S = 1e11


class Times(NamedTuple):
    seconds: Floats
    form: str  # "date", "duration" or "number"


class TimeColumn:
    def __init__(self, column: Column) -> None:
        self._column = column
        self._form: str | None = None
        self._batches: list[Floats | pd.Series] = []

    def add(self, table: Table) -> None:
        name, values = self._column.name, table.column(self._column.name)
        if isinstance(values, clock.Dates):
            self._form = "date"
            self._batches.append(values.seconds)
            return
        if self._form is None and (first := table.first_text(name)):
            self._form = clock.form_of([text.removeprefix("'") for text in first])
        if self._form in (None, "number"):
            self._batches.append(table.numbers(name, self._column.unit or "s", warn=lambda _: None))
        elif isinstance(values, np.ndarray):
            self._batches.append(np.full(len(table), np.nan))
        else:
            self._batches.append(pd.Series(values, dtype="str").str.strip().str.removeprefix("'"))

    def some_dates(self) -> list[str]:
        """An even choice of those that are text."""
        texts = [batch for batch in self._batches if isinstance(batch, pd.Series) and self._form == "date"]
        stride = sum(map(len, texts)) // _SAMPLE_DATES + 1
        return [text for batch in texts for text in batch[::stride]]

    def finish(self, usual_way: str | None = None) -> Times:
        """`usual_way` is how the log's other files write their dates."""
        dates = pd.Series(self.some_dates(), dtype=object)
        ways = [way for way in (usual_way, clock.date_format(dates)) if way]
        way = min(ways, key=lambda way: np.isnan(clock.parse_dates_s(dates, way)).sum())
        values, end = np.empty(sum(map(len, self._batches))), 0
        while self._batches:
            batch = self._batches.pop(0)
            end += len(batch)
            values[end - len(batch) : end] = self._seconds(batch, way)
        form = self._form or "number"
        return from_numbers(values, self._column.unit) if form == "number" else _possible(values, form)

    def _seconds(self, batch: Floats | pd.Series, way: str) -> Floats:
        if isinstance(batch, np.ndarray):
            return batch
        if self._form == "duration":
            return clock.durations_s(batch.tolist())
        seconds = clock.parse_dates_s(batch, way).copy()
        # Such as a spreadsheet's midnight, which is written without its time.
        odd = np.isnan(seconds) & batch.str.contains(r"\d.+\d.+\d").to_numpy(bool)
        seconds[odd] = clock.parse_dates_s(batch[odd], "mixed", day_first=way.startswith("%d"))
        return seconds


def settle(parts: Sequence[Times | list[TimeColumn]]) -> Iterator[Times]:
    """Each file's times. One day's file cannot show the order of day and month, but the files together do."""
    columns = [column for part in parts if isinstance(part, list) for column in part]
    way = clock.date_format(
        pd.Series([text for column in columns for text in column.some_dates()], dtype=object)
    )
    for part in parts:
        yield _best([column.finish(way) for column in part]) if isinstance(part, list) else part


def _best(columns: Sequence[Times]) -> Times:
    """Of a log's clocks, its dates, unless they are coarser than another. A date and a time of day add up."""
    dates = [times.seconds for times in columns if times.form == "date"]
    hours = [times.seconds for times in columns if times.form == "duration"]
    if dates and hours and not (dates[0] % _DAY_S > 0).any():
        return Times(dates[0] + hours[0], "date")
    if len(columns) == 1:
        return columns[0]
    ticks = [np.count_nonzero(np.abs(np.diff(times.seconds)) > 0) for times in columns]
    fine = [times for times, count in zip(columns, ticks, strict=True) if count >= 0.9 * max(ticks)]
    return max(fine, key=lambda times: times.form == "date")


def from_numbers(numbers: Floats, unit: str | None) -> Times:
    sample = numbers[np.isfinite(numbers)][:_SAMPLE_ROWS].copy()
    if not len(sample):
        return _possible(numbers, "number")
    typical = np.median(sample)
    if _PACKED_DATES[0] < typical < _PACKED_DATES[1]:
        is_packed = (numbers > _PACKED_DATES[0]) & (numbers < _PACKED_DATES[1])
        return _possible(clock.unpack_dates_s(np.where(is_packed, numbers, 0)), "date")
    if unit in (None, "d") and _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1]:
        steps = np.diff(np.unique(sample))
        if len(steps) and np.median(steps) < _LONGEST_STEP_DAYS:
            return _possible(np.round((numbers - clock.EXCEL_DAYS_TO_1970) * _DAY_S, 3), "date")
    scale = SCALES["time"][unit or "s"]
    for finer in (1, 1e3, 1e6, 1e9):
        if _DATES_S[0] < typical * scale / finer < _DATES_S[1]:
            return _possible(numbers * scale / finer, "date")
    return _possible(numbers * scale, "number")


def _possible(seconds: Floats, form: str) -> Times:
    lowest_s, highest_s = _DATES_S if form == "date" else (-_LARGEST_TIME_S, _LARGEST_TIME_S)
    seconds[(seconds < lowest_s) | (seconds > highest_s)] = np.nan
    return Times(seconds, form)
