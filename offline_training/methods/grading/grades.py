"""What the grades mean, and the graph of three binary questions that leads to one."""

import numpy as np
from scipy.special import logit, softmax

from offline_training.arrays import Floats, Integers

GRADES = ("short", "medium", "long")
SHORT, MEDIUM, LONG = range(3)
# Each classifier's "no" and "yes". The first is the root, and decides which of the others is asked.
QUESTIONS = ((SHORT, LONG), (SHORT, MEDIUM), (MEDIUM, LONG))

_SUREST = 1e-9


def health_left(soh: Floats, eol: float) -> Floats:
    """What the thresholds scale with: 1 when new and 0 at end of life (Zhao and Zhang, equation 19)."""
    return np.maximum((soh - eol) / (1 - eol), 0)


def life_as_new(soh: Floats, rul_cycles: Floats, eol: float) -> Floats:
    """Remaining life on the scale of a new cell's thresholds. NaN where unknown, and from end of life on."""
    left = health_left(soh, eol)
    return np.divide(rul_cycles, left, out=np.full(len(soh), np.nan), where=(left > 0) & (rul_cycles > 0))


def grade_of(life_as_new_cycles: Floats, thresholds_cycles: tuple[float, float]) -> Integers:
    return np.digitize(life_as_new_cycles, thresholds_cycles)


def answers_to(question: tuple[int, int], grades: Integers) -> Floats:
    no, yes = question
    return np.select([grades == no, grades == yes], [0.0, 1.0], np.nan)


def through_graph(long_over_short: Floats, medium_over_short: Floats, long_over_medium: Floats) -> Floats:
    """Rows by grades: the probabilities that agree with the root's odds, and with those of the next question.

    The likeliest grade is therefore the one at the end of the graph's path.
    """
    root, lower, upper = (
        logit(np.clip(yes, _SUREST, 1 - _SUREST))
        for yes in (long_over_short, medium_over_short, long_over_medium)
    )
    medium = np.where(root > 0, root - upper, lower)
    return softmax(np.column_stack([np.zeros(len(root)), medium, root]), axis=1)
