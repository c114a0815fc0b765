"""The window table: one row for each rest."""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from edge.errors import InputError
from edge.files.output import write_table
from edge.tables import Table, column_key, read_table
from edge.tables.header import quoted

NO_CYCLE = -1

_log = logging.getLogger(__name__)
_REQUIRED = ("cell", "cycle", "temperature_c")
_OPTIONAL_UNITS = {"cutoff_voltage_v": "V", "cutoff_current_a": "A", "capacity_ah": "Ah"}
_FRACTIONS = ("soc", "measured_soh")
_LARGEST_FRACTION = 2
_VOLTAGE_KEY = re.compile(r"v(\d{1,9}(?:[.,]\d{1,9})?)s")
_LARGEST_EXACT_CYCLE = 2**53


@dataclass(frozen=True, eq=False)
class Windows:
    """Rests in the order of their rows. All numbers but `cycle` are float64, with NaN where unknown."""

    cell: np.ndarray  # object array of str
    cycle: np.ndarray  # int64, NO_CYCLE where unknown
    temperature_c: np.ndarray
    times_s: np.ndarray  # after cut-off, ascending, shared by all rows
    voltages_v: np.ndarray  # rows by times
    cutoff_voltage_v: np.ndarray
    cutoff_current_a: np.ndarray
    capacity_ah: np.ndarray
    soc: np.ndarray = field(default_factory=lambda: np.empty(0))
    measured_soh: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name in _FRACTIONS:
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self), np.nan))

    def __len__(self) -> int:
        return len(self.cell)

    def take(self, index: np.ndarray | slice | Sequence[int]) -> Self:
        """The rows that a mask, a slice or a list of positions selects."""
        return replace(self, **{name: getattr(self, name)[index] for name in _ROW_FIELDS})


_ROW_FIELDS = [member.name for member in fields(Windows) if member.name != "times_s"]


def read_windows(paths: str | Path | Sequence[str | Path | Table], need_capacity: bool = False) -> Windows:
    """Read window tables one after another, keeping the leading sample times that all of them have.

    A bad row stays in place, with NaN or NO_CYCLE for what could not be read.
    """
    required = (*_REQUIRED, "capacity_ah") if need_capacity else _REQUIRED
    tables = [_table_of(path, required) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    if not tables:
        raise InputError("No window table was given. Name at least one file.")
    parts = [_windows_of(table) for table in tables]
    points = _shared_points(tables, parts)
    windows = join(
        [replace(p, times_s=p.times_s[:points], voltages_v=p.voltages_v[:, :points]) for p in parts]
    )
    _refuse_repeats(tables, windows)
    return windows


def _table_of(source: str | Path | Table, required: Sequence[str]) -> Table:
    if not isinstance(source, Table):
        return read_table(source, required)
    source.require(required)
    if not len(source):
        raise InputError(f"{source.name} has no rows.")
    return source


def join(parts: Sequence[Windows]) -> Windows:
    """The rows of all parts, which have the same sample times."""
    rows = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ROW_FIELDS}
    return Windows(times_s=parts[0].times_s, **rows)


def write_windows(path: str | Path | None, windows: Windows) -> None:
    """Write a window table as CSV, to standard output if `path` is None."""
    columns: dict[str, Collection[Any]] = {
        name: getattr(windows, name) for name in (*_REQUIRED, *_OPTIONAL_UNITS)
    }
    columns |= {
        name: getattr(windows, name) for name in _FRACTIONS if np.isfinite(getattr(windows, name)).any()
    }
    columns["cycle"] = [None if cycle == NO_CYCLE else cycle for cycle in windows.cycle.tolist()]
    for time_s, voltages_v in zip(windows.times_s, windows.voltages_v.T, strict=True):
        columns[voltage_column(time_s)] = voltages_v
    write_table(path, columns)


def voltage_column(time_s: float) -> str:
    return f"v_{np.format_float_positional(time_s, precision=9, trim='-')}s"


def is_whole(cycle: np.ndarray) -> np.ndarray:
    """Which numbers can be a cycle."""
    return (cycle >= 0) & (cycle < _LARGEST_EXACT_CYCLE) & (cycle == np.floor(cycle))


def _windows_of(table: Table) -> Windows:
    columns = _voltage_columns(table)
    cell = table.text("cell")
    cycle = table.numbers("cycle", is_count=True)
    voltages_v = np.column_stack([table.numbers(column, "V") for column in columns.values()])
    if len(nameless := np.flatnonzero(cell == "")):
        # They may come from different cells, and must not be made into one history.
        voltages_v[nameless] = np.nan
        _log.warning(f"{table.where(nameless[0])}: the cell has no name. Such rows count as bad.")
    optional = {
        name: table.numbers(name, unit) if name in table else np.full(len(table), np.nan)
        for name, unit in _OPTIONAL_UNITS.items()
    }
    optional |= {name: _fractions(table, name) for name in _FRACTIONS if name in table}
    return Windows(
        cell=cell,
        cycle=np.where(is_whole(cycle), cycle, NO_CYCLE).astype(np.int64),
        temperature_c=table.numbers("temperature_c", "C"),
        times_s=np.array(list(columns)),
        voltages_v=voltages_v,
        **optional,
    )


def _fractions(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name)
    if (known := values[np.isfinite(values)]).size and np.median(known) > _LARGEST_FRACTION:
        _log.warning(f"{table.name}: {name} reaches {known.max():g}, so it is read as a percentage.")
        return values / 100
    return values


def _voltage_columns(table: Table) -> dict[float, str]:
    """The names of the voltage columns by sample time, earliest first."""
    columns: dict[float, str] = {}
    for column in table.columns:
        if match := _VOLTAGE_KEY.fullmatch(column_key(column)):
            time_s = float(match[1].replace(",", "."))
            if time_s in columns:
                raise InputError(
                    f"{table.name} has the voltage at {time_s:g} s twice, in {quoted(columns[time_s])} "
                    f"and {quoted(column)}. Remove one."
                )
            columns[time_s] = column
    if not columns:
        raise InputError(
            f"{table.name} has no voltage column. Name each by its time after cut-off, as in v_120s."
        )
    return dict(sorted(columns.items()))


def _shared_points(tables: list[Table], parts: list[Windows]) -> int:
    first_s = parts[0].times_s
    points = len(first_s)
    for table, part in zip(tables[1:], parts[1:], strict=True):
        points = min(points, len(part.times_s))
        if len(differing := np.flatnonzero(part.times_s[:points] != first_s[:points])):
            points = int(differing[0])
            difference = (
                f"The sample times differ: {tables[0].name} has {voltage_column(first_s[points])} "
                f"where {table.name} has {voltage_column(part.times_s[points])}."
            )
            if points == 0:
                raise InputError(f"{difference} Give tables that begin with the same times.")
            _log.warning(f"{difference} Only earlier times are used.")
    return points


def _refuse_repeats(tables: list[Table], windows: Windows) -> None:
    places = ((table, index) for table in tables for index in range(len(table)))
    # A blank is like any other blank.
    kinds = np.nan_to_num(np.column_stack([windows.soc, windows.cutoff_current_a]), nan=np.inf).tolist()
    seen: dict[tuple[Any, ...], tuple[Table, int]] = {}
    for cell, cycle, kind, (table, index) in zip(
        windows.cell, windows.cycle.tolist(), kinds, places, strict=True
    ):
        if not cell or cycle == NO_CYCLE:
            continue
        if (key := (cell, cycle, *kind)) in seen:
            first_table, first_index = seen[key]
            raise InputError(
                f"Cell {quoted(cell)}, cycle {cycle} appears twice: in {first_table.where(first_index)} "
                f"and in {table.where(index)}. Remove the duplicate, or give each cell its own name. "
                "Rests of one cycle must differ in soc or cutoff_current_a."
            )
        seen[key] = table, index
