"""All that is known of some cells, and the table of features and lives that follows from it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from edge.errors import InputError
from edge.progress import Progress
from edge.tables.header import quoted
from offline_training.arrays import Floats
from offline_training.labels import label
from offline_training.logs.discharge_curves import CUT_SHORT_V
from offline_training.logs.samples import read_samples
from offline_training.methods.early_life.curve_features import POINTS, fade_features, shape_features
from offline_training.methods.early_life.from_samples import summarise_samples
from offline_training.methods.early_life.tables import CURVE_COLUMNS, read_cells, read_curves, read_cycles
from offline_training.methods.early_life.usage_features import usage_features

VoltageRange = tuple[float, float]  # from high to low

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Records:
    cells: pd.DataFrame  # indexed by name, with a row for every cell of the other two
    cycles: pd.DataFrame
    curves: pd.DataFrame


def read_records(
    samples: Sequence[str] = (),
    cells: str | None = None,
    capacities: str | None = None,
    curves: str | None = None,
    cell: str | None = None,
    how_to_read: Mapping[str, Any] | None = None,
) -> Records:
    """Join whichever files are given. Where a prepared table and the samples both speak, the table counts."""
    if not (samples or cells or capacities or curves):
        raise InputError("There is nothing to read. Give logs, or --cell-table, --capacities or --curves.")
    cell_table = read_cells(cells) if cells else pd.DataFrame()
    cycle_tables = [read_cycles(capacities)] if capacities else []
    curve_tables = [read_curves(curves)] if curves else []
    if samples:
        logged_cycles, logged_curves = summarise_samples(
            read_samples(samples, cell=cell, **(how_to_read or {}))
        )
        cycle_tables.append(logged_cycles)
        curve_tables.append(logged_curves)
    cycle_table = pd.concat(cycle_tables or [pd.DataFrame(columns=["cell", "cycle"])], ignore_index=True)
    cycle_table = cycle_table.groupby(["cell", "cycle"], sort=False, as_index=False).first()
    curve_table = pd.concat(curve_tables or [pd.DataFrame(columns=CURVE_COLUMNS)], ignore_index=True)

    measured = dict.fromkeys([*cycle_table["cell"].unique(), *curve_table["cell"].unique()])
    if cells and (unlisted := [name for name in measured if name not in cell_table.index]):
        _log.warning(f"{cells} does not list {len(unlisted)} of the cells, such as {quoted(unlisted[0])}.")
    names = pd.Index(list(dict.fromkeys([*cell_table.index, *measured])), name="cell")
    return Records(cell_table.reindex(names), cycle_table, curve_table.drop_duplicates(["cell", "cycle"]))


def common_range(records: Records, early_cycles: int) -> VoltageRange | None:
    """The voltages that the usual early discharge passes through, if the curves state theirs."""
    stated = records.curves["voltage_v"][records.curves["cycle"] <= early_cycles].dropna()
    if stated.empty:
        return None
    return round(float(stated.map(np.max).median()), 2), round(float(stated.map(np.min).median()), 2)


def feature_table(records: Records, early_cycles: int, voltage_range: VoltageRange | None) -> pd.DataFrame:
    """A row for each cell, with NaN for what cannot be had. No cycle after `early_cycles` is looked at."""
    cycles, curves = (
        dict(list(table[table["cycle"] <= early_cycles].sort_values("cycle").groupby("cell")))
        for table in (records.cycles, records.curves)
    )
    rows = []
    with Progress("Computing features", len(records.cells), delay_s=2) as progress:
        for name, conditions in records.cells.iterrows():
            row: dict[str, float] = {}
            columns = {}
            if name in curves:
                row |= shape_features(*_on_grid(curves[name], voltage_range), early_cycles)
            if name in cycles:
                own = _whole(cycles[name]).drop(columns="cell")
                columns = {column: values.to_numpy(dtype=float) for column, values in own.items()}
                capacity_ah, ir_ohm = own.reindex(columns=["capacity_ah", "ir_ohm"]).to_numpy(dtype=float).T
                row |= fade_features(own["cycle"].to_numpy(), capacity_ah, ir_ohm, early_cycles)
            row |= usage_features(conditions.dropna().to_dict(), columns)
            rows.append(row | conditions.filter(regex="^(curve|usage)_").dropna().to_dict())
            progress.advance()
    table = pd.DataFrame(rows, records.cells.index, dtype=float).replace([np.inf, -np.inf], np.nan)
    return table.dropna(axis=1, how="all").sort_index(axis=1)


def cycle_lives(records: Records, eol: float) -> pd.Series:
    """The table's cycle_life if it has that column, and else the first cycle at or below `eol`, or NaN."""
    if "cycle_life" in records.cells:
        return records.cells["cycle_life"]
    lives = pd.Series(np.nan, records.cells.index)
    if "capacity_ah" in records.cycles:
        for name, rows in records.cycles.groupby("cell"):
            whole = _whole(rows)
            cycles = whole["cycle"].to_numpy(dtype=np.int64)
            labels = label(np.zeros_like(cycles), cycles, whole["capacity_ah"].to_numpy(dtype=float), eol)
            lives[name] = cycles[0] + labels.rul_cycles[0]
    return lives


def _whole(cycles: pd.DataFrame) -> pd.DataFrame:
    """Blank the capacity of a logged discharge that was cut short."""
    if "end_v" not in cycles:
        return cycles
    cut_short = cycles["end_v"] > cycles["end_v"].median() + CUT_SHORT_V
    return cycles.assign(capacity_ah=cycles["capacity_ah"].mask(cut_short))


def _on_grid(curves: pd.DataFrame, voltage_range: VoltageRange | None) -> tuple[np.ndarray, Floats]:
    """The cycles of the curves that are whole, and those curves at POINTS voltages."""
    shares = np.linspace(0, 1, POINTS)
    found = {}
    for cycle, voltage_v, q_ah in curves[["cycle", "voltage_v", "q_ah"]].itertuples(index=False):
        if voltage_v is None:
            places = np.linspace(0, 1, len(q_ah))
        elif voltage_range is None:
            raise InputError(
                "This model was trained on curves without voltages, so it cannot place these. "
                "Train it again with --from-v and --to-v."
            )
        else:
            high_v, low_v = voltage_range
            if np.min(voltage_v) > low_v + CUT_SHORT_V:
                continue
            places = (high_v - voltage_v) / (high_v - low_v)
        order = np.argsort(places, kind="stable")
        order = order[np.isfinite(places + q_ah)[order]]
        if len(order) > max(1, len(places) / 2) and np.max(q_ah[order]) > 0:
            found[cycle] = np.interp(shares, places[order], q_ah[order])
    return np.array(list(found), dtype=np.int64), np.reshape(list(found.values()), (-1, POINTS))
