"""One graph of classifiers for each stage of life, trained on cells of about that age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax

from edge.progress import Progress
from offline_training.arrays import Floats, Integers
from offline_training.methods.grading.grades import GRADES, QUESTIONS, answers_to, through_graph
from offline_training.regressors.gp_classifier import SparseClassifier, probability
from offline_training.regressors.regressor import Regressor

# In standard deviations within a stage. The paper's two rates are noisy, so theirs are long.
_LENGTH_SCALES = {"level": 2, "drop": 2, "bend": 3, "temperature_c": 1, "capacity_ah": 2.5, "cycle": 2.5}
_LENGTH_SCALES |= {"log_delta_t": 12, "log_var_delta_q": 12}
_LENGTH_SCALES |= {"q_at_20": 6, "q_at_50": 6, "q_at_80": 6, "q_at_100": 6}
_NOISE = 1 / 60
_TREND = 0.5
_INDUCING_POINTS = 24
_LEAST_ROWS, _MOST_ROWS = 20, 800
_MOST_STAGES = 40
_SHARPNESS_LIMITS = (0.2, 12.0)
_UNSEEN_CELLS = 0.5  # calibration counts this many more cells, of any grade, so that few never give certainty


@dataclass(frozen=True, eq=False)
class Stages:
    """`latents` is stages by QUESTIONS. Between two stages' `ages`, their probabilities are blended.

    They are then raised to the power `sharpness`, since the process's own are far too timid.
    """

    features: list[str]
    age_feature: str
    ages: Floats
    noise: float
    sharpness: float
    latents: list[list[Regressor]]

    def probabilities(self, rows: pd.DataFrame) -> Floats:
        """Rows by grades."""
        features, total = rows[self.features].to_numpy(), np.zeros((len(rows), len(GRADES)))
        place = np.interp(rows[self.age_feature], self.ages, np.arange(len(self.ages)))
        for stage, latents in enumerate(self.latents):
            weights = 1 - np.abs(place - stage)
            if (near := weights > 0).any():
                answers = (probability(latent, features[near], self.noise) for latent in latents)
                total[near] += weights[near, None] * through_graph(*answers)
        return softmax(self.sharpness * np.log(total), axis=1)


def fit_stages(
    rows: pd.DataFrame, grades: Integers, features: Sequence[str], age_feature: str, reach: float
) -> tuple[Stages, Integers]:
    """Each stage learns from the rows within `reach` of its age. `rows` also has a cell and a fold column.

    Also returns each row's grade by the stages that were fitted without its fold.
    """
    age, folds, columns = rows[age_feature].to_numpy(), rows.fold.to_numpy(), rows[features].to_numpy()
    count = int(min(np.ceil(np.ptp(age) / reach) + 1, _MOST_STAGES))
    ages, spacing = np.linspace(age.min(), age.max(), count, retstep=True)
    fits = []
    with Progress("Fitting stages of life", total=count, delay_s=2) as progress:
        for centre in ages:
            near = _rows_near(np.abs(age - centre), np.fmax(reach, spacing))
            problem = SparseClassifier(columns[near], folds[near], _TREND)
            chosen = problem.guess([_LENGTH_SCALES[name] for name in features], _NOISE, _INDUCING_POINTS)
            fits.append([problem.learn(answers_to(question, grades[near]), chosen) for question in QUESTIONS])
            progress.advance()

    whole = Stages(
        list(features), age_feature, ages, _NOISE, 1.0, [[fit.whole for fit in own] for own in fits]
    )
    left_out = np.empty((len(rows), len(GRADES)))
    for fold in np.unique(folds).tolist():
        latents = [[fit.without.get(fold, fit.whole) for fit in own] for own in fits]
        left_out[folds == fold] = replace(whole, latents=latents).probabilities(rows[folds == fold])
    return replace(whole, sharpness=_sharpness(left_out, grades, rows.cell.nunique())), left_out.argmax(
        axis=1
    )


def _rows_near(distances: Floats, reach: float) -> Integers:
    """Those within reach, thinned evenly; or the nearest few, if the stage is almost empty."""
    near = np.flatnonzero(distances <= max(reach, np.sort(distances)[:_LEAST_ROWS][-1]))
    return near[np.linspace(0, len(near) - 1, min(len(near), _MOST_ROWS)).astype(int)]


def _sharpness(left_out: Floats, grades: Integers, cells: int) -> float:
    """The power that gives these probabilities the least cross-entropy."""
    counts = cells * np.eye(len(GRADES))[grades] + _UNSEEN_CELLS / len(GRADES)

    def loss(power: float) -> float:
        return -np.sum(counts * log_softmax(power * np.log(left_out), axis=1))

    return float(minimize_scalar(loss, bounds=_SHARPNESS_LIMITS, method="bounded").x)
