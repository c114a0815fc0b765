"""Reads Parquet files, through pyarrow."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from edge.errors import InputError, import_extra
from edge.tables import limits
from edge.tables.layout import SAMPLE_ROWS
from edge.tables.numerals import find_decimal_mark
from edge.tables.source import Source
from edge.tables.table import Table, Value


def read_parquet(source: Source) -> Table:
    purpose = f"Reading {source.name} as Parquet"
    arrow, parquet = import_extra("pyarrow", purpose), import_extra("pyarrow.parquet", purpose)
    try:
        file = parquet.ParquetFile(source.file)
        limits.check_columns(source.name, file.metadata.num_columns)
        if file.metadata.num_rows * file.metadata.num_columns > limits.MAX_PARQUET_VALUES:
            raise InputError(
                f"{source.name} is over the limit of {limits.MAX_PARQUET_VALUES:,} values. Split it up."
            )
        data = file.read(use_threads=False)
        filled = np.zeros(data.num_rows, dtype=bool)
        for column in data.columns:
            filled |= column.is_valid().to_numpy()
        columns = [_values(arrow, column.filter(filled)) for column in data.columns]
        names = tuple(data.column_names)
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file. Copy or export it again.") from error
    texts = chain.from_iterable(column[:SAMPLE_ROWS] for column in columns if isinstance(column, list))
    return Table(source.name, names, np.flatnonzero(filled) + 1, columns, find_decimal_mark(texts))


def _values(arrow: Any, column: Any) -> Iterable[Value]:
    if arrow.types.is_float32(column.type):
        # By way of text, so that 4.18 stays 4.18 and does not become 4.179999828.
        column = column.cast(arrow.string()).cast(arrow.float64())
    if arrow.types.is_floating(column.type) or (
        arrow.types.is_integer(column.type) and not column.null_count
    ):
        return column.to_numpy()
    try:
        return column.cast(arrow.large_string()).fill_null("").to_pylist()
    except (arrow.ArrowNotImplementedError, arrow.ArrowInvalid):  # lists, raw bytes and the like
        return ["" if value is None else str(value) for value in column.to_pylist()]
