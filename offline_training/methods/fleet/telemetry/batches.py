"""Reads a long table a batch of rows at a time."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from edge.errors import InputError
from edge.tables import Table
from edge.tables.layout import layout_of
from edge.tables.source import Source, open_source
from edge.tables.xlsx import read_xlsx
from offline_training.methods.fleet.telemetry.columns import ALL_NAMES, find_columns

BATCH_ROWS = 50_000
PIECE_ROWS = 500_000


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


def read_batches(piece: Piece) -> Iterator[Table]:
    with open_source(piece.path) as opened:
        source = opened._replace(name=piece.name)
        if source.format == "parquet":
            yield from _parquet_batches(source, piece)
        elif source.format == "text":
            yield from _text_batches(source)
        else:
            yield read_xlsx(source, ALL_NAMES)


def _parquet_file(source: Source) -> Any:
    try:
        return pq.ParquetFile(source.file, buffer_size=2**20, pre_buffer=False)
    except (pa.ArrowException, OSError):
        raise _damaged(source) from None


def _damaged(source: Source) -> InputError:
    return InputError(f"{source.name} is a damaged Parquet file. Copy or export it again.")


def _parquet_batches(source: Source, piece: Piece) -> Iterator[Table]:
    file = _parquet_file(source)
    wanted = list(find_columns(source.name, file.schema_arrow.names).values())
    first_row = piece.rows_before + 1
    try:
        for batch in file.iter_batches(BATCH_ROWS, piece.row_groups, wanted, use_threads=False):
            values = [_values(column.to_pandas()) for column in batch.columns]
            yield Table(source.name, tuple(batch.schema.names), first_row + np.arange(len(batch)), values)
            first_row += len(batch)
    except (pa.ArrowException, OSError):
        raise _damaged(source) from None


def _text_batches(source: Source) -> Iterator[Table]:
    """pandas converts the columns that hold plain numbers, and leaves any other to the Table as text."""
    layout = layout_of(source, ALL_NAMES)
    found, width = find_columns(source.name, layout.columns), len(layout.columns)
    wanted = [position for position, name in enumerate(layout.columns) if name in found.values()]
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
            dtype={layout.columns.index(found["vehicle"]): str} if "vehicle" in found else None,
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=BATCH_ROWS,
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
            yield Table(
                source.name,
                tuple(layout.columns[position] for position in wanted),
                rows[kept],
                [_values(frame[position][kept]) for position in wanted],
                layout.decimal_mark,
                layout.encoding.assumed,
            )
    except (pd.errors.ParserError, UnicodeError) as error:
        raise InputError(
            f"{source.name} cannot be read as a table ({str(error).strip()}). "
            f"Lines count from row {layout.first_data_line}. Mend it, or export it again."
        ) from None
    finally:
        text.detach()


def _values(column: pd.Series) -> np.ndarray | list[str]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.uint8 if column.dtype.kind == "b" else None)
    return column.astype("string").fillna("").tolist()
