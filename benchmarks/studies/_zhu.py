"""The cells of Zhu et al. 2022 that Zhao and Zhang use, in ten fixed splits by cell."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from edge.predicting.predictions import cell_numbers
from edge.predicting.windows import Windows, read_windows
from offline_training.labels import label
from real_data import bad_data_explained, read_splits

EOL = 0.8


@dataclass(frozen=True, eq=False)
class CellSet:
    """`rows` has each window's conditions and truth. A split is the masks of its training and test rows."""

    windows: Windows  # sorted by cell and cycle
    rows: pd.DataFrame
    splits: list[tuple[np.ndarray, np.ndarray]]


@bad_data_explained()
def read_set(data: Path, name: str) -> CellSet:
    folder = data / "relaxation"
    splits, cells = read_splits(name), pd.read_csv(folder / "cells.csv")
    cells = cells[cells.set == name].set_index("cell")
    cells["condition"] = [
        f"CY{c.temperature_c:g}-{c.charge_c:g}/{c.discharge_c:g}" for c in cells.itertuples()
    ]

    windows = read_windows(folder / f"{name}.csv", need_capacity=True)
    windows = windows.take(np.lexsort((windows.cycle, windows.cell.astype(str))))
    windows = windows.take(pd.Series(windows.cell).isin(splits[0].training + splits[0].test).to_numpy())
    truth = label(cell_numbers(windows), windows.cycle, windows.capacity_ah, EOL)
    rows = pd.DataFrame(
        {"cell": windows.cell, "cycle": windows.cycle, "soh": truth.soh, "rul": truth.rul_cycles}
    )
    rows = rows.join(cells[["condition", "charge_c", "discharge_c", "nominal_ah"]], on="cell")
    masks = [(rows.cell.isin(one.training).to_numpy(), rows.cell.isin(one.test).to_numpy()) for one in splits]
    return CellSet(windows, rows, masks)
