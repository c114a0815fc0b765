"""The sample table and the capacity table, as the methods read them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from edge.errors import InputError
from edge.tables import Table, read_table
from edge.tables.header import quoted

Paths = str | Path | Sequence[str | Path]


def read_samples(paths: Paths, *, cell: str | None = None) -> pd.DataFrame:
    """Columns cell, cycle, step, time_s, voltage_v, current_a and temperature_c. NaN is a missing reading."""
    frames = []
    for path in [paths] if isinstance(paths, str | Path) else paths:
        table = read_table(path, ("cell", "cycle", "step", "time_s", "voltage_v", "current_a"))
        frame = pd.DataFrame({"cell": cell or table.text("cell"), "cycle": _cycles(table)})
        frame["step"] = table.text("step")
        for name in ("time_s", "voltage_v", "current_a", "temperature_c"):
            frame[name] = table.numbers(name) if name in table else np.nan
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def read_capacities(path: str | Path) -> pd.DataFrame:
    """Columns cell, cycle and capacity_ah, sorted by cell and cycle. A blank capacity is NaN."""
    table = read_table(path, ("cell", "cycle", "capacity_ah"))
    frame = pd.DataFrame(
        {
            "cell": table.text("cell"),
            "cycle": _cycles(table),
            "capacity_ah": table.numbers("capacity_ah", "Ah"),
        }
    )
    if len(repeats := np.flatnonzero(frame.duplicated(["cell", "cycle"]))):
        cell, cycle, _ = frame.iloc[repeats[0]]
        first = np.flatnonzero((frame["cell"] == cell) & (frame["cycle"] == cycle))[0]
        raise InputError(
            f"Cell {quoted(cell)}, cycle {cycle} appears twice: in {table.where(first)} and in row "
            f"{table.rows[repeats[0]]}. Remove the duplicate, or give each cell its own name."
        )
    return frame.sort_values(["cell", "cycle"], ignore_index=True)


def _cycles(table: Table) -> np.ndarray:
    cycle = table.numbers("cycle", is_count=True)
    if len(bad := np.flatnonzero(~((cycle >= 0) & (cycle < 2**53) & (cycle == np.floor(cycle))))):
        raise InputError(
            f"{table.where(bad[0])}: the cycle is not a whole number. Correct or remove the row."
        )
    return cycle.astype(np.int64)
