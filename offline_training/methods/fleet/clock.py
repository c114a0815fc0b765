"""Reads dates and times, and counts months. A month's number is the months since January 1970."""

import re

import numpy as np
import pandas as pd

from edge.errors import InputError
from edge.tables import Table, column_key
from edge.tables.header import quoted
from offline_training.arrays import Floats
from offline_training.logs.clock import (
    EXCEL_DAYS_TO_1970,
    Dates,
    month_starts_s,
    months_of,
    parse_dates_s,
    unpack_dates_s,
)

# Until a vehicle's times are all known, those without a year lie before any real telemetry: elapsed seconds
# count from 1970, and packed dates are put in the leap year 1988.
_NO_YEAR = 1988
_NO_YEAR_START_S, _NO_YEAR_END_S = (pd.Timestamp(year, 1, 1).timestamp() for year in (_NO_YEAR, _NO_YEAR + 1))
_LONGEST_ELAPSED_S = 5e8
_NEW_YEAR_FALL_S = 300 * 86_400
_YEAR_LAST = r"\d{1,2}[/-]\d{1,2}[/-]\d{2}(?:\d\d)?(?:\s|$)"
_NAMED_MONTH = r"(?=.*\d{4}).*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"


def read_times_s(table: Table, column: str) -> Floats:
    """Seconds since 1970, and NaN for what is no time. A time with a zone becomes UTC."""
    values = table.column(column)
    if isinstance(values, Dates):
        return np.where(lacks_year(values.seconds), np.nan, values.seconds)
    if column_key(column) == column_key("time_s"):
        seconds = table.numbers(column, "s")
        return np.where((seconds >= 0) & (seconds < _LONGEST_ELAPSED_S), seconds, _from_numbers(seconds))
    if isinstance(values, np.ndarray):
        return _from_numbers(table.numbers(column))
    texts = pd.Series(table.text(column), dtype="string").str.removeprefix("'")
    if (unclear := texts.str.match(_YEAR_LAST).to_numpy(dtype=bool)).any():
        index = int(unclear.argmax())
        raise InputError(
            f"{table.where(index)}: in {quoted(texts[index])} the order of day and month is ambiguous. "
            "Write dates as 2024-03-31."
        )
    is_number = texts.str.fullmatch(r"\d{5,}(?:[.,]\d*)?").to_numpy(dtype=bool)
    times_s = _from_dates(texts.where(~is_number, ""))
    times_s[is_number] = _from_numbers(texts[is_number].str.replace(",", ".").to_numpy(dtype=float))
    return times_s


def lacks_year(times_s: Floats) -> np.ndarray:
    return times_s < _NO_YEAR_END_S


def with_years(times_s: Floats, first_year: int) -> Floats:
    """Give a year to the times that lack one. In logging order, a step back from December begins the next."""
    elapsed = times_s < _NO_YEAR_START_S
    packed = lacks_year(times_s) & ~elapsed
    steps_s = np.diff(times_s[packed], prepend=times_s[packed][:1])
    years = np.cumsum((steps_s < -_NEW_YEAR_FALL_S).astype(int) - (steps_s > _NEW_YEAR_FALL_S))
    months = months_of(times_s[packed])
    moved = months + 12 * (first_year - _NO_YEAR + years - years.min(initial=0))
    dated_s = times_s + elapsed * pd.Timestamp(first_year, 1, 1).timestamp()
    dated_s[packed] += month_starts_s(moved) - month_starts_s(months)
    return dated_s


def month_text(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


def _from_dates(texts: pd.Series) -> Floats:
    """A date in 1970 or thereabouts comes from a clock that was never set."""
    texts = texts.str.replace(r"^(\d\d?)\.(\d\d?)\.(\d{4})", r"\3-\2-\1", regex=True)
    texts = texts.str.replace(r"^(\d\d?)[./](\d{4})$", r"\2-\1", regex=True)
    times_s = parse_dates_s(texts, "ISO8601").copy()
    named = np.isnan(times_s)
    named[named] = [bool(re.match(_NAMED_MONTH, text, re.IGNORECASE)) for text in texts[named]]
    times_s[named] = parse_dates_s(texts[named], "mixed")
    return np.where(lacks_year(times_s), np.nan, times_s)


def _from_numbers(numbers: Floats) -> Floats:
    """In the form that most of them have. No two forms overlap for dates from 2010 to 2049."""
    times_s = np.full(len(numbers), np.nan)
    forms = (
        (40_000, 55_000, lambda days: np.round((days - EXCEL_DAYS_TO_1970) * 86_400)),
        (2010e2, 2050e2, lambda packed: unpack_dates_s(packed * 1e8 + 1e6)),
        (2010e4, 2050e4, lambda packed: unpack_dates_s(packed * 1e6)),
        (101e6, 1232e6, lambda packed: unpack_dates_s(packed + _NO_YEAR * 1e10)),
        (1232e6, 2600e6, lambda seconds: seconds),
        (1232e9, 2600e9, lambda milliseconds: milliseconds / 1000),
        (1990e10, 2200e10, unpack_dates_s),
    )
    for lowest, beyond, convert in forms:
        matches = (lowest <= numbers) & (numbers < beyond)
        if 2 * matches.sum() > np.sum(numbers > 0):
            times_s[matches] = convert(numbers[matches])
    return times_s
