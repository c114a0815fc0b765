"""Jiang and Song's dataset III: the share of life used by five NASA cells, from nine others."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import LinearRegression

from offline_training.logs.discharge_curves import find_curves
from offline_training.logs.samples import read_samples
from offline_training.methods.discharge.model import DischargeModel
from offline_training.methods.discharge.predict import predict
from offline_training.methods.discharge.train import fit_top, life_shares, train
from offline_training.metrics import coverage, rmse
from results import Result

TRAINING = [f"B{number:04d}" for number in (5, 6, 33, 34, 38, 39, 41, 42, 43)]
TEST = [f"B{number:04d}" for number in (7, 18, 36, 40, 44)]
PAPER_RMSE_PCT = {"rlr": 6.90, "gp": 6.33}
PAPER_BY_CELL_PCT = {"rlr": [4.04, 2.37, 4.14, 2.87, 20.98], "gp": [3.40, 1.29, 8.40, 5.32, 13.17]}
PAPER_PREDICTIONS_PER_S = {"rlr": 44_937, "gp": 31_797}


def run(data: Path) -> list[Result]:
    curves = find_curves(read_samples(data / "nasa" / "samples.parquet"))
    curves = curves.assign(share=life_shares(curves))
    known, test = curves[curves["cell"].isin(TRAINING)], curves[curves["cell"].isin(TEST)]
    guess = known["share"].mean()

    def errors_pct(shares: pd.Series) -> pd.Series:
        """A curve without an answer counts as the baseline's guess."""
        errors = shares.reindex(test.index).fillna(guess) - test["share"]
        return 100 * errors.groupby(test["cell"]).agg(lambda cell: rmse(cell.to_numpy()))

    by_cell = {"training mean": errors_pct(pd.Series(dtype=float))}
    baseline_pct = by_cell["training mean"].mean()
    truth = test["share"].to_numpy()
    lowest, highest = known["share"].quantile([0.05, 0.95])
    results, variants = [], []
    for algorithm, paper_pct in PAPER_RMSE_PCT.items():
        model = train(known, algorithm)
        table = predict(model, curves)
        answers = table.loc[test.index]
        by_cell[algorithm] = errors_pct(answers["life_used"])
        by_cell[f"{algorithm}, paper"] = pd.Series(PAPER_BY_CELL_PCT[algorithm], TEST)
        low, high = answers["life_used_low"].to_numpy(), answers["life_used_high"].to_numpy()
        key = f"discharge_{algorithm}"
        results += [
            Result(f"{key}_rmse_pct", by_cell[algorithm].mean(), paper_pct, baseline_pct),
            Result(f"{key}_coverage", coverage(truth, low, high), baseline=coverage(truth, lowest, highest)),
            Result(
                f"{key}_interval_width_pct", 100 * np.nanmean(high - low), baseline=100 * (highest - lowest)
            ),
            Result(f"{key}_answered_share", answers["life_used"].notna().mean()),
            *_speeds(algorithm, model, test, answers.dropna(subset="life_used")),
        ]
        features = table.dropna(subset="life_used").loc[:, "status":].drop(columns="status")
        for name, changed in _leaky_variants(features, curves["cell"]).items():
            errors = errors_pct(_refit(changed, known, algorithm))
            by_cell[f"{algorithm}, {name}"] = errors
            variants.append(Result(f"{key}_{name}_rmse_pct", errors.mean(), paper_pct, baseline_pct))
    print("\nRMSE of each test cell, in % of life")
    print(pd.DataFrame(by_cell).T.round(1).to_string())
    return results + variants


def _leaky_variants(features: pd.DataFrame, cells: pd.Series) -> dict[str, pd.DataFrame]:
    """What the paper may have done, and restvolt must not.

    Its `dsgTotalAh` and `dsgTotalWh` stand beside `dsgQ`, so they may be sums over the cell's life, which
    count cycles. Scaling by a cell's own extremes uses its last cycle.
    """

    def scaled_by_whole_life(table: pd.DataFrame) -> pd.DataFrame:
        lowest, highest = (table.groupby(cells).transform(end) for end in ("min", "max"))
        return (table - lowest) / (highest - lowest)

    totals = features[["capacity_ah", "energy_wh", "duration_s"]].groupby(cells).cumsum()
    counted = features.join(totals.add_prefix("total_"))
    return {
        "leak_totals": counted,
        "leak_scaling": scaled_by_whole_life(features),
        "leak_totals_and_scaling": scaled_by_whole_life(counted),
    }


def _refit(features: pd.DataFrame, known: pd.DataFrame, algorithm: str) -> pd.Series:
    rows = known.loc[known.index.intersection(features.index)]
    folds = pd.factorize(rows["cell"])[0]
    inputs, regressor = fit_top(features.loc[rows.index], rows["share"].to_numpy(), folds, algorithm)
    return pd.Series(regressor.predict(inputs.filled(features))[:, 0], features.index).clip(0, 1)


def _speeds(
    algorithm: str, model: DischargeModel, curves: pd.DataFrame, features: pd.DataFrame
) -> list[Result]:
    """In a batch and by CPU time. The peer is scikit-learn's regressor of the same kind, on as many rows."""
    inputs = model.inputs.filled(features)
    scaled = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0)
    peer = GaussianProcessRegressor(Matern(5.0, nu=2.5), alpha=0.01, optimizer=None)
    peer = (peer if algorithm == "gp" else LinearRegression()).fit(scaled, features["life_used"])
    ours_per_s = len(inputs) / _cpu_s(lambda: model.regressor.predict(inputs))
    peer_per_s = len(inputs) / _cpu_s(lambda: peer.predict(scaled))
    key = f"discharge_{algorithm}"
    return [
        Result(f"{key}_predictions_per_s", ours_per_s, PAPER_PREDICTIONS_PER_S[algorithm], peer_per_s),
        Result(f"{key}_speed_over_sklearn", ours_per_s / peer_per_s),
        Result(f"{key}_curves_per_s", len(curves) / _cpu_s(lambda: predict(model, curves))),
    ]


def _cpu_s(work: Callable[[], object]) -> float:
    repeats, start_s = 0, time.process_time()
    while (spent_s := time.process_time() - start_s) < 0.3:
        work()
        repeats += 1
    return spent_s / repeats
