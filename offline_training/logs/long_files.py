"""Reads a long log in blocks, keeping only the columns that are wanted, as compact arrays."""

import io
import logging
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from edge.progress import Progress
from edge.tables import Layout, Table
from edge.tables.delimited import records, table_of
from edge.tables.layout import body_lines
from edge.tables.limits import MAX_LINE_CHARACTERS
from edge.tables.numerals import parse_number
from edge.tables.parquet import arrow_values, open_parquet, table_of_arrow
from edge.tables.source import Source
from edge.tables.table import RepeatedText, Value
from edge.tables.totals import total_label
from offline_training.logs import clock
from offline_training.logs.formats import USUAL_UNITS, Column

BLOCK_CHARACTERS = 2**21
FULLY_DATED_ROWS = 100_000

_BLOCK_ROWS = 50_000
_DATED_ROW_STRIDE = 100
_TEXT_QUANTITIES = ("cell", "position", "state")

Candidates = Mapping[str, list[Column]]

_log = logging.getLogger(__name__)


class IrregularError(Exception):
    """The file cannot be cut into blocks of whole rows of text."""


def read_long_text(
    source: Source, layout: Layout, candidates: Candidates, first_rows: list[list[str]]
) -> Table:
    with closing(_text_blocks(source, layout)) as blocks:
        return _gathered(
            source.name, _parsed(source.name, blocks, layout, candidates, first_rows), candidates
        )


def read_long_parquet(source: Source, candidates: Candidates) -> Table:
    def tables() -> Iterator[Table]:
        wanted, rows_before = list({column.name for found in candidates.values() for column in found}), 0
        with open_parquet(source) as file:
            for batch in file.iter_batches(_BLOCK_ROWS, columns=wanted, use_threads=False):
                table = table_of_arrow(source.name, pa.Table.from_batches([batch]))
                yield replace(table, rows=table.rows + rows_before)
                rows_before += len(batch)

    return _gathered(source.name, tables(), candidates)


def _text_blocks(source: Source, layout: Layout) -> Generator[str, None, None]:
    if layout.is_wrapped or layout.has_sections:
        with closing(body_lines(source, layout)) as lines:
            while block := "".join(islice(lines, _BLOCK_ROWS)):
                yield block.replace("\r\n", "\n").replace("\r", "\n")
        return
    source.file.seek(0)
    text = io.TextIOWrapper(source.file, layout.encoding.codec, layout.encoding.errors)
    try:
        for _ in range(layout.first_data_line - 1):
            text.readline()
        while block := text.read(BLOCK_CHARACTERS):
            rest_of_line = text.readline(MAX_LINE_CHARACTERS)
            if "\0" in block or "\0" in rest_of_line or len(rest_of_line) == MAX_LINE_CHARACTERS:
                raise IrregularError
            yield (block + rest_of_line).removesuffix("\x1a")
    except UnicodeError:
        raise IrregularError from None
    finally:
        text.detach()


def _parsed(
    name: str, blocks: Iterable[str], layout: Layout, candidates: Candidates, first_rows: list[list[str]]
) -> Iterator[Table]:
    """Arrow parses a block of regular rows. The careful reader copes with any other, or names the fault."""
    wanted = {column.name for columns in candidates.values() for column in columns}
    text = {column.name for quantity in _TEXT_QUANTITIES for column in candidates.get(quantity, ())}
    places = [place for place, column in enumerate(layout.columns) if column in wanted]
    width = max(len(first_rows[0]) if first_rows else 0, places[-1] + 1)
    types = {str(place): pa.null() for place in range(len(layout.columns), width)}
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
    empty = table_of(name, layout, iter(()))
    first_line = layout.first_data_line
    for block in blocks:
        if '"' in block and block.count('"') % 2:
            raise IrregularError
        lines = block.count("\n") + (not block.endswith("\n"))
        last_line = block[-MAX_LINE_CHARACTERS:].rstrip().rpartition("\n")[2]
        try:
            data = arrow_csv.read_csv(pa.BufferReader(block.encode()), **options)
        except pa.ArrowException:
            data = ()
        if len(data) == lines and not total_label(last_line.replace('"', "").split(layout.separator)):
            values = [
                arrow_values(pa, data[str(place)]) if place in places else ()
                for place in range(len(layout.columns))
            ]
            yield replace(empty, rows=first_line + np.arange(lines), values=values)
        else:
            rows = records(name, io.StringIO(block), replace(layout, first_data_line=first_line))
            yield table_of(name, layout, rows)
        first_line += lines


def _is_text(field: str) -> bool:
    return bool(np.isnan(parse_number(field.replace(",", "."), ".")))


def _gathered(name: str, tables: Iterable[Table], candidates: Candidates) -> Table:
    # Beside a test's own clock, dates only check it and place it in time, and they are slow to read.
    date_stride = _DATED_ROW_STRIDE if "time" in candidates else 1
    columns = [
        _GrowingColumn(quantity, column, date_stride if quantity == "date" else 1)
        for quantity, found in candidates.items()
        for column in found
    ]
    rows, code_page = bytearray(), ""
    with Progress(f"Reading rows of {name}", delay_s=2) as progress:
        for table in filter(len, tables):
            for column in columns:
                column.add(table)
            rows += table.rows.astype(np.uint32).tobytes()
            code_page = table.assumed_code_page
            progress.advance(len(table))
    names = tuple(column.name for column in columns)
    values = [column.finish(len(rows) // 4) for column in columns]
    return Table(name, names, np.frombuffer(rows, np.uint32), values, assumed_code_page=code_page)


class _GrowingColumn:
    """A bytearray grows in place, where joining the blocks at the end would take twice the memory."""

    def __init__(self, quantity: str, column: Column, date_stride: int) -> None:
        self.name = column.name
        self._quantity, self._unit = quantity, column.unit or USUAL_UNITS.get(quantity, "")
        self._form = "text" if quantity in _TEXT_QUANTITIES else ""
        self._bytes = bytearray()
        self._words: dict[str, int] = {}
        self._dates: list[tuple[slice, pa.Array]] = []
        self._date_stride, self._rows = date_stride, 0
        self._has_warned = False

    def add(self, table: Table) -> None:
        if not self._form:
            is_clock = self._quantity in ("time", "step_time", "date")
            self._form = clock.form_of(table.first_text(self.name)) if is_clock else "number"
        if self._form == "number":
            is_count = self._quantity in ("cycle", "record")
            self._bytes += table.numbers(self.name, self._unit, is_count, self._warn_once).tobytes()
        elif self._form == "duration":
            self._bytes += clock.durations_s(self._texts(table, 1)).tobytes()
        elif self._form == "date":
            stride = 1 if self._rows < FULLY_DATED_ROWS else self._date_stride
            rows = slice(self._rows, self._rows + len(table), stride)
            self._dates.append((rows, pa.array(self._texts(table, stride), pa.string())))
        else:
            words = table.distinct_text(self.name)
            places = [self._words.setdefault(word, len(self._words)) for word in words.distinct]
            self._bytes += np.array(places, np.int32)[words.places].tobytes()
        self._rows += len(table)

    def finish(self, rows: int) -> Iterable[Value]:
        if self._form == "text":
            return RepeatedText(list(self._words), np.frombuffer(self._bytes, np.int32))
        if self._form != "date":
            numbers = np.frombuffer(self._bytes)
            return clock.Durations(numbers) if self._form == "duration" else numbers
        sample = [text for _, texts in self._dates for text in texts[:: len(texts) // 200 + 1].to_pylist()]
        way, seconds = clock.date_format(pd.Series(sample, dtype=object)), np.full(rows, np.nan)
        for dated_rows, texts in self._dates:
            seconds[dated_rows] = clock.parse_dates_s(texts.to_pandas(), way)
        return clock.Dates(seconds)

    def _texts(self, table: Table, stride: int) -> list[str]:
        values = table.column(self.name)
        words = values if isinstance(values, RepeatedText) else table.distinct_text(self.name)
        return [words.distinct[place].strip() for place in words.places[::stride].tolist()]

    def _warn_once(self, message: str) -> None:
        if not self._has_warned:
            _log.warning(f"{message} So does any later such text.")
        self._has_warned = True
