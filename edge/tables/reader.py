"""Reads a table in any of the formats."""

from collections.abc import Sequence
from pathlib import Path

from edge.errors import InputError
from edge.tables.delimited import read_delimited
from edge.tables.layout import layout_of
from edge.tables.parquet import read_parquet
from edge.tables.source import Source, open_source
from edge.tables.table import Table
from edge.tables.xlsx import read_xlsx


def read_table(path: str | Path | Source, required: Sequence[str] = ()) -> Table:
    """Read text, xlsx or Parquet; "-" is standard input. The `required` columns also mark the header row."""
    with open_source(path) as source:
        if source.format == "parquet":
            table = read_parquet(source)
        elif source.format == "xlsx":
            table = read_xlsx(source, required)
        else:
            table = read_delimited(source, layout_of(source, required))
    table.require(required)
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows. Check that it was exported whole.")
    return table
