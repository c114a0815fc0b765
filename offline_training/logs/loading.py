"""Loads a log's rows, in whichever way suits the file. edge.tables decides how the file is written."""

import io
import re
from collections.abc import Mapping
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from edge.errors import InputError
from edge.progress import Progress
from edge.tables import Layout, Table
from edge.tables.delimited import read_delimited, records
from edge.tables.encoding import read_lines
from edge.tables.layout import SAMPLE_ROWS, layout_of
from edge.tables.limits import MAX_HEADER_LINE
from edge.tables.numerals import parse_number
from edge.tables.parquet import arrow_values, read_parquet
from edge.tables.source import Source, open_source
from edge.tables.xlsx import read_like_sheets
from offline_training.logs.formats import Column, Format, Overrides, known_names, recognise
from offline_training.logs.nested import is_nested, read_nested, records_of_sheet

LONG_FILE_BYTES = 2**20

_BATCH_ROWS = 20_000
_DATED_ROW_STRIDE = 100
_STATED_PREAMBLE = re.compile(rb"Nb header lines *: *(\d{1,6})")
_TEXT_QUANTITIES = ("cell", "state")


def load(path: str | Path | Source, overrides: Overrides) -> tuple[Format, list[Table]]:
    """A log's format and rows. Only a workbook gives more than one table."""
    names = known_names(overrides)
    with open_source(path) as source:
        if source.format == "parquet":
            tables = [read_parquet(source)]
        elif source.format == "xlsx":
            tables = [records_of_sheet(sheet) for sheet in read_like_sheets(source, names)]
        else:
            tables = [_read_text(source, layout_of(source, names, _lines_to_skip(source)), overrides)]
    log_format = recognise(source.name, tables[0].columns, tables[0].units, overrides)
    if not any(map(len, tables)):
        raise InputError(f"{source.name} has a header but no rows. Check that it was exported whole.")
    return log_format, [table for table in tables if len(table)]


def _lines_to_skip(source: Source) -> int:
    """BioLogic's preamble has a line for each loop, and states its length. Editing may shift the header."""
    source.file.seek(0)
    stated = _STATED_PREAMBLE.search(source.file.read(400).replace(b"\0", b""))
    return max(int(stated[1]) - MAX_HEADER_LINE // 2, 0) if stated else 0


def _read_text(source: Source, layout: Layout, overrides: Overrides) -> Table:
    candidates = recognise(source.name, layout.columns, layout.units, overrides).candidates
    if is_nested(layout.columns, _first_rows(source, layout)):
        return read_nested(source, layout)
    if source.file.seek(0, io.SEEK_END) > LONG_FILE_BYTES:
        try:
            return _read_long(source, layout, candidates)
        except pa.ArrowException:
            pass  # The careful reader copes with an irregular row, or names it.
    return read_delimited(source, layout)


def _first_rows(source: Source, layout: Layout) -> list[list[str]]:
    with closing(read_lines(source, layout.encoding)) as lines:
        return [row for _, row in islice(records(source.name, lines, layout), SAMPLE_ROWS) if any(row)]


def _read_long(source: Source, layout: Layout, candidates: Mapping[str, list[Column]]) -> Table:
    """Only the wanted columns, through Arrow's parser. It raises on any row that is not regular."""
    wanted = {column.name for columns in candidates.values() for column in columns}
    text = {column.name for quantity in _TEXT_QUANTITIES for column in candidates.get(quantity, ())}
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
    if "time" in candidates and "date" in candidates:
        # Beside a test's own clock, dates only place the file in time, and are slow to read.
        key = str(layout.columns.index(candidates["date"][0].name))
        dates = pc.if_else(np.arange(len(data)) % _DATED_ROW_STRIDE == 0, data[key], None)
        data = data.set_column(data.column_names.index(key), key, dates)
    values = [
        arrow_values(pa, data[str(place)]) if place in places else () for place in range(len(layout.columns))
    ]
    rows = np.arange(len(data)) + layout.first_data_line
    return Table(
        source.name, layout.columns, rows, values, layout.decimal_mark, layout.encoding.assumed, layout.units
    )


def _is_text(field: str) -> bool:
    return bool(np.isnan(parse_number(field.replace(",", "."), ".")))
