"""What the loop publishes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from edge.predicting.health import COLUMNS

Result = dict[str, Any]

REST, CHARGE, FUSED = "rest", "charge", "rest+charge"
_CHARGE_COLUMNS = ("source", "capacity_ah", "capacity_low_ah", "capacity_high_ah")
_UAS_PER_AH = 3.6e9


class Report(NamedTuple):
    cells: list[int]  # for each result, its cell's place in the pack, from 1
    results: list[Result]
    summary: Result


def result_rows(
    names: Sequence[int | str], cycles: Sequence[int], columns: Mapping[str, np.ndarray], time_s: float
) -> list[Result]:
    """One object for each cell, with None for what `columns` lack. `source` brings the charge's fields."""
    fields = (*COLUMNS, *_CHARGE_COLUMNS) if "source" in columns else COLUMNS
    values = {name: columns[name].tolist() if name in columns else [None] * len(names) for name in fields}
    return [
        {"cell": name, "cycle": cycle}
        | {field: _plain(values[field][row]) for field in fields}
        | {"time_s": time_s}
        for row, (name, cycle) in enumerate(zip(names, cycles, strict=True))
    ]


def pack_summary(
    names: Sequence[int | str], cells: np.ndarray, detector: np.ndarray, time_s: float
) -> Result:
    """The pack by each cell's latest trusted health, so that an unbalanced cell is not named the weakest."""
    known = np.flatnonzero(cells["soh_ppm"])
    soh_ppm = cells["soh_ppm"][known]
    summary: Result = {"cells": len(cells), "cells_with_health": len(known)}
    summary |= dict.fromkeys(("weakest_cell", "soh_min", "soh_mean", "soh_spread"))
    if len(known):
        summary["weakest_cell"] = names[known[soh_ppm.argmin()]]
        summary["soh_min"] = int(soh_ppm.min()) / 1e6
        summary["soh_mean"] = round(soh_ppm.mean()) / 1e6
        summary["soh_spread"] = int(np.ptp(soh_ppm)) / 1e6
    for name in ("charged", "discharged"):
        summary[f"{name}_ah"] = round(int(detector[f"{name}_uas"][0]) / _UAS_PER_AH, 4)
    return summary | {"time_s": time_s}


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
