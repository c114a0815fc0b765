"""Turns a file's columns into each cell's Log."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from edge.errors import InputError
from edge.tables.header import quoted
from edge.tables.source import Source
from offline_training.logs.columns import Columns
from offline_training.logs.direction import signed_current
from offline_training.logs.formats import Overrides
from offline_training.logs.loading import load
from offline_training.logs.log import Log, Origin, concatenate
from offline_training.logs.sample_table import on_one_clock, put_in_order
from offline_training.logs.timeline import is_shuffled, mend_clock

_LISTED_CELLS = 20


def read_logs(
    path: str | Path | Source,
    cell: str | None = None,
    overrides: Overrides | None = None,
    as_given: bool = False,
) -> list[Log]:
    """Each cell in a file, by name. Without `cell` or a column of cells, the file's stem is the name.

    With `as_given`, a sample table keeps its own times and its rows with missing readings.
    """
    overrides = overrides or Overrides()
    log_format, tables = load(path, overrides)
    sheets = [Columns(table, log_format) for table in tables]
    stem = path.stem if isinstance(path, Source) else Path(path).stem
    parts = [sheet.log(_printable(cell or stem)) for sheet in sheets]
    _refuse_other_channels(sheets)
    whole = concatenate(parts)
    order = np.concatenate([sheet.order for sheet in sheets])
    logs = []
    for name, rows in _cells(sheets, whole.cell, is_named=cell is not None):
        log = replace(whole.take(rows), cell=name, origin=replace(whole.origin, repairs=[]))
        if log.is_sample_table:
            log = put_in_order(log)
        elif is_shuffled(order[rows]):
            log.origin.repairs.append("The rows are out of order, and were sorted.")
            log = log.take(np.argsort(order[rows], kind="stable"))
        if not (as_given and log.is_sample_table):
            log = mended(log)
        current_a, sign = signed_current(
            log.origin.file, log.current_a, log.voltage_v, log.state, overrides.positive_current or _sign(log)
        )
        logs.append(replace(log, current_a=current_a, origin=replace(log.origin, current_sign=sign)))
    return logs


def refuse_namesakes(earlier: Origin, log: Log) -> None:
    """Files with one stem, such as Maccor's test.001 and test.002, are often different cells."""
    if "cell" not in earlier.columns or "cell" not in log.origin.columns:
        raise InputError(
            f"{earlier.file} and {log.origin.file} would both be cell {quoted(log.cell)}. "
            "Rename one, or add --cell if they are parts of one cell's test."
        )


def _printable(name: str) -> str:
    """A file's name need not be valid Unicode."""
    return os.fsencode(name).decode(errors="replace").strip()


def _sign(log: Log) -> str | None:
    return "charge" if log.is_sample_table and np.isnan(log.state).all() else None


def _refuse_other_channels(sheets: list[Columns]) -> None:
    for before, after in pairwise(sheets):
        if "cell" not in after.table and after.order[0] < before.order[-1]:
            raise InputError(
                f"{after.table.name} does not carry on where the sheet before it ends, so it may be another "
                "cell. Save each as its own file, or hide all but one."
            )


def _cells(sheets: list[Columns], name: str, is_named: bool) -> Iterator[tuple[str, np.ndarray | slice]]:
    if "cell" not in sheets[0].format.candidates:
        yield name, slice(None)
        return
    column = sheets[0].format.candidates["cell"][0].name
    places, names = pd.factorize(np.concatenate([sheet.table.text(column) for sheet in sheets]), sort=True)
    rows = np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1])
    if is_named and np.count_nonzero(names) > 1:
        if name not in names:
            raise InputError(
                f"{sheets[0].table.name} holds several cells, and none is {quoted(name)}. "
                f"Leave out --cell, or name one of: {', '.join(map(quoted, names[:_LISTED_CELLS]))}."
            )
        yield name, rows[list(names).index(name)]
        return
    times = np.concatenate([sheet.order for sheet in sheets])
    for own_name, own_rows in zip(names, rows, strict=True):
        if own_name or len(names) == 1:
            yield name if is_named or not own_name else own_name, own_rows
        elif len(nameless := own_rows[np.isfinite(times[own_rows])]):
            row = nameless[0]
            for sheet in sheets:
                if row < len(sheet.table):
                    raise InputError(f"{sheet.table.where(row)}: the cell has no name. Add it.")
                row -= len(sheet.table)


def _readable(log: Log) -> Log:
    readings = {"time": log.time_s, "voltage": log.voltage_v, "current": log.current_a}
    readable = np.isfinite(log.time_s) & np.isfinite(log.voltage_v) & np.isfinite(log.current_a)
    if not readable.any():
        blank = [quantity for quantity, values in readings.items() if np.isnan(values).all()]
        wanted = " or ".join(blank) or "time, voltage and current"
        raise InputError(
            f"{log.origin.file} has no row with a readable {wanted}. "
            "Check that it was exported whole, or name another column with --column."
        )
    if readable.all():
        return log
    log.origin.repairs.append(f"Rows left out for want of a time, voltage or current: {(~readable).sum():,}.")
    return log.take(readable)


def mended(log: Log) -> Log:
    """The rows that can be read, on a clock that never runs backwards."""
    log = _readable(log)
    return mend_clock(on_one_clock(log) if log.is_sample_table else log)
