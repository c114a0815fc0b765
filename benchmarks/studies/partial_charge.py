"""Deng and Wang's table 3 on the NASA cells, capacity on unseen cells, and fusion with rests on NCA cells."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from edge.models.charge import ChargeModel
from edge.progress import Progress
from offline_training.logs.samples import read_capacities
from offline_training.methods.partial_charge.charges import measure_charges
from offline_training.methods.partial_charge.dlstm import DynamicLstm
from offline_training.methods.partial_charge.forecast import Forecast, capacity_of, even_series, forecast_cell
from offline_training.methods.partial_charge.train import train
from offline_training.metrics import rmse
from offline_training.regressors.networks import seeded
from results import Result
from studies._charge_nca import capacity_results, forecast_results, fusion_results
from studies._unseen_charges import unseen_results

START_CYCLE = 84
SEEDS = range(5)
# The key's name, end of life in Ah, and the paper's RMSE and correlation.
CELLS = {
    "B0005": ("b5", 1.38, 0.0187, 0.9974),
    "B0006": ("b6", 1.38, 0.0354, 0.9917),
    "B0007": ("b7", 1.50, 0.0191, 0.9906),
}
PAPER_WORST_LIFE_ERROR = 3
SAME_TEST_CELLS = [*CELLS, "B0018"]  # cycled at one temperature and load


def run(data: Path) -> list[Result]:
    samples = pd.read_parquet(data / "nasa" / "samples.parquet", filters=[("cell", "in", SAME_TEST_CELLS)])
    capacities = read_capacities(data / "nasa" / "cycles.csv")
    return [
        *_forecasts(samples, capacities),
        *_unseen_cells(samples, capacities),
        *capacity_results(data),
        *fusion_results(data),
        *forecast_results(data),
    ]


def _forecasts(samples: pd.DataFrame, capacities: pd.DataFrame) -> list[Result]:
    """As in the paper, each cell's line and network come from its own cycles up to the start."""
    results, others, runs = [], [], []
    with Progress("Forecasting NASA cells", total=len(CELLS) * len(SEEDS)) as progress:
        for cell, (name, eol_ah, paper_rmse_ah, paper_correlation) in CELLS.items():
            own = samples[samples["cell"] == cell]
            model = train(own[own["cycle"] <= START_CYCLE], capacities[capacities["cycle"] <= START_CYCLE])
            charges = measure_charges(model, own)
            capacity_ah = capacities[capacities["cell"] == cell].set_index("cycle")["capacity_ah"]
            truth_ah = capacity_ah[capacity_ah.index > START_CYCLE]
            for seed in SEEDS:
                for kind, relative in (("forecast", True), ("paper's scaling", False)):
                    one = forecast_cell(
                        model, charges, START_CYCLE, eol_ah=eol_ah, seed=seed, relative=relative
                    )
                    runs.append((kind, name, *_errors(one, one.capacity_ah, truth_ah)))
                runs.append(
                    ("one step ahead", name, *_errors(one, _one_step(model, one, charges, seed), truth_ah))
                )
                progress.advance()
            measured = charges.set_index("cycle")
            last_ah = measured["capacity_ah"].ffill().shift().reindex(one.cycle).to_numpy()
            runs.append(("straight line", name, *_errors(one, one.line_capacity_ah, truth_ah)))
            runs.append(("last charge, one step ahead", name, *_errors(one, last_ah, truth_ah)))

            median = _table(runs).groupby(["kind", "cell"])["rmse_ah"].median().xs(name, level="cell")
            key = f"partial_charge_{name}"
            results.append(
                Result(f"{key}_rmse_ah", median["forecast"], paper_rmse_ah, median["straight line"])
            )
            hindsight_ah = np.polyval(np.polyfit(truth_ah.index, truth_ah, 1), truth_ah.index)
            others += [
                Result(
                    f"{key}_one_step_rmse_ah",
                    median["one step ahead"],
                    paper_rmse_ah,
                    median["last charge, one step ahead"],
                ),
                Result(f"{key}_later_charges_rmse_ah", rmse((measured["capacity_ah"] - truth_ah).to_numpy())),
                Result(f"{key}_hindsight_line_rmse_ah", rmse(hindsight_ah - truth_ah.to_numpy())),
                Result(
                    f"{key}_correlation",
                    measured["throughput_ah"].corr(capacity_ah),
                    paper_correlation,
                    -capacity_ah.corr(capacity_ah.index.to_series()),
                ),
            ]
    spread = _table(runs).groupby(["kind", "cell"]).agg(["median", "min", "max"])
    print(f"\nFrom cycle {START_CYCLE}, over {len(SEEDS)} seeds. A life error of inf: never reached.")
    print(spread.round(4).to_string())
    worst = spread["life_error_cycles", "median"].abs().groupby("kind").max()
    return [
        *results,
        Result(
            "partial_charge_worst_life_error",
            worst["forecast"],
            PAPER_WORST_LIFE_ERROR,
            worst["straight line"],
        ),
        Result(
            "partial_charge_one_step_worst_life_error",
            worst["one step ahead"],
            PAPER_WORST_LIFE_ERROR,
            worst["last charge, one step ahead"],
        ),
        *others,
    ]


def _table(runs: list[tuple[str, str, float, float]]) -> pd.DataFrame:
    return pd.DataFrame(runs, columns=["kind", "cell", "rmse_ah", "life_error_cycles"])


def _errors(one: Forecast, capacity_ah: np.ndarray, truth_ah: pd.Series) -> tuple[float, float]:
    """The RMSE over all later cycles, and by how many cycles end of life comes late."""
    errors_ah = pd.Series(capacity_ah, one.cycle)[truth_ah.index] - truth_ah
    eol_cycle = one.eol_cycle(capacity_ah) or np.inf
    return rmse(errors_ah.to_numpy()), eol_cycle - truth_ah.index[truth_ah <= one.eol_ah][0]


def _one_step(model: ChargeModel, one: Forecast, charges: pd.DataFrame, seed: int) -> np.ndarray:
    """No forecast: the network is told each cycle's throughput, if measured, before it predicts the next."""
    measured_ah = charges.set_index("cycle")["throughput_ah"].dropna()
    cycles, series_ah = even_series(one.history)
    with seeded(seed):
        network = DynamicLstm(series_ah)
    predicted_ah = {}
    for cycle in range(cycles[-1] + 1, one.cycle[-1] + 1):
        predicted_ah[cycle] = network.next_steps(series_ah)[0]
        series_ah = np.append(series_ah, measured_ah.get(cycle, predicted_ah[cycle]))
    return capacity_of(model, np.array([predicted_ah[cycle] for cycle in one.cycle]))


def _unseen_cells(samples: pd.DataFrame, capacities: pd.DataFrame) -> list[Result]:
    """Every choice of one, two or three training cells, tested on each of the others."""
    results = []
    for count, key in {1: "unseen_one_cell", 2: "unseen_two_cells", 3: "unseen"}.items():
        trials = [
            (names, [cell])
            for names in combinations(SAME_TEST_CELLS, count)
            for cell in SAME_TEST_CELLS
            if cell not in names
        ]
        results += unseen_results(f"partial_charge_{key}", samples, capacities, trials)
    return results
