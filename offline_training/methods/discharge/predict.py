"""The share of life used, from each curve alone."""

import numpy as np
import pandas as pd

from offline_training.logs.discharge_curves import CUT_SHORT_V
from offline_training.methods.discharge.features import compute_features, feature_names
from offline_training.methods.discharge.model import DischargeModel
from offline_training.regressors.inputs import OUT_OF_RANGE_WIDENING

ANSWERS = ["life_used", "life_used_low", "life_used_high"]


def predict(model: DischargeModel, curves: pd.DataFrame) -> pd.DataFrame:
    """A row for each of `curves`: cell, cycle, the answers, status, and then all features."""
    highest_end_v = model.cutoff_v + CUT_SHORT_V
    whole = [curve is not None and curve.voltage_v[-1] <= highest_end_v for curve in curves["curve"]]
    found = curves["curve"][whole]
    features = pd.DataFrame(columns=feature_names(), dtype=float)
    if len(found):
        features = compute_features(
            [curve.down_to(model.cutoff_v) for curve in found], model.fresh_v
        ).set_index(found.index)
    answers = estimate(model, features).reindex(curves.index).fillna({"status": "bad_curve"})
    return curves[["cell", "cycle"]].join(answers).join(features)


def estimate(model: DischargeModel, features: pd.DataFrame) -> pd.DataFrame:
    inputs, unusual = model.inputs.filled(features), model.inputs.unusual(features)
    share = np.clip(model.regressor.predict(inputs)[:, 0], 0, model.highest_share)
    half_width = model.interval.half_width(variance=model.regressor.variance(inputs))
    half_width = half_width * np.where(unusual, OUT_OF_RANGE_WIDENING, 1)
    values = np.clip([share, share - half_width, share + half_width], 0, model.highest_share)
    answers = pd.DataFrame(values.T, features.index, ANSWERS)
    return answers.assign(status=np.where(unusual, "out_of_range", "ok").astype(object))
