"""Health from a minute's rest after a pulse, on the NMC and LFP cells of Nowacki et al.

Every figure is on cells left out of training, by five folds. `window` is one rest alone, and `check_up` the
answer after the last rest of each check-up. The baseline is the training cells' mean health, and
`counted` their mean at that check-up's number.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from edge.predicting.predictions import cell_numbers, predict
from edge.predicting.windows import Windows, read_windows
from offline_training.arrays import Floats
from offline_training.labels import label
from offline_training.metrics import coverage, rmse
from offline_training.relaxation.baseline import CycleCountBaseline
from offline_training.relaxation.options import Options
from offline_training.relaxation.train import train
from results import Result

_FOLDS = 5
_OWN_INDUCING_POINTS = 64


def run(data: Path) -> list[Result]:
    return [
        result
        for name in ("nmc", "lfp")
        for result in _study(name, read_windows(data / "pulses" / f"{name}.csv"))
    ]


def _study(name: str, windows: Windows) -> Iterator[Result]:
    cells = cell_numbers(windows)
    soh = label(cells, windows.cycle, windows.capacity_ah, Options().eol).soh
    answers = {key: np.full((3, len(soh)), np.nan) for key in ("window", "check_up")}
    peers = {key: np.full(len(soh), np.nan) for key in ("mean", "counted", "ridge", "model_for_each_soc")}
    for fold in range(_FOLDS):
        tested, taught = cells % _FOLDS == fold, (cells % _FOLDS != fold) & np.isfinite(soh)
        training = windows.take(cells % _FOLDS != fold)
        for key, options in (("window", Options(snapshot=True)), ("check_up", Options(health_only=True))):
            health = predict(train(training, options), windows.take(tested))
            answers[key][:, tested] = health.soh, health.soh_low, health.soh_high
        peers["mean"][tested] = soh[taught].mean()
        by_count = CycleCountBaseline.fit(windows.take(taught), soh[taught], np.full(taught.sum(), np.nan))
        peers["counted"][tested] = by_count.predict(windows.take(tested))[0]
        ridge = make_pipeline(StandardScaler(), RidgeCV()).fit(_features(windows)[taught], soh[taught])
        peers["ridge"][tested] = ridge.predict(_features(windows)[tested])
        for soc in np.unique(windows.soc):
            model = train(
                training.take(training.soc == soc),
                Options(snapshot=True, inducing_points=_OWN_INDUCING_POINTS),
            )
            own = tested & (windows.soc == soc)
            peers["model_for_each_soc"][own] = predict(model, windows.take(own)).soh

    is_last = ~pd.DataFrame({"cell": cells, "cycle": windows.cycle}).duplicated(keep="last").to_numpy()
    baseline = 100 * rmse(peers.pop("mean") - soh)
    for key, rows in (("window", slice(None)), ("check_up", is_last)):
        value, low, high = answers[key][:, rows]
        yield Result(f"pulses_{name}_{key}_soh_rmse_points", 100 * rmse(value - soh[rows]), baseline=baseline)
        yield Result(f"pulses_{name}_{key}_coverage", coverage(soh[rows], low, high))
    for key, values in peers.items():
        yield Result(f"pulses_{name}_{key}_soh_rmse_points", 100 * rmse(values - soh), baseline=baseline)


def _features(windows: Windows) -> Floats:
    """The six sags, mirrored after a discharge, the state of charge and the direction."""
    signs = np.sign(windows.cutoff_current_a)
    sags_v = (windows.voltages_v - windows.cutoff_voltage_v[:, None]) * signs[:, None]
    return np.column_stack([sags_v, windows.soc, signs])
