"""Zhao and Zhang's Table III: how often the grade of an unseen cell is right, at every cycle of its life."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from edge.progress import Progress
from offline_training.methods.grading.baseline import usual_grades
from offline_training.methods.grading.curves import Curves, read_curves
from offline_training.methods.grading.grades import GRADES, grade_of, life_as_new
from offline_training.methods.grading.options import Options
from offline_training.methods.grading.predict import predict
from offline_training.methods.grading.train import train
from results import Result
from studies._zhu import EOL, CellSet, read_set

THRESHOLDS = {"nca": (180.0, 450.0), "ncm": (200.0, 800.0)}
PAPER = {
    "nca": {
        "all": 92.40,
        "CY25-0.25/1": 82.72,
        "CY25-0.5/1": 80.70,
        "CY35-0.5/1": 88.37,
        "CY45-0.5/1": 97.53,
    },
    "ncm": {"all": 95.38, "CY25-0.5/1": 90.16, "CY35-0.5/1": 100.0, "CY45-0.5/1": 94.69},
}


def run(data: Path) -> list[Result]:
    logging.getLogger("offline_training").setLevel(logging.ERROR)
    results = []
    for name, thresholds in THRESHOLDS.items():
        cells = read_set(data, name)
        path = data / "relaxation" / f"{name}_charge_curves.parquet"
        curves = read_curves([path]) if path.exists() else None
        parts = []
        with Progress(f"Splits of {name}", total=len(cells.splits)) as progress:
            for split, (training, test) in enumerate(cells.splits):
                parts.append(_score(cells, training, test, curves, thresholds).assign(split=split))
                progress.advance()
        rows = pd.concat(parts)
        _print_tables(name, rows, curves is not None)

        means = rows.groupby("split").mean(numeric_only=True).mean()
        keys = {"ours": "accuracy", "by_cycle": "by_cycle_accuracy"}
        keys |= {"no_curves": "no_curves_accuracy"} if curves else {}
        results += [
            Result(f"grading_{name}_{key}_pct", means[column], PAPER[name]["all"], means.baseline)
            for column, key in keys.items()
        ]
    return results


def _score(
    cells: CellSet,
    training: np.ndarray,
    test: np.ndarray,
    curves: Curves | None,
    thresholds: tuple[float, float],
) -> pd.DataFrame:
    """100 where a grade is right, for each test row after a cell's first and before its end of life.

    A row that gets no grade counts as wrong.
    """
    life_cycles = life_as_new(cells.rows.soh.to_numpy(), cells.rows.rul.to_numpy(), EOL)
    grades, alive = grade_of(life_cycles, thresholds), np.isfinite(life_cycles)
    known, asked = cells.windows.take(training), cells.windows.take(test)
    grader = train(known, curves, Options(thresholds))
    answers = {
        "ours": predict(grader, asked, curves),
        "no_curves": predict(grader, asked, None),
        "by_cycle": predict(train(known, curves, Options(thresholds, age_by="cycle")), asked, curves),
    }
    rows = cells.rows.loc[test, ["condition", "soh"]]
    for key, own in answers.items():
        rows[key] = 100.0 * (np.take(GRADES, grades[test]) == own["grade"])
    usual = usual_grades(cells.windows.take(training & alive), grades[training & alive], asked)
    rows["baseline"] = 100.0 * (usual == grades[test])
    rows["probability"] = 100 * np.max([answers["ours"][f"p_{grade}"] for grade in GRADES], axis=0)
    rows["not_ok"] = 100.0 * (np.array(answers["ours"]["status"]) != "ok")
    return rows[(alive & cells.rows.cell.duplicated().to_numpy())[test]]


def _print_tables(name: str, rows: pd.DataFrame, has_curves: bool) -> None:
    columns = ["ours", "baseline", "probability", "not_ok"]
    by_split = rows.groupby("split").ours.mean()
    print(f"\n{name}, {'with charge curves' if has_curves else 'for which there are no curves'}: accuracy, %")
    print(f"From {by_split.min():.1f} to {by_split.max():.1f} over the splits.")
    table = rows.groupby("condition")[columns].mean()
    table.loc["all"] = rows[columns].mean()
    print(table.assign(paper=pd.Series(PAPER[name])).round(1).to_string())
    health = pd.cut(rows.soh, [0, 0.82, 0.9, 0.97, 2])
    print(rows.groupby(health, observed=True)[columns].mean().round(1).to_string())
