"""Finds the temperatures that a Neware workbook keeps on sheets of their own, by the records' numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from edge.tables import Table
from edge.tables.source import Source
from edge.tables.xlsx import read_sheets_where
from offline_training.logs.formats import Overrides, columns_of, known_names


def with_probes(source: Source, tables: list[Table], format_name: str) -> list[Table]:
    """The tables, with those temperatures as further columns if they have none of their own."""

    def names(quantity: str, header: Sequence[str]) -> list[str]:
        return columns_of(quantity, header, format_name)

    def holds_probes(header: Sequence[str]) -> bool:
        return bool(names("record", header) and names("temperature", header))

    records = names("record", tables[0].columns)
    if not records or holds_probes(tables[0].columns):
        return tables
    sheets = read_sheets_where(source, known_names(Overrides()), holds_probes)
    if not sheets:
        return tables
    probes = pd.concat(
        pd.DataFrame(
            {name: sheet.numbers(name) for name in names("temperature", sheet.columns)},
            index=sheet.numbers(names("record", sheet.columns)[0], is_count=True),
        )
        for sheet in sheets
    )
    probes = probes.groupby(level=0).first()
    return [_joined(table, probes.reindex(table.numbers(records[0], is_count=True))) for table in tables]


def _joined(table: Table, probes: pd.DataFrame) -> Table:
    values = [np.array(probes[name]) for name in probes]
    return replace(table, columns=(*table.columns, *probes), values=[*table.values, *values])
