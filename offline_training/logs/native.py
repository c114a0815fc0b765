"""Reads cyclers' own files: Neware's through fastnda, and Arbin's through access-parser."""

import importlib
import logging
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from edge.errors import InputError
from edge.progress import Progress
from edge.tables import Table
from edge.tables.binaries import INSTRUMENTS
from edge.tables.parquet import table_of_arrow
from edge.tables.source import Source

_LIBRARIES = {"Neware": "fastnda", "Arbin": "access_parser"}
_EXPORTERS = {"Neware": "BTSDA", "Arbin": "MITS Pro"}
_ARBIN_TEMPERATURE = 1  # an auxiliary input's Data_Type
_SLOW_BYTES = {"Neware": 200 * 2**20, "Arbin": 2 * 2**20}

ArbinTable = Mapping[str, Sequence[Any]]

_log = logging.getLogger(__name__)


def read_native(source: Source) -> Table:
    maker = INSTRUMENTS[source.format]
    library = _library(source, maker)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as doubts:
        # The libraries want a path, and go by its suffix.
        path = Path(folder, f"log.{source.format}")
        with path.open("wb") as copy:
            copy.writelines(source.blocks())
        is_slow = path.stat().st_size > _SLOW_BYTES[maker]
        with Progress(f"Reading {source.name}", 1, delay_s=0 if is_slow else 60) as progress:
            try:
                data = library.read(path).to_arrow() if maker == "Neware" else _read_arbin(library, path)
            except Exception as error:  # both pass on whatever their parsers raise
                raise InputError(
                    f"{source.name} is in {maker}'s .{source.format} format, but {library.__name__} cannot "
                    f"read it ({type(error).__name__}: {str(error).partition(chr(10))[0][:100]}). It may be "
                    f"cut short, or of another version. Export it as CSV or xlsx with {_EXPORTERS[maker]}."
                ) from error
            progress.advance()
    for message in {str(doubt.message) for doubt in doubts if issubclass(doubt.category, UserWarning)}:
        _log.warning(f"{source.name}: {message}")
    return table_of_arrow(source.name, data)


def arbin_rows(samples: ArbinTable, auxiliary: ArbinTable) -> pd.DataFrame:
    """The database's samples in order, each with the temperatures that another table holds for it."""
    keys = ["Test_ID", "Data_Point"]
    rows = _frame(samples).sort_values(keys, ignore_index=True)
    inputs = _frame(auxiliary)
    if len(inputs):
        for index, probe in inputs[inputs["Data_Type"] == _ARBIN_TEMPERATURE].groupby("Auxiliary_Index"):
            readings = probe[[*keys, "X"]].drop_duplicates(keys)
            name = f"Aux_Temperature_{int(index) + 1}(C)"
            rows = rows.merge(readings.rename(columns={"X": name}), "left", keys)
    return rows


def _frame(table: ArbinTable) -> pd.DataFrame:
    """access-parser gives each column of an empty table as an empty string."""
    return pd.DataFrame({name: np.array(list(values), dtype=float) for name, values in table.items()})


def _read_arbin(library: ModuleType, path: Path) -> Any:
    # It reports each page that it misses, in the database's terms. The rows are counted instead.
    logging.getLogger(library.__name__).setLevel(logging.CRITICAL)
    database = library.AccessParser(str(path))
    if "Channel_Normal_Table" not in database.catalog:
        raise LookupError("an Access database without Channel_Normal_Table")
    auxiliary = database.parse_table("Auxiliary_Table") if "Auxiliary_Table" in database.catalog else {}
    samples = database.get_table("Channel_Normal_Table")
    rows = arbin_rows(samples.parse(), auxiliary)
    if len(rows) < (listed := samples.table_header.number_of_rows):
        warnings.warn(
            f"Only {len(rows):,} of its {listed:,} rows can be read. It may be cut short: copy it again.",
            stacklevel=1,
        )
    return pa.Table.from_pandas(rows.rename(columns={"Test_ID": "Test in database"}))


def _library(source: Source, maker: str) -> ModuleType:
    try:
        return importlib.import_module(_LIBRARIES[maker])
    except ModuleNotFoundError:
        raise InputError(
            f"{source.name} is in {maker}'s .{source.format} format, which needs the extra "
            f'restvolt[instruments]. In the restvolt checkout, run: pip install ".[instruments]". '
            f"Or export it as CSV or xlsx with {_EXPORTERS[maker]}."
        ) from None
