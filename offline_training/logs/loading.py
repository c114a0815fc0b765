"""Loads a log's rows, in whichever way suits the file. edge.tables decides how the file is written."""

import io
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from edge.errors import InputError
from edge.progress import Progress
from edge.tables import Layout, Table, column_key
from edge.tables.delimited import read_delimited, records, table_of
from edge.tables.encoding import read_lines
from edge.tables.layout import SAMPLE_ROWS, layout_of
from edge.tables.numerals import parse_number
from edge.tables.parquet import arrow_values, read_parquet
from edge.tables.source import Source, open_source
from edge.tables.xlsx import read_like_sheets
from offline_training.logs.direction import state_of
from offline_training.logs.formats import Format, Overrides, known_names, recognise

LONG_FILE_BYTES = 2**20

_BATCH_ROWS = 20_000
_NESTED_STATE = "Step Type"
_TEXT_QUANTITIES = ("cell", "state")


def load(path: str | Path, overrides: Overrides) -> tuple[Format, list[Table]]:
    """A log's format and rows. Only a workbook gives more than one table."""
    names = known_names(overrides)
    with open_source(path) as source:
        if source.format == "parquet":
            tables = [read_parquet(source)]
        elif source.format == "xlsx":
            tables = read_like_sheets(source, names)
        else:
            tables = [_read_text(source, layout_of(source, names), overrides)]
    log_format = recognise(source.name, tables[0].columns, tables[0].units, overrides)
    if not any(map(len, tables)):
        raise InputError(f"{source.name} has a header but no rows. Check that it was exported whole.")
    return log_format, [table for table in tables if len(table)]


def _read_text(source: Source, layout: Layout, overrides: Overrides) -> Table:
    candidates = recognise(source.name, layout.columns, layout.units, overrides).candidates
    if layout.columns[:2] == ("", "") and _has_outer_rows(source, layout):
        return _read_nested(source, layout)
    if source.file.seek(0, io.SEEK_END) > LONG_FILE_BYTES:
        wanted = {column.name for columns in candidates.values() for column in columns}
        text = {column.name for quantity in _TEXT_QUANTITIES for column in candidates.get(quantity, ())}
        try:
            return _read_long(source, layout, wanted, text)
        except pa.ArrowException:
            pass  # The careful reader copes with an irregular row, or names it.
    return read_delimited(source, layout)


def _first_rows(source: Source, layout: Layout) -> list[list[str]]:
    with closing(read_lines(source, layout.encoding)) as lines:
        return [row for _, row in islice(records(source.name, lines, layout), SAMPLE_ROWS) if any(row)]


def _has_outer_rows(source: Source, layout: Layout) -> bool:
    return any("".join(row[:2]).strip() for row in _first_rows(source, layout))


def _read_nested(source: Source, layout: Layout) -> Table:
    """Rows of records, indented under rows of steps and cycles. Each record gains its step's state."""
    width = len(layout.columns)

    def inner_rows(lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        state = ""
        for number, fields in records(source.name, lines, layout):
            if "".join(fields[:2]).strip():
                state = next((field for field in fields if state_of(field) is not None), "")
            elif any(fields) and tuple(map(str.strip, fields)) != layout.columns:
                yield number, [state, *fields[1:width]]

    has_state = column_key(_NESTED_STATE) in map(column_key, layout.columns)
    columns = ("" if has_state else _NESTED_STATE, *layout.columns[1:])
    with closing(read_lines(source, layout.encoding)) as lines:
        return table_of(source.name, replace(layout, columns=columns), inner_rows(lines))


def _read_long(source: Source, layout: Layout, wanted: Collection[str], text: Collection[str]) -> Table:
    """Only the wanted columns, through Arrow's parser. It raises on any row that is not regular."""
    first_rows = _first_rows(source, layout)
    width = len(first_rows[0]) if first_rows else 0
    places = [place for place, name in enumerate(layout.columns) if name in wanted]
    if places[-1] >= width or any(chain.from_iterable(row[len(layout.columns) :] for row in first_rows)):
        raise pa.ArrowInvalid("the rows do not match the header")
    types = {}
    for place in places:
        fields = [row[place] for row in first_rows if place < len(row) and row[place].strip()]
        is_text = layout.columns[place] in text or any(map(_is_text, fields))
        types[str(place)] = pa.string() if is_text else pa.float64()
    options = {
        "read_options": arrow_csv.ReadOptions(use_threads=False, column_names=list(map(str, range(width)))),
        "parse_options": arrow_csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
        "convert_options": arrow_csv.ConvertOptions(
            column_types=types, include_columns=list(types), decimal_point=layout.decimal_mark
        ),
    }
    parts = []
    with (
        closing(read_lines(source, layout.encoding)) as lines,
        Progress(f"Reading rows of {source.name}", delay_s=2) as progress,
    ):
        body = islice(lines, layout.first_data_line - 1, None)
        while batch := list(islice(body, _BATCH_ROWS)):
            parts.append(arrow_csv.read_csv(pa.BufferReader("".join(batch).encode()), **options))
            if len(parts[-1]) != len(batch):
                raise pa.ArrowInvalid("a quotation mark joins lines")
            progress.advance(len(batch))
    data = pa.concat_tables(parts)
    values = [
        arrow_values(pa, data[str(place)]) if place in places else () for place in range(len(layout.columns))
    ]
    rows = np.arange(len(data)) + layout.first_data_line
    return Table(
        source.name, layout.columns, rows, values, layout.decimal_mark, layout.encoding.assumed, layout.units
    )


def _is_text(field: str) -> bool:
    return bool(np.isnan(parse_number(field.replace(",", "."), ".")))
