"""Reads a long table a batch of rows at a time."""

import io
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from edge.errors import InputError
from edge.tables import Table
from edge.tables.binaries import INSTRUMENTS
from edge.tables.delimited import read_delimited
from edge.tables.layout import Layout, layout_of
from edge.tables.source import Source, open_source
from edge.tables.table import Value
from edge.tables.totals import total_label
from edge.tables.xlsx import find_names, read_xlsx
from offline_training.logs.clock import Dates

BATCH_ROWS = 50_000
PIECE_ROWS = 500_000

_BATCH_VALUES = 1_000_000
_CLOSING_ROWS = 20
_BLANKS = ["", "nan", "NaN", "NA", "N/A", "#N/A", "null", "NULL", "None"]


class Wanted(NamedTuple):
    columns: Sequence[str]
    as_text: Sequence[str] = ()  # those of them in which 007 is not 7

    @property
    def batch_rows(self) -> int:
        return min(BATCH_ROWS, _BATCH_VALUES // len(self.columns))


# Picks the columns to read, given a table's name and header.
Choose = Callable[[str, Sequence[str]], Wanted]


@dataclass(frozen=True)
class Piece:
    """What one task reads: a whole file, or some row groups of a Parquet file."""

    path: str
    name: str
    row_groups: range | None = None
    rows_before: int = 0


def pieces_of(whole: Piece) -> list[Piece]:
    with open_source(whole.path) as source:
        if source.format != "parquet":
            return [whole]
        metadata = _parquet_file(source._replace(name=whole.name)).metadata
    pieces, first, rows_before, rows = [], 0, 0, 0
    for group in range(metadata.num_row_groups):
        rows += metadata.row_group(group).num_rows
        if rows - rows_before >= PIECE_ROWS or group + 1 == metadata.num_row_groups:
            pieces.append(replace(whole, row_groups=range(first, group + 1), rows_before=rows_before))
            first, rows_before = group + 1, rows
    return pieces or [whole]


def read_batches(piece: Piece, known_names: Collection[str], choose: Choose) -> Iterator[Table]:
    """The `known_names` mark the header's row."""
    with open_source(piece.path) as opened:
        source = opened._replace(name=piece.name)
        if source.format == "xlsx":
            table = read_xlsx(source, known_names)
            choose(table.name, table.columns)  # for what it has to say of the header
            yield table
        elif source.format in INSTRUMENTS:
            raise InputError(f"{source.name} is a cycler's log, where a table was expected. Check the path.")
        else:
            header = find_header(source, known_names)
            yield from stream(source, header, choose(source.name, header.names), piece)


class Header(NamedTuple):
    names: Sequence[str]
    layout: Layout | None = None  # of a text file


def find_header(source: Source, known_names: Collection[str]) -> Header:
    if source.format == "parquet":
        return Header(_parquet_file(source).schema_arrow.names)
    if source.format == "xlsx":
        return Header(find_names(source, known_names))
    if source.format in INSTRUMENTS:
        return Header(())
    layout = layout_of(source, known_names)
    return Header(layout.columns, layout)


def stream(source: Source, header: Header, wanted: Wanted, piece: Piece | None = None) -> Iterator[Table]:
    """The rows of a text or Parquet file."""
    if header.layout and (header.layout.is_wrapped or header.layout.has_sections):
        return iter([read_delimited(source, header.layout)])
    if header.layout:
        return _text_batches(source, header.layout, wanted)
    return _parquet_batches(source, wanted, piece or Piece(source.name, source.name))


def frame_batches(name: str, frame: pd.DataFrame, wanted: Wanted) -> Iterator[Table]:
    places = [place for place, column in enumerate(frame.columns) if column in wanted.columns]
    for start in range(0, len(frame), wanted.batch_rows):
        rows = frame.iloc[start : start + wanted.batch_rows, places]
        values = [_values(column) for _, column in rows.items()]
        yield Table(name, tuple(rows.columns), start + 1 + np.arange(len(rows)), values)


def _parquet_file(source: Source) -> Any:
    try:
        return pq.ParquetFile(source.file, buffer_size=2**17, pre_buffer=False)
    except (pa.ArrowException, OSError):
        raise _damaged(source) from None


def _damaged(source: Source) -> InputError:
    return InputError(f"{source.name} is a damaged Parquet file. Copy or export it again.")


def _parquet_batches(source: Source, wanted: Wanted, piece: Piece) -> Iterator[Table]:
    file = _parquet_file(source)
    first_row = piece.rows_before + 1
    try:
        for batch in file.iter_batches(
            wanted.batch_rows, piece.row_groups, wanted.columns, use_threads=False
        ):
            values = [_values(column.to_pandas()) for column in batch.columns]
            yield Table(source.name, tuple(batch.schema.names), first_row + np.arange(len(batch)), values)
            first_row += len(batch)
    except (pa.ArrowException, OSError):
        raise _damaged(source) from None


def _text_batches(source: Source, layout: Layout, chosen: Wanted) -> Iterator[Table]:
    """pandas converts the columns that hold plain numbers, and leaves any other to the Table as text."""
    width = len(layout.columns)
    wanted = [position for position, name in enumerate(layout.columns) if name in chosen.columns]
    as_text = [position for position in wanted if layout.columns[position] in chosen.as_text]
    source.file.seek(0)
    text = io.TextIOWrapper(source.file, layout.encoding.codec, layout.encoding.errors)
    try:
        for _ in range(layout.first_data_line - 1):
            text.readline()
        frames = pd.read_csv(
            text,
            sep=layout.separator,
            decimal=layout.decimal_mark,
            names=range(width + 1),
            index_col=False,
            dtype=dict.fromkeys(as_text, str),
            keep_default_na=False,
            na_values={position: [""] if position in as_text else _BLANKS for position in range(width + 1)},
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=Wanted(layout.columns).batch_rows,
        )
        for frame in frames:
            rows = layout.first_data_line + frame.index.to_numpy()
            if (overlong := frame[width].notna().to_numpy()).any():
                raise InputError(
                    f"{source.name}, row {rows[overlong][0]}: more fields than the header's {width}. "
                    f"Put quotation marks around any value that holds {layout.separator!r}."
                )
            # Files joined end to end repeat their header.
            is_header = frame[wanted[-1]].isin([layout.columns[wanted[-1]]]).to_numpy()
            kept = frame[wanted].notna().any(axis=1).to_numpy() & ~is_header
            kept &= ~_closing_totals(frame)
            rows, frame = (rows, frame) if kept.all() else (rows[kept], frame[kept])
            yield Table(
                source.name,
                tuple(layout.columns[position] for position in wanted),
                rows,
                [_values(frame[position]) for position in wanted],
                layout.decimal_mark,
                layout.encoding.assumed_code_page,
                tuple(layout.units[position] for position in wanted if position < len(layout.units)),
            )
    except (pd.errors.ParserError, UnicodeError) as error:
        raise InputError(
            f"{source.name} cannot be read as a table ({str(error).strip()}). "
            f"Lines count from row {layout.first_data_line}. Mend it, or export it again."
        ) from None
    finally:
        if not text.closed:  # as it is when an error has left the rows half read
            text.detach()


def _closing_totals(frame: pd.DataFrame) -> np.ndarray:
    """Which rows close a batch with a word for a total that no other row of it has."""
    totals = np.zeros(len(frame), dtype=bool)
    last_rows = frame.tail(_CLOSING_ROWS).to_numpy(object)
    for back, row in enumerate(last_rows[::-1], start=1):
        if len(filled := np.flatnonzero(pd.notna(row))):
            if not total_label(row[filled]) or (frame[filled[0]] == row[filled[0]]).sum() > 1:
                break
            totals[-back] = True
    return totals


def _values(column: pd.Series) -> Iterable[Value]:
    if column.dtype.kind == "M":
        since_1970 = pd.to_datetime(column, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
        return Dates(since_1970.dt.total_seconds().to_numpy(float, na_value=np.nan))
    if column.dtype.kind not in "biuf":
        return column.astype("string").fillna("").tolist()
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy(dtype=np.uint8 if column.dtype.kind == "b" else None)
    return column.to_numpy(float, na_value=np.nan)
