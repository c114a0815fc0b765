"""Whether a part of the usual voltage range tells capacity better than the whole."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from offline_training.methods.partial_charge.line import left_out_ah

USUAL_V = (3.7, 4.1)  # Deng and Wang's
PARTS_V = [part for part in combinations(np.linspace(*USUAL_V, 5).round(3).tolist(), 2) if part != USUAL_V]
FEWEST_CELLS = 3

_LEAST_ANSWERED_SHARE = 0.99  # of the charges that the whole range answers
# Nine parts compete, and one picked by luck does worse than the whole on new cells.
_CONFIDENCE = 0.99


def sure_gain_ah(whole: pd.DataFrame, part: pd.DataFrame) -> float:
    """A lower bound on how much less a left-out cell errs with the part than with the whole."""
    rows = whole.merge(part[["cell", "cycle", "throughput_ah"]].dropna(), on=["cell", "cycle"])
    if len(rows) < _LEAST_ANSWERED_SHARE * len(whole) or rows["cell"].nunique() < FEWEST_CELLS:
        return -np.inf
    whole_ah, part_ah = (
        np.sqrt(((left_out_ah(rows, rows[name]) - rows["capacity_ah"]) ** 2).groupby(rows["cell"]).mean())
        for name in ("throughput_ah_x", "throughput_ah_y")
    )
    gains_ah = whole_ah - part_ah
    return float(gains_ah.mean() - stats.t.ppf(_CONFIDENCE, len(gains_ah) - 1) * gains_ah.sem())
