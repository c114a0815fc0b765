"""Zhang et al. 2023: cycle life from the first 100 cycles, on the Severson, Attia and Sandia cells."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from edge.progress import Progress
from edge.tables import read_table
from offline_training.methods.early_life.algorithms import ALGORITHMS
from offline_training.methods.early_life.calibration import fit_calibrated
from offline_training.methods.early_life.curve_features import LEVELS
from offline_training.methods.early_life.member import Member, fit_member
from offline_training.methods.early_life.model import BOTH, SOURCES
from offline_training.methods.early_life.predict import ANSWERS, predict
from offline_training.methods.early_life.records import Records, feature_table, read_records
from offline_training.methods.early_life.train import Options, train
from offline_training.metrics import coverage, rmse
from results import Result

SPLITS, SWEEP_SPLITS = 20, 5
EARLY_CYCLES = 100  # the curves end here; capacities go on
SWEEP_CYCLES = (20, 40, 60, 80, 100, 200, 300)
# RMSE in cycles and MAPE in per cent: the paper's tables 2 and 3. Its figures for a source are a forest's.
PAPER = {
    "": (149, 10.11),
    "_fusion": (151, 10.11),
    "_curve": (197, 15.41),
    "_usage": (162, 14.31),
    "_en": (175, 17.91),
    "_br": (181, 14.73),
    "_svr": (263, 20.62),
    "_rf": (149, 10.51),
}
BATTERYML_RMSE_CYCLES = {"test1": 90, "test2": 149}
PAPER_SANDIA_RMSE_CYCLES = 131


def run(data: Path) -> list[Result]:
    cells, cycles, curves = (
        str(data / "severson" / name) for name in ("cells.csv", "cycles.parquet", "qv.parquet")
    )
    records = read_records(cells=cells, capacities=cycles, curves=curves)
    features, lives = (
        feature_table(records, EARLY_CYCLES, None).drop(columns=LEVELS),
        records.cells["cycle_life"],
    )
    published = pd.Series(read_table(cells, ["split"]).text("split"), lives.index)
    return [
        *_random_splits(features, lives),
        *_sweep(records, features, lives),
        *_published_split(features, lives, published),
        *_sandia(data / "sandia"),
    ]


def _splits(lives: pd.Series, count: int, label: str) -> Iterator[tuple[pd.Series, pd.Series]]:
    """The lives of 80 % of the cells, and of the others."""
    with Progress(label, count, delay_s=5) as progress:
        for seed in range(count):
            order = np.random.default_rng(seed).permutation(len(lives))
            test, known = np.split(order, [round(len(lives) / 5)])
            yield lives.iloc[known].sort_index(), lives.iloc[test]
            progress.advance()


def _errors(estimates: np.ndarray | float, truth: pd.Series) -> tuple[float, float]:
    errors = estimates - truth.to_numpy()
    return rmse(errors), 100 * float(np.mean(np.abs(errors) / truth))


def _lives(member: Member, features: pd.DataFrame) -> np.ndarray:
    return np.exp(member.estimate(features)[0])


def _fit(features: pd.DataFrame, known: pd.Series) -> Member:
    """The four regressors with equal weights, which takes a sixth of the time."""
    return fit_member(features.loc[known.index], np.log(known.to_numpy()), list(ALGORITHMS), seed=0)


def _line_lives(features: pd.DataFrame, known: pd.Series, test: pd.Series) -> np.ndarray:
    """Severson's one-feature baseline: log life on the log variance of ΔQ(V)."""
    variance = features["curve_dq_log_variance"]
    return np.exp(np.polyval(np.polyfit(variance[known.index], np.log(known), 1), variance[test.index]))


def _random_splits(features: pd.DataFrame, lives: pd.Series) -> list[Result]:
    errors, intervals = defaultdict(list), defaultdict(list)
    for known, test in _splits(lives, SPLITS, "80/20 splits"):
        unseen = features.loc[test.index]
        model = train(features.loc[known.index], known, Options())
        fusion = replace(model, members={source: model.members[source] for source in SOURCES})
        answers = {"": predict(model, unseen), "_fusion": predict(fusion, unseen)}
        answers |= {f"_{source}": predict(model, unseen.filter(regex=f"^{source}_")) for source in SOURCES}
        forest, _ = fit_calibrated(features.loc[known.index], np.log(known.to_numpy()), ["rf"], seed=0)
        answers["_rf"] = predict(replace(model, members=model.members | {BOTH: forest}), unseen)
        guess = [known.mean(), *known.quantile([0.05, 0.95])]
        answers["baseline"] = pd.DataFrame([guess] * len(test), columns=ANSWERS)
        for name, table in answers.items():
            life, low, high = table[ANSWERS].to_numpy().T
            errors[name].append(_errors(life, test))
            intervals[name].append((coverage(test.to_numpy(), low, high), np.median(high - low)))
        errors["_line"].append(_errors(_line_lives(features, known, test), test))
        joint = model.members[BOTH]
        for name in ("en", "br", "svr"):
            alone = replace(joint, predictors={name: joint.predictors[name]}, weights=np.ones(1))
            errors[f"_{name}"].append(_errors(_lives(alone, unseen), test))

    results = [Result("early_life_rmse_deviation_cycles", np.std(errors[""], axis=0, ddof=1)[0])]
    for name, paper in (PAPER | {"_line": (None, None)}).items():
        measures: list[tuple] = [(errors, ("rmse_cycles", "mape_pct"), paper)]
        if name in intervals:
            measures.append((intervals, ("coverage", "interval_width_cycles"), (None, None)))
        for table, units, papers in measures:
            columns = units, np.mean(table[name], axis=0), papers, np.mean(table["baseline"], axis=0)
            results += [
                Result(f"early_life{name}_{unit}", *rest) for unit, *rest in zip(*columns, strict=True)
            ]
    return results


def _sweep(records: Records, at_100: pd.DataFrame, lives: pd.Series) -> list[Result]:
    """Beyond the last curve, only the capacities add anything. Cells that have died by then are left out."""
    results = []
    for cycles in SWEEP_CYCLES:
        features = feature_table(records, cycles, None).drop(columns=LEVELS, errors="ignore")
        if cycles > EARLY_CYCLES:
            features = features.combine_first(at_100.filter(regex="^curve_(dq|ic)_"))
        tables = {"curve": features.filter(regex="^curve_"), "both": features}
        errors = defaultdict(list)
        for known, test in _splits(lives[lives > cycles], SWEEP_SPLITS, f"First {cycles} cycles"):
            errors["baseline"].append(_errors(known.mean(), test)[0])
            for name, table in tables.items():
                errors[name].append(_errors(_lives(_fit(table, known), table.loc[test.index]), test)[0])
        means = pd.DataFrame(errors).mean()
        results += [
            Result(f"early_life_first_{cycles}_{name}_rmse_cycles", means[name], baseline=means["baseline"])
            for name in tables
        ]
    return results


def _published_split(features: pd.DataFrame, lives: pd.Series, split: pd.Series) -> list[Result]:
    known = lives[split == "train"]
    model = train(features.loc[known.index], known, Options())
    results = []
    for name in ("test1", "test2", "test3"):
        test = lives[split == name]
        life, low, high = predict(model, features.loc[test.index])[ANSWERS].to_numpy().T
        ours, baseline = _errors(life, test)[0], _errors(known.mean(), test)[0]
        line = _errors(_line_lives(features, known, test), test)[0]
        results.append(
            Result(f"early_life_{name}_rmse_cycles", ours, BATTERYML_RMSE_CYCLES.get(name), baseline)
        )
        results.append(Result(f"early_life_{name}_line_rmse_cycles", line))
        results.append(Result(f"early_life_{name}_coverage", coverage(test.to_numpy(), low, high)))
    return results


def _sandia(folder: Path) -> list[Result]:
    records = read_records(cells=str(folder / "cells.csv"), capacities=str(folder / "cycles.parquet"))
    features = feature_table(records, EARLY_CYCLES, None).filter(regex="^usage_")
    table = read_table(folder / "cells.csv", ["chemistry"])
    results = []
    for column, name, paper in (
        ("cycle_life", "sandia", PAPER_SANDIA_RMSE_CYCLES),
        ("cycles_to_85", "sandia_85", None),
    ):
        lives = pd.Series(table.numbers(column), features.index)[table.text("chemistry") == "NMC"].dropna()
        errors = [
            (
                *_errors(_lives(_fit(features, known), features.loc[test.index]), test),
                *_errors(known.mean(), test),
            )
            for known, test in _splits(lives, SPLITS, f"Sandia, {column}")
        ]
        rmse_cycles, mape_pct, baseline_cycles, baseline_pct = np.mean(errors, axis=0)
        results.append(Result(f"early_life_{name}_rmse_cycles", rmse_cycles, paper, baseline_cycles))
        results.append(Result(f"early_life_{name}_mape_pct", mape_pct, paper and 11.32, baseline_pct))
    return results
