"""Reads times however a logger writes them: as numbers, as durations such as 1d 02:03:04, or as dates."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from edge.tables import Table

_DURATION = (
    r"^:?(?:(?P<days>\d{1,6})\s*(?:days?,?|d|[.:-])\s*|1900-01-(?P<excel_days>\d\d) )??"
    r"(?P<hours>\d{1,9}):(?P<minutes>\d\d?):(?P<seconds>\d\d?(?:[.,]\d+)?)$"
)
_SECONDS_PER = {"days": 86400, "excel_days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}")
EXCEL_DAYS_TO_1970 = 25569
_LARGEST_EXCEL_DAY = 100_000
_LARGEST_UNIX_TIME_S = 1e10
_PACKED_DATES = (1990e10, 2200e10)
_SAMPLE_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Dates:
    """A Table's column that its file holds as dates, so that they need not pass through text."""

    seconds: np.ndarray  # since 1970

    def __iter__(self) -> Iterator[str]:
        return iter(pd.to_datetime(pd.Series(self.seconds), unit="s").astype("string").fillna(""))


@dataclass(frozen=True, eq=False)
class Durations:
    """Likewise, a column of durations that have been read already."""

    seconds: np.ndarray

    def __iter__(self) -> Iterator[float]:
        return iter(self.seconds)


def form_of(texts: Sequence[str]) -> str:
    """How most of these times are written: "duration", "date" or "number"."""
    if pd.Series(texts, dtype=str).str.match(_DURATION).sum() > len(texts) / 2:
        return "duration"
    return "date" if sum(bool(_DATE.match(text)) for text in texts) > len(texts) / 2 else "number"


def own_numbers(table: Table, column: str, unit: str = "", is_count: bool = False) -> np.ndarray:
    """A column's numbers to change at will. A long log's are not copied, so each is to be asked for once."""
    values = table.column(column)
    if isinstance(values, np.ndarray) and values.dtype == float and values.flags.writeable:
        values[np.isinf(values)] = np.nan
        return values
    return table.numbers(column, unit, is_count)


def read_times(table: Table, column: str, unit: str = "s") -> tuple[np.ndarray, str]:
    """The values, NaN where unreadable, and their form: "number", or in seconds "duration" or "date"."""
    if isinstance(values := table.column(column), Dates | Durations):
        return values.seconds, "date" if isinstance(values, Dates) else "duration"
    form = form_of(table.first_text(column))
    if form == "number":
        return own_numbers(table, column, unit), form
    distinct = table.distinct_text(column)
    if form == "duration":
        return durations_s(distinct.distinct)[distinct.places], form
    texts = pd.Series(distinct.distinct, dtype=object)
    return parse_dates_s(texts, date_format(texts))[distinct.places], form


def read_dates_s(table: Table, column: str) -> np.ndarray:
    """Seconds since 1970. Numbers are a spreadsheet's days, YYYYMMDDhhmmss, or Unix time in any unit."""
    values, form = read_times(table, column)
    if form != "number" or np.isnan(values).all():
        return values
    typical = np.nanmedian(values[np.isfinite(values).argmax() :][:_SAMPLE_ROWS])
    if EXCEL_DAYS_TO_1970 < typical < _LARGEST_EXCEL_DAY:
        values -= EXCEL_DAYS_TO_1970
        values *= 86400
    elif _PACKED_DATES[0] < typical < _PACKED_DATES[1]:
        return unpack_dates_s(np.nan_to_num(values).clip(0, _PACKED_DATES[1]))
    elif typical > _LARGEST_UNIX_TIME_S:
        values /= 10 ** np.ceil(np.log10(typical / _LARGEST_UNIX_TIME_S))
    return values


def unpack_dates_s(packed: np.ndarray) -> np.ndarray:
    """Seconds since 1970, from YYYYMMDDhhmmss."""
    digits = packed.astype(np.int64)
    month, day, hour, minute, second = (digits // 100**place % 100 for place in range(4, -1, -1))
    months = (digits // 100**5 - 1970) * 12 + month - 1
    times_s = month_starts_s(months) + ((day - 1) * 24 + hour) * 3600 + minute * 60 + second
    valid = (month >= 1) & (month <= 12) & (hour < 24) & (minute < 60) & (second <= 60)
    return np.where(valid & (months_of(times_s) == months), times_s, np.nan)


def months_of(times_s: np.ndarray) -> np.ndarray:
    """Months since January 1970."""
    return times_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def month_starts_s(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(float)


def durations_s(texts: list[str]) -> np.ndarray:
    parts = pc.extract_regex(pa.array(texts, pa.string()), _DURATION)
    total_s = np.where(parts.is_valid().to_numpy(zero_copy_only=False), 0.0, np.nan)
    for name, seconds in _SECONDS_PER.items():
        digits = pc.binary_join_element_wise("0", pc.replace_substring(parts.field(name), ",", "."), "")
        total_s += seconds * digits.cast(pa.float64()).fill_null(0).to_numpy()
    return total_s


def date_format(texts: pd.Series) -> str:
    """Of the ways to read 03/04, the one that reads the most dates, and then gives the shortest test."""
    sample = texts[:: max(len(texts) // 200, 1)]
    ways: list[str] = ["ISO8601"]
    with warnings.catch_warnings(action="ignore"):  # pandas warns of the very doubt that is settled here
        for text in sample[sample != ""][:: max(len(sample) // 8, 1)]:
            if not text[:4].isdigit() or "/" in text or "." in text[:5]:
                day_first = (False,) if text[:4].isdigit() else ("." in text[:3], "." not in text[:3])
                guesses = (pd.tseries.api.guess_datetime_format(text[:60], first) for first in day_first)
                ways += [way for way in guesses if way and way not in ways]

    def doubt(way: str) -> tuple[int, float]:
        seconds = parse_dates_s(sample, way)
        return int(np.isnan(seconds).sum()), float(np.nansum(np.abs(np.diff(seconds))))

    return min(ways, key=doubt)


def parse_dates_s(texts: pd.Series, way: str, day_first: bool = False) -> np.ndarray:
    try:
        dates = pd.to_datetime(texts, format=way, dayfirst=day_first, errors="coerce", utc=True)
    except (ValueError, re.error):  # a format guessed from damaged text
        return np.full(len(texts), np.nan)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float, na_value=np.nan)
