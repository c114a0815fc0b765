"""The gauge on public logs of real vehicles.

None has a measured capacity, so each is set beside what its own BMS implies, and beside its own other half.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import pandas as pd

from offline_training.gauge.survey import survey_log
from offline_training.logs.packs import open_pack_log
from real_data import add_data_option, bad_data_explained
from results import write_json
from road_logs import car_logs, telemetry_logs

_LEAST_RISE, _LONGEST_STEP_S = 0.25, 100


def surveyed(log: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(survey_log(open_pack_log(log)).columns)


def meter_ah(log: pd.DataFrame) -> float:
    """The baseline: charge put in over the rise of the BMS's state of charge, in unbroken charges."""
    batches = [
        np.column_stack([rows.time_s, rows.current_a, rows.soc]) for rows in open_pack_log(log).batches()
    ]
    time_s, current_a, soc = pd.DataFrame(np.concatenate(batches)).dropna().to_numpy().T
    steps_s = np.diff(time_s, prepend=-np.inf)
    breaks = np.flatnonzero((current_a <= 0) | (steps_s > _LONGEST_STEP_S))
    capacities_ah = [
        np.dot(current_a[start + 1 : stop], steps_s[start + 1 : stop]) / 3600 / rise
        for start, stop in zip(breaks, [*breaks[1:], len(soc)], strict=True)
        if (rise := soc[stop - 1] - soc[start]) > _LEAST_RISE
    ]
    return float(np.median(capacities_ah)) if capacities_ah else math.nan


def measure(log: pd.DataFrame) -> dict[str, float]:
    middle = len(log) // 2
    whole, first, second = surveyed(log), surveyed(log[:middle]), surveyed(log[middle:])
    blind = surveyed(log.drop(columns=log.filter(like="soc").columns))
    return {
        "meter_ah": meter_ah(log),
        **{name: whole[name].median() for name in ("capacity_ah", "capacity_low_ah", "capacity_high_ah")},
        **{
            f"no_soc_{name}": blind[name].median()
            for name in ("capacity_ah", "capacity_low_ah", "capacity_high_ah")
        },
        "halves_apart_pct": 100 * abs(first["capacity_ah"].median() / second["capacity_ah"].median() - 1),
        "cells_halves_apart_points": 100 * (first["relative_capacity"] - second["relative_capacity"]).std(),
        **{f"{name}_cells": (whole["finding"] == name).sum() for name in ("leaking", "weak", "unbalanced")},
    }


@bad_data_explained()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    logs = car_logs(arguments.data)
    for chemistry, kind in (("NCM", "vehicle"), ("LFP", "bus")):
        logs |= {f"{kind}{number}": log for number, log in telemetry_logs(arguments.data, chemistry).items()}
    figures = {name: measure(log) for name, log in logs.items()}
    print(pd.DataFrame(figures).round(2).to_string())
    write_json(
        arguments.json,
        {f"{name}_{key}": value for name, own in figures.items() for key, value in own.items()},
    )


if __name__ == "__main__":
    main()
