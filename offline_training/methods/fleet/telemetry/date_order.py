"""Reads dates such as 03/04/2024, whose order of day and month the data or the user must settle."""

from dataclasses import replace

import numpy as np
import pandas as pd

from edge.errors import InputError
from edge.tables import Table
from edge.tables.header import quoted
from offline_training.arrays import Floats
from offline_training.logs.clock import parse_dates_s
from offline_training.methods.fleet.clock import lacks_year, read_times_s

# Where the year, the month and the day stand.
_PLACES = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_DATE = r"\s*'?(\d\d?)[/-](\d\d?)[/-](\d\d(?:\d\d)?)(?:[\s,T]+(.*?))?\s*([AaPp][Mm])?\s*$"
_HALF_DAY_S = 43_200
_MUCH_LONGER = 100
_UNREADABLE_SHARE = 0.2

ORDERS = frozenset(_PLACES)


class DateReader:
    """Reads a file's times batch by batch, and narrows down the orders that its dates allow."""

    def __init__(self, orders: frozenset[str]) -> None:
        self.orders = orders
        self.doubt = ""  # about the first date that was read before the order was settled

    def times_s(self, table: Table, column: str) -> Floats:
        values = table.column(column)
        texts = pd.Series(list(map(str, values)) if isinstance(values, list) else [], dtype="string")
        if not (matches := texts.str.match(_DATE).to_numpy(dtype=bool)).any():
            return read_times_s(table, column)
        parts = texts[matches].str.extract(_DATE).fillna("")
        readings_s = self._narrowed({order: _read_s(parts, order) for order in sorted(self.orders)})
        first_s, *others_s = readings_s
        rows = np.flatnonzero(matches)
        if np.isnan(first_s).mean() > _UNREADABLE_SHARE:
            row = rows[np.isnan(first_s).argmax()]
            raise InputError(
                f"{table.where(row)}: {quoted(texts[row])} is no date if the order is {min(self.orders)}. "
                "Check --date-order, and that all dates have the same order."
            )
        for other_s in others_s:
            if not self.doubt and (differs := np.abs(other_s - first_s) > 0).any():
                row = rows[differs.argmax()]
                self.doubt = (
                    f"{table.where(row)}: in {quoted(texts[row])} the order of day and month is ambiguous."
                )
        rest = replace(table, columns=(column,), values=[texts.where(~matches, "").tolist()])
        times_s = read_times_s(rest, column).copy()
        times_s[matches] = first_s
        return times_s

    def _narrowed(self, readings_s: dict[str, Floats]) -> list[Floats]:
        """Keep the orders that read the most dates. With a two-digit year, days must not turn into years."""
        unread = {order: np.isnan(times_s).sum() for order, times_s in readings_s.items()}
        kept = {
            order: times_s for order, times_s in readings_s.items() if unread[order] == min(unread.values())
        }
        if "year-first" in kept and np.isfinite(kept["year-first"]).any():
            spans_s = {order: np.nanmax(times_s) - np.nanmin(times_s) for order, times_s in kept.items()}
            kept = {
                order: kept[order] for order in kept if spans_s[order] <= _MUCH_LONGER * min(spans_s.values())
            }
        self.orders = frozenset(kept)
        return list(kept.values())


def _read_s(parts: pd.DataFrame, order: str) -> Floats:
    year, month, day = (parts[place] for place in _PLACES[order])
    year = year.where(year.str.len() != 2, "20" + year)
    texts = (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + " " + parts[3]).str.strip()
    times_s = parse_dates_s(texts.where((year.str.len() == 4) & (day.str.len() <= 2), ""), "ISO8601")
    half = parts[4].str.lower()
    is_twelve = ((half != "") & parts[3].str.startswith("12")).to_numpy(dtype=bool)
    times_s = times_s + _HALF_DAY_S * ((half == "pm").to_numpy(dtype=int) - is_twelve)
    return np.where(lacks_year(times_s), np.nan, times_s)
