"""Capacity from the partial charges of unseen cells, beside two baselines."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from edge.progress import Progress
from offline_training.methods.partial_charge import line
from offline_training.methods.partial_charge.charges import measure_charges
from offline_training.methods.partial_charge.train import train, untrained_model
from offline_training.methods.partial_charge.voltage_range import USUAL_V
from offline_training.metrics import coverage, rmse
from results import Result

Trial = tuple[Collection[str], Collection[str]]  # the training cells, and the test cells


def unseen_results(
    key: str, samples: pd.DataFrame, capacities: pd.DataFrame, trials: Sequence[Trial]
) -> list[Result]:
    """Means over the trials. The line on charge time spans the paper's voltages.

    The first three errors are over the cycles that both lines answer. That of every cycle lets the last
    answer stand where there is none, and before any the mean at that cycle.
    """
    timed = measure_charges(untrained_model(*USUAL_V, capacities["capacity_ah"].median()), samples)
    timed = timed[["cell", "cycle"]].assign(hours=line.charge_hours(timed))
    known = timed.merge(capacities[["cell", "cycle", "capacity_ah"]]).sort_values(["cell", "cycle"])
    scores = []
    with Progress(key, len(trials), delay_s=2) as progress:
        for training, test in trials:
            taught = known[known["cell"].isin(training)]
            model = train(samples[samples["cell"].isin(training)], capacities)
            answers = measure_charges(model, samples[samples["cell"].isin(test)])
            scores.append(_score(taught, known.merge(answers, on=["cell", "cycle"], suffixes=("_true", ""))))
            progress.advance()
    table = pd.DataFrame(scores)
    means = table.mean()
    return [
        Result(f"{key}_rmse_ah", means["ours"], baseline=min(means["time"], means["cycle"])),
        Result(f"{key}_time_line_rmse_ah", means["time"]),
        Result(f"{key}_cycle_mean_rmse_ah", means["cycle"]),
        Result(f"{key}_worst_ratio_to_time_line", (table["ours"] / table["time"]).max()),
        Result(f"{key}_answered_pct", means["answered"]),
        Result(f"{key}_every_cycle_rmse_ah", means["ours, always"], baseline=means["cycle, always"]),
        Result(f"{key}_half_width_ah", means["half_width"]),
        Result(f"{key}_coverage_pct", means["coverage"]),
        Result(f"{key}_worst_coverage_pct", table["coverage"].min()),
    ]


def _score(taught: pd.DataFrame, tested: pd.DataFrame) -> dict[str, float]:
    true_ah, low_ah, high_ah = (
        tested[["capacity_ah_true", "capacity_low_ah", "capacity_high_ah"]].to_numpy().T
    )
    time_line = line.fit_line(*taught[["hours", "capacity_ah"]].dropna().to_numpy().T)
    answers_ah = tested[[]].assign(
        ours=tested["capacity_ah"],
        time=np.polyval(time_line, tested["hours"]),
        cycle=line.mean_at_cycle_ah(taught, tested["cycle"]),
    )
    held_ah = answers_ah["ours"].groupby(tested["cell"]).ffill().fillna(answers_ah["cycle"])
    errors_ah = answers_ah.sub(true_ah, axis="index")
    return {name: rmse(errors.to_numpy()) for name, errors in errors_ah.dropna().items()} | {
        "ours, always": rmse(held_ah.to_numpy() - true_ah),
        "cycle, always": rmse(errors_ah["cycle"].to_numpy()),
        "answered": 100 * answers_ah["ours"].notna().mean(),
        "half_width": np.nanmean(high_ah - low_ah) / 2,
        "coverage": 100 * coverage(true_ah, low_ah, high_ah),
    }
