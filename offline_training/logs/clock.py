"""Reads times however a cycler writes them: as numbers, as durations such as 1d 02:03:04, or as dates."""

import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from edge.tables import Table

_DURATION = (
    r"^(?:(?P<days>\d{1,6})\s*(?:days?,?|d|[.:-])\s*|1900-01-(?P<excel_days>\d\d) )??"
    r"(?P<hours>\d{1,9}):(?P<minutes>\d\d?):(?P<seconds>\d\d?(?:[.,]\d+)?)$"
)
_SECONDS_PER = {"days": 86400, "excel_days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}")
_EXCEL_DAYS_TO_1970 = 25569
_LARGEST_EXCEL_DAY = 100_000
_LARGEST_UNIX_TIME_S = 1e10


def read_times(table: Table, column: str, unit: str = "s") -> tuple[np.ndarray, str]:
    """The values, NaN where unreadable, and their form: "number", or in seconds "duration" or "date"."""
    sample = pd.Series(table.first_text(column), dtype=str)
    if sample.str.match(_DURATION).sum() > len(sample) / 2:
        distinct = table.distinct_text(column)
        return _durations_s(distinct.distinct)[distinct.places], "duration"
    if sum(bool(_DATE.match(text)) for text in sample) > len(sample) / 2:
        distinct = table.distinct_text(column)
        return _dates_s(distinct.distinct)[distinct.places], "date"
    return table.numbers(column, unit), "number"


def read_dates_s(table: Table, column: str) -> np.ndarray:
    """Seconds since 1970. Plain numbers are a spreadsheet's days, or Unix time in seconds or a finer unit."""
    values, form = read_times(table, column)
    if form != "number" or np.isnan(values).all():
        return values
    typical = np.nanmedian(values)
    if _EXCEL_DAYS_TO_1970 < typical < _LARGEST_EXCEL_DAY:
        return (values - _EXCEL_DAYS_TO_1970) * 86400
    while typical > _LARGEST_UNIX_TIME_S:
        values, typical = values / 1000, typical / 1000
    return values


def _durations_s(texts: list[str]) -> np.ndarray:
    parts = pc.extract_regex(pa.array(texts, pa.string()), _DURATION)
    total_s = np.where(parts.is_valid().to_numpy(zero_copy_only=False), 0.0, np.nan)
    for name, seconds in _SECONDS_PER.items():
        digits = pc.binary_join_element_wise("0", pc.replace_substring(parts.field(name), ",", "."), "")
        total_s += seconds * digits.cast(pa.float64()).fill_null(0).to_numpy()
    return total_s


def _dates_s(texts: list[str]) -> np.ndarray:
    """Of the ways to read 03/04, the one that reads the most dates, and then gives the shortest test."""
    series = pd.Series(texts, dtype=object)
    sample = series[:: max(len(series) // 200, 1)]
    ways: list[str] = ["ISO8601"]
    with warnings.catch_warnings(action="ignore"):  # pandas warns of the very doubt that is settled here
        for text in sample[sample != ""][:: max(len(sample) // 8, 1)]:
            if not text[:4].isdigit() or "/" in text or "." in text[:5]:
                day_first = (False,) if text[:4].isdigit() else ("." in text[:3], "." not in text[:3])
                guesses = (pd.tseries.api.guess_datetime_format(text[:60], first) for first in day_first)
                ways += [way for way in guesses if way and way not in ways]

    def doubt(way: str) -> tuple[int, float]:
        seconds = _parse_dates_s(sample, way)
        return int(np.isnan(seconds).sum()), float(np.nansum(np.abs(np.diff(seconds))))

    return _parse_dates_s(series, min(ways, key=doubt))


def _parse_dates_s(texts: pd.Series, way: str) -> np.ndarray:
    try:
        dates = pd.to_datetime(texts, format=way, errors="coerce", utc=True)
    except (ValueError, re.error):  # a format guessed from damaged text
        return np.full(len(texts), np.nan)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float, na_value=np.nan)
