"""Reads the quantities in a log's table, and converts their units."""

import numpy as np

from edge.errors import InputError
from edge.predicting.windows import is_whole
from edge.tables import Table, column_key
from offline_training.logs.clock import read_dates_s, read_times
from offline_training.logs.direction import state_of
from offline_training.logs.formats import OTHER, SCALES, Column, Format
from offline_training.logs.log import Log, Origin
from offline_training.logs.sample_table import SAMPLE_TABLE
from offline_training.logs.timeline import carried_on, is_shuffled

_SAMPLE_TABLE_COLUMNS = ("cycle", "time_s", "voltage_v", "current_a")
TEMPERATURE_ZEROS = {"C": 0.0, "K": 273.15, "F": 32.0}
_PLAUSIBLE_TEMPERATURES_C = (-60.0, 150.0)
_LOWEST_MILLIVOLTS = 100.0
_ROWS_TO_A_STATE = 10_000
_LARGEST_READING = 1e15


class Columns:
    """Reads a table's quantities, and notes which column gave each."""

    def __init__(self, table: Table, log_format: Format) -> None:
        self.table = table
        self.format = log_format
        self.used: dict[str, Column] = {}
        self.order = self._absent = np.broadcast_to(np.nan, len(table))

    def log(self, cell: str) -> Log:
        state = self._states()
        is_sample_table = all(name in self.table for name in _SAMPLE_TABLE_COLUMNS) and (
            "cell" in self.table or column_key(self.used.get("state", Column("", None)).name) == "step"
        )
        time_s, step_time_s, date_s = self._times_s()
        if "current" in self.format.candidates:
            current_a = self._numbers("current", "A")
        else:
            with np.errstate(all="ignore"):
                current_a = 3600 * self._numbers("charge_increment", "Ah") / np.diff(time_s, prepend=-np.inf)
        if "cell" in self.format.candidates:
            self.used["cell"] = self.format.candidates["cell"][0]
        first_dated = np.flatnonzero(np.isfinite(date_s - time_s))[:1]
        return Log(
            cell=cell,
            origin=Origin(self.table.name, SAMPLE_TABLE if is_sample_table else self.format.name, self.used),
            time_s=time_s,
            voltage_v=self._voltages_v(),
            current_a=current_a,
            temperature_c=self._temperatures_c(),
            step_time_s=step_time_s,
            counter=self._cycles(must_be_whole=is_sample_table, time_s=time_s),
            state=state,
            after_seam=np.zeros(len(self.table), dtype=bool),
            is_sample_table=is_sample_table,
            date_at_zero_s=float((date_s - time_s)[first_dated[0]]) if len(first_dated) else np.nan,
        )

    def _numbers(self, quantity: str, usual_unit: str) -> np.ndarray:
        """The first of the quantity's columns that is neither blank nor all zero, in the usual unit."""
        found = self._absent
        for name, unit in self.format.candidates.get(quantity, ()):
            numbers = self.table.numbers(name, unit or usual_unit)
            numbers[np.abs(numbers) > _LARGEST_READING] = np.nan
            if not np.isnan(numbers).all():
                self.used[quantity] = Column(name, unit or usual_unit)
                found = numbers * SCALES[quantity][unit or usual_unit]
                if np.nanmax(np.abs(numbers)) > 0:
                    break
        return found

    def _voltages_v(self) -> np.ndarray:
        voltage_v = self._numbers("voltage", "V")
        name, unit = self.format.candidates["voltage"][0]
        if unit is None and "voltage" in self.used and np.nanmedian(voltage_v) > _LOWEST_MILLIVOLTS:
            self.used["voltage"] = Column(name, "mV")
            return voltage_v / 1000
        return voltage_v

    def _temperatures_c(self) -> np.ndarray:
        values = self._numbers("temperature", "C")
        if "temperature" not in self.used:
            return values
        unit = self.used["temperature"].unit or "C"
        values -= TEMPERATURE_ZEROS[unit] * SCALES["temperature"][unit]
        lowest_c, highest_c = _PLAUSIBLE_TEMPERATURES_C
        values[(values < lowest_c) | (values > highest_c)] = np.nan
        # Cyclers write zeros for a sensor that is not connected.
        if self.format.name != OTHER and not np.nan_to_num(values).any():
            del self.used["temperature"]
            return self._absent
        return values

    def _states(self) -> np.ndarray:
        for column in self.format.candidates.get("state", ()):
            if any(
                state_of(word) is not None for word in self.table.first_text(column.name, _ROWS_TO_A_STATE)
            ):
                self.used["state"] = column
                words = self.table.distinct_text(column.name)
                return np.array([state_of(word) for word in words.distinct], np.float32)[words.places]
        return self._absent

    def _cycles(self, must_be_whole: bool, time_s: np.ndarray) -> np.ndarray:
        if "cycle" not in self.format.candidates:
            return self._absent
        self.used["cycle"] = column = self.format.candidates["cycle"][0]
        cycle = self.table.numbers(column.name, is_count=True)
        whole = is_whole(cycle)
        if must_be_whole and len(bad := np.flatnonzero(~whole & np.isfinite(time_s))):
            raise InputError(
                f"{self.table.where(bad[0])}: the cycle is not a whole number. Correct or remove the row."
            )
        return np.where(whole, cycle, np.nan)

    def _times_s(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The test's time, the step's time and the date. The others can stand in for the first."""
        candidates = self.format.candidates
        date_s = self._absent
        if "date" in candidates:
            self.used["date"] = Column(candidates["date"][0].name, None)
            date_s = read_dates_s(self.table, candidates["date"][0].name)
        time_s = self._clock_s("time", date_s, "s")
        step_time_s = self._clock_s(
            "step_time", self._absent, self.used.get("time", Column("", "s")).unit or "s"
        )
        self.order = time_s
        if "time" not in self.used:
            time_s = self.order = date_s
            if "step_time" in self.used:
                if "record" in candidates:
                    self.order = self.table.numbers(candidates["record"][0].name, is_count=True)
                time_s = self._from_step_times_s(step_time_s, date_s)
        return time_s, step_time_s, date_s

    def _clock_s(self, quantity: str, date_s: np.ndarray, usual_unit: str) -> np.ndarray:
        for name, unit in self.format.candidates.get(quantity, ()):
            values, form = read_times(self.table, name, unit or usual_unit)
            values[np.abs(values) > _LARGEST_READING] = np.nan
            if not np.isnan(values).all() and (quantity, form) != ("step_time", "date"):
                unit = "s" if form != "number" else unit or _unit_by_dates(values, date_s) or usual_unit
                self.used[quantity] = Column(name, unit)
                return values * SCALES[quantity][unit]
        return self._absent

    def _from_step_times_s(self, step_time_s: np.ndarray, date_s: np.ndarray) -> np.ndarray:
        rows = np.argsort(self.order, kind="stable") if is_shuffled(self.order) else np.arange(len(date_s))
        rows = rows[np.isfinite(step_time_s[rows])]
        running_s = carried_on(step_time_s[rows], np.diff(step_time_s[rows], prepend=0) < 0)
        # Only the dates show that a test stood still. An hour exactly is the clocks going forward.
        lost_s = np.diff(date_s[rows] - running_s, prepend=np.nan)
        time_s = np.full(len(date_s), np.nan)
        time_s[rows] = running_s + np.cumsum(np.where((lost_s > 120) & (abs(lost_s - 3600) > 2), lost_s, 0))
        return time_s


def _unit_by_dates(times: np.ndarray, date_s: np.ndarray) -> str | None:
    """Maccor's TestTime may be in seconds, minutes or hours, and does not say."""
    rows = np.flatnonzero(np.isfinite(date_s))
    rows = rows[:: max(len(rows) // 20, 1)]
    with np.errstate(all="ignore"):
        ratios = np.diff(date_s[rows]) / np.diff(times[rows])
    ratio = np.median(ratios[np.isfinite(ratios)]) if np.isfinite(ratios).any() else np.nan
    return next((unit for unit, seconds in SCALES["time"].items() if 0.7 < ratio / seconds < 1.4), None)
