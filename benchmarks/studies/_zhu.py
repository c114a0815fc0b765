"""The cells of Zhu et al. 2022 that Zhao and Zhang use, in ten fixed splits by cell."""

from pathlib import Path

import numpy as np
import pandas as pd

from edge.windows import Windows, read_windows


def read_set(data: Path, name: str) -> tuple[Windows, list[tuple[np.ndarray, np.ndarray]]]:
    """The windows sorted by cell and cycle, and for each split the masks of its training and test rows."""
    splits = pd.read_csv(data / "relaxation" / "splits.csv").query("set == @name")
    windows = read_windows(data / "relaxation" / f"{name}.csv", need_capacity=True)
    windows = windows.take(np.lexsort((windows.cycle, windows.cell.astype(str))))
    windows = windows.take(pd.Series(windows.cell).isin(splits.cell).to_numpy())

    def rows(split: pd.DataFrame, role: str) -> np.ndarray:
        return pd.Series(windows.cell).isin(split.cell[split.role == role]).to_numpy()

    return windows, [(rows(split, "train"), rows(split, "test")) for _, split in splits.groupby("split")]


def conditions(data: Path, name: str, windows: Windows) -> np.ndarray:
    """Each row's temperature, charge rate and discharge rate, as the paper names them."""
    cells = pd.read_csv(data / "relaxation" / "cells.csv").query("set == @name")
    names = {
        row.cell: f"CY{row.temperature_c:g}-{row.charge_c:g}/{row.discharge_c:g}"
        for row in cells.itertuples()
    }
    return np.array([names[cell] for cell in windows.cell])
