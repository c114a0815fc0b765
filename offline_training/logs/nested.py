"""Reads Neware's nested export, where rows of records are indented under rows of steps and cycles."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from edge.tables import Layout, Table, column_key
from edge.tables.delimited import records, table_of
from edge.tables.layout import SAMPLE_ROWS, body_lines
from edge.tables.source import Source
from offline_training.logs.direction import state_of

_INDENT = 2
_STATE_COLUMN = "Step Type"


def is_nested(header: Sequence[str], first_rows: Iterable[Sequence[object]]) -> bool:
    if any(header[:_INDENT]):
        return False
    return {_is_outer(row) for row in first_rows} == {True, False}


def read_nested(source: Source, layout: Layout) -> Table:
    with closing(body_lines(source, layout)) as lines:
        rows = _records(records(source.name, lines, layout), layout.columns)
        return table_of(source.name, replace(layout, columns=_with_state(layout.columns)), rows)


def records_of_sheet(table: Table) -> Table:
    """A sheet's records if it is nested, or else the sheet as it is."""
    if not is_nested(table.columns, islice(zip(*table.values, strict=True), SAMPLE_ROWS)):
        return table
    rows = zip(table.rows.tolist(), map(list, zip(*table.values, strict=True)), strict=True)
    numbers, fields = zip(*_records(rows, table.columns), strict=True)
    values = list(zip(*fields, strict=True))
    return replace(table, columns=_with_state(table.columns), rows=np.array(numbers), values=values)


def _records(rows: Iterable[tuple[int, list]], header: tuple[str, ...]) -> Iterator[tuple[int, list]]:
    """The innermost rows, each with its step's state in the first field."""
    state = ""
    for number, fields in rows:
        if _is_outer(fields):
            state = next((field for field in map(str, fields) if state_of(field) is not None), "")
        elif tuple(str(field).strip() for field in fields[: _INDENT + 2]) != header[: _INDENT + 2]:
            yield number, [state, *fields[1 : len(header)]]


def _is_outer(fields: Sequence[object]) -> bool:
    return any(str(field).strip() for field in fields[:_INDENT])


def _with_state(header: tuple[str, ...]) -> tuple[str, ...]:
    has_state = column_key(_STATE_COLUMN) in map(column_key, header)
    return ("" if has_state else _STATE_COLUMN, *header[1:])
