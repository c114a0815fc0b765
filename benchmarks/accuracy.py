"""Health and remaining life of real cells that a model was not trained on, beside counting cycles.

Each figure is pooled over the asked cells' rests up to end of life, and then averaged over the splits.
Counting gives the training cells' mean health at that cycle, and their mean life less the count, at the
cell's usual temperature.
"""

import argparse
import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from edge.errors import InputError
from edge.files.output import check_writable
from edge.models.relaxation import Model
from edge.predicting.predictions import predict
from edge.predicting.windows import Windows, read_windows, voltage_column
from edge.progress import Progress
from offline_training.metrics import coverage, rmse
from offline_training.relaxation.baseline import CycleCountBaseline
from offline_training.relaxation.options import Options
from offline_training.relaxation.train import train
from real_data import SETS, SPLITS, Split, add_data_option, bad_data_explained, read_splits
from results import write_json
from scenarios import SCENARIOS

_COLUMNS = ["cell", "cycle", "temperature_c", "cutoff_voltage_v", "cutoff_current_a", "capacity_ah"]
_TRUTH = ["true_soh", "true_rul", "true_life", "usual_c"]
_YOUNG_SHARE = 0.25  # of life, in which a cell's pace cannot yet be told
# The JSON keys' endings, and the printed table's headings.
_HEADINGS = {
    "life_rmse_cycles": "life",
    "life_rmse_cycles_baseline": "counted",
    "health_rmse_points": "health",
    "health_rmse_points_baseline": "counted",
    "late_life_rmse_pct": "late life %",
    "late_life_rmse_pct_baseline": "counted",
    "life_coverage": "life held",
    "health_coverage": "health held",
    "life_width_cycles": "life width",
    "health_width_points": "health width",
    "flagged_share": "flagged",
    "silent_share": "silent",
    "answered_share": "answered",
}


def with_truth(rests: pd.DataFrame) -> pd.DataFrame:
    """From the capacities as measured, spikes and all: no rule of the product's has a say in the truth."""
    rests = rests.sort_values(["cell", "cycle"])
    cells = rests.groupby("cell")
    true_soh = rests["capacity_ah"] / cells["capacity_ah"].transform("first")
    true_life = rests["cycle"].where(true_soh <= Options().eol).groupby(rests["cell"]).transform("min")
    usual_c = cells["temperature_c"].transform("median")
    return rests.assign(
        true_soh=true_soh, true_rul=true_life - rests["cycle"], true_life=true_life, usual_c=usual_c
    )


def as_windows(rests: pd.DataFrame) -> Windows:
    """Through a file, so that the rests are read just as `train` and `predict` read them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "windows.csv")
        rests.drop(columns=_TRUTH).to_csv(path, index=False)
        return read_windows(path)


def measure(model: Model, asked: pd.DataFrame) -> dict[str, float]:
    """Life is scored on the cells that reached its end, and health on all."""
    windows = as_windows(asked)
    health, baseline = predict(model, windows), CycleCountBaseline(**model.info["baseline"])
    counted = baseline.predict(replace(windows, temperature_c=asked["usual_c"].to_numpy()))
    soh, rul_cycles, life = asked[["true_soh", "true_rul", "true_life"]].to_numpy(float).T
    is_ok = health.status == "ok"
    late_life = np.where(life - rul_cycles >= _YOUNG_SHARE * life, life, np.nan)
    figures = {}
    for suffix, (its_soh, its_rul) in (("", (health.soh, health.rul_cycles)), ("_baseline", counted)):
        figures[f"life_rmse_cycles{suffix}"] = rmse(its_rul - rul_cycles)
        figures[f"health_rmse_points{suffix}"] = 100 * rmse(its_soh - soh)
        figures[f"late_life_rmse_pct{suffix}"] = 100 * rmse((its_rul - rul_cycles) / late_life)
    missed = (rul_cycles < health.rul_low) | (rul_cycles > health.rul_high)
    return figures | {
        "life_coverage": coverage(rul_cycles, health.rul_low, health.rul_high),
        "health_coverage": coverage(soh, health.soh_low, health.soh_high),
        "life_width_cycles": pd.Series(health.rul_high - health.rul_low).mean(),
        "health_width_points": 100 * pd.Series(health.soh_high - health.soh_low).mean(),
        "flagged_share": np.mean(~is_ok),
        "silent_share": pd.Series(is_ok & missed)[np.isfinite(life)].mean(),
        "answered_share": np.isfinite(health.soh + health.rul_cycles).mean(),
    }


def run_split(rests: pd.DataFrame, split: Split, scenarios: Sequence[str]) -> Iterator[dict]:
    training, models = rests[rests["cell"].isin(split.training)], dict[Options, Model]()
    living = rests[~(rests["true_rul"] < 0)].drop(columns="capacity_ah")
    for name in scenarios:
        scenario = SCENARIOS[name]
        if cells := getattr(split, scenario.cells):
            if scenario.options not in models:
                models[scenario.options] = train(as_windows(training), scenario.options)
            asked = scenario.change(living[living["cell"].isin(cells)])
            yield {"scenario": name, **measure(models[scenario.options], asked)}


def read_set(data: Path, name: str) -> pd.DataFrame:
    path, split = data / "relaxation" / f"{name}.csv", read_splits(name)[0]
    windows = read_windows(path, need_capacity=True)
    if absent := sorted({*split.training, *split.test, *split.outside} - set(windows.cell)):
        raise InputError(f"{path} lacks {len(absent)} of the cells in splits.toml, such as {absent[0]}.")
    voltages_v = dict(zip(map(voltage_column, windows.times_s), windows.voltages_v.T, strict=True))
    return with_truth(pd.DataFrame({column: getattr(windows, column) for column in _COLUMNS} | voltages_v))


@bad_data_explained()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    parser.add_argument("--scenario", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--set", nargs="+", choices=SETS, default=SETS)
    parser.add_argument(
        "--splits", type=int, choices=range(1, SPLITS + 1), default=SPLITS, metavar="N", help="the first N"
    )
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    logging.getLogger("offline_training").setLevel(logging.ERROR)
    check_writable(arguments.json)

    sets, rows = {name: read_set(arguments.data, name) for name in arguments.set}, []
    with Progress("Splits", len(sets) * arguments.splits) as progress:
        for name, rests in sets.items():
            for split in read_splits(name)[: arguments.splits]:
                rows += [row | {"set": name} for row in run_split(rests, split, arguments.scenario)]
                progress.advance()
    if not rows:
        parser.error("that set has no cells outside its splits")
    rows.sort(key=lambda row: arguments.scenario.index(row["scenario"]))
    means = pd.DataFrame(rows).groupby(["scenario", "set"], sort=False).mean()[list(_HEADINGS)]
    print("RMSE of life in cycles and of health in points, each beside that of counting cycles.")
    print(means.rename(columns=_HEADINGS).round(2).to_string())
    figures = {"_".join([*row, key]): value for key in means for row, value in means[key].items()}
    write_json(arguments.json, figures)


if __name__ == "__main__":
    main()
