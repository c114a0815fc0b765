"""Decides how a text table is written: encoding, separator, header row and decimal mark."""

import csv
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from edge.errors import InputError
from edge.tables import limits
from edge.tables.encoding import Encoding, find_encoding, read_lines
from edge.tables.header import column_key, header_rank, is_units_row
from edge.tables.numerals import find_decimal_mark
from edge.tables.source import Source, open_source

if TYPE_CHECKING:
    from _csv import Reader

SAMPLE_ROWS = 200

_SAMPLE_CHARACTERS = 1_000_000
_SEPARATORS = ",;\t|"
_MAX_HEADER_HEIGHT = 100  # quoted names may hold line breaks


@dataclass(frozen=True)
class Layout:
    """Lines count from 1, empty ones included."""

    encoding: Encoding
    separator: str
    decimal_mark: str
    header_line: int
    first_data_line: int
    columns: tuple[str, ...]
    units: tuple[str, ...] = ()


def find_layout(path: str | Path, expected: Collection[str] = ()) -> Layout:
    """The layout of a text table. Its header is the first line with the most of the `expected` names."""
    with open_source(path) as source:
        if source.format != "text":
            raise InputError(f"{source.name} is in {source.format} format, not text. Save it as CSV.")
        return layout_of(source, expected)


def layout_of(source: Source, expected: Collection[str], skipped_lines: int = 0) -> Layout:
    encoding = find_encoding(source)
    with closing(read_lines(source, encoding)) as all_lines:
        lines = _first_lines(islice(all_lines, skipped_lines, None))
    keys = {column_key(name) for name in expected}
    best, best_rank = None, (-1, -1)
    for start, end, separator, fields in _candidates(lines):
        limits.check_columns(source.name, len(fields))
        if (rank := header_rank(fields, keys)) > best_rank:
            best, best_rank = (start, end, separator, fields), rank
        if keys and rank[0] == len(keys):
            break
    if best is None:
        raise InputError(f"{source.name} is empty. A table needs a header and at least one row.")
    start, end, separator, fields = best
    sample = [next(split_rows([line], separator), []) for line in lines[end : end + SAMPLE_ROWS]]
    units = tuple(sample[0]) if sample and is_units_row(sample[0]) else ()
    end += bool(units)
    decimal_mark = find_decimal_mark(field for row in sample for field in row)
    start, end = start + skipped_lines, end + skipped_lines
    return Layout(encoding, separator, decimal_mark, start + 1, end + 1, tuple(map(str.strip, fields)), units)


def split_rows(lines: Iterable[str], separator: str) -> "Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _first_lines(lines: Iterable[str]) -> list[str]:
    first, characters = [], 0
    for line in islice(lines, limits.MAX_HEADER_LINE + SAMPLE_ROWS):
        first.append(line)
        characters += len(line)
        if characters > _SAMPLE_CHARACTERS:
            break
    return first


def _candidates(lines: list[str]) -> Iterator[tuple[int, int, str, list[str]]]:
    """Each way to read each early line as a header: its lines as a slice, the separator and the fields."""
    for start, line in enumerate(lines[: limits.MAX_HEADER_LINE]):
        if not line.strip():
            continue
        for separator in _SEPARATORS:
            rows = split_rows(lines[start : start + _MAX_HEADER_HEIGHT], separator)
            try:
                fields = next(rows)
            except csv.Error:  # a title with a lone quotation mark
                continue
            if not has_swallowed_rows(fields, separator):
                yield start, start + rows.line_num, separator, fields


def has_swallowed_rows(fields: list[str], separator: str) -> bool:
    """Whether a quotation mark was left open, so that whole rows were taken for the text of one field."""
    return any(
        line.count(separator) >= max(len(fields) - 1, 1)
        for field in fields
        for line in field.splitlines()[1:]
    )
