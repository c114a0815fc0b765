"""Each cell's life, from whichever sources it has."""

import numpy as np
import pandas as pd

from offline_training.methods.early_life.member import fuse
from offline_training.methods.early_life.model import BOTH, SOURCES, EarlyLifeModel
from offline_training.regressors.inputs import OUT_OF_RANGE_WIDENING

ANSWERS = ["life_cycles", "life_low_cycles", "life_high_cycles"]


def predict(model: EarlyLifeModel, features: pd.DataFrame) -> pd.DataFrame:
    """Indexed like `features`: the answers, status and sources."""
    log_life, half_width = np.full((2, len(features)), np.nan)
    unusual, sources = np.zeros(len(features), dtype=bool), np.full(len(features), "", dtype=object)
    estimates = {source: member.estimate(features) for source, member in model.members.items()}
    deviations = {source: member.deviations for source, member in model.members.items()}
    strange = {source: member.inputs.unusual(features) for source, member in model.members.items()}
    able = {source: model.members[source].can_answer(features) for source in SOURCES if source in estimates}
    if len(able) == len(SOURCES):
        able[BOTH] = able["curve"] & able["usage"]
        if BOTH not in estimates:
            estimates[BOTH] = fuse([estimates[source] for source in SOURCES])
            deviations[BOTH], strange[BOTH] = model.fusion_deviations, strange["curve"] | strange["usage"]
    for source, rows in able.items():  # both come last, and so prevail
        log_life[rows], variance = (values[rows] for values in estimates[source])
        half_width[rows] = deviations[source] * np.sqrt(variance)
        unusual[rows], sources[rows] = strange[source][rows], source

    half_width *= np.where(unusual, OUT_OF_RANGE_WIDENING, 1)
    log_life, half_width = (
        np.clip(log_life, *model.log_limits),
        np.minimum(half_width, np.ptp(model.log_limits)),
    )
    lives = np.exp([log_life, log_life - half_width, log_life + half_width])
    status = np.select([sources == "", unusual], ["too_little_data", "out_of_range"], "ok")
    return pd.DataFrame(lives.T, features.index, ANSWERS).assign(status=status, sources=sources)
