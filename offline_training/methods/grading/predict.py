"""Grades each row of a window table, from that cycle and the one before."""

import numpy as np

from edge.predicting.windows import NO_CYCLE, Windows
from offline_training.methods.grading.curves import Curves
from offline_training.methods.grading.features import has_features, pair_features
from offline_training.methods.grading.grades import GRADES, SHORT, health_left
from offline_training.methods.grading.model import Grader

_TRUST_OUT_OF_RANGE = 0.5  # the rest of the probability is spread evenly


def predict(grader: Grader, windows: Windows, curves: Curves | None) -> dict[str, list]:
    """The output table, in the rows' order."""
    info, rows = grader.info, pair_features(grader.reader, windows, curves)
    graded = has_features(rows)
    first_capacity_ah = np.interp(windows.temperature_c, info["temperatures_c"], info["first_capacities_ah"])
    soh = np.where(graded, windows.capacity_ah / first_capacity_ah, np.nan)
    unusual = (rows.status == "out_of_range").to_numpy() | (soh <= info["eol"])
    for name, limits in info["ranges"].items():
        if name in rows:
            unusual |= graded & ~rows[name].between(*limits).to_numpy()

    probabilities = np.full((len(rows), len(GRADES)), np.nan)
    probabilities[graded] = grader.stages["curves" if curves else "plain"].probabilities(rows[graded])
    # The classifiers know only living cells, and no training cell was alive with so little capacity.
    spent = graded & (windows.capacity_ah < info["spent_capacity_ah"]) & (soh <= info["eol"])
    probabilities[spent] = np.eye(len(GRADES))[SHORT]
    doubted = unusual & ~spent
    probabilities[doubted] += (1 - _TRUST_OUT_OF_RANGE) * (1 / len(GRADES) - probabilities[doubted])

    short_cycles, long_cycles = np.outer(info["thresholds"], health_left(soh, info["eol"])).round(1)
    return {
        "cell": windows.cell.tolist(),
        "cycle": [None if cycle == NO_CYCLE else cycle for cycle in windows.cycle.tolist()],
        "grade": np.where(graded, np.take(GRADES, probabilities.argmax(axis=1)), "").tolist(),
        **{f"p_{grade}": own.round(4).tolist() for grade, own in zip(GRADES, probabilities.T, strict=True)},
        "soh": soh.round(4).tolist(),
        "short_below_cycles": short_cycles.tolist(),
        "long_from_cycles": long_cycles.tolist(),
        "status": np.where(unusual, "out_of_range", rows.status).tolist(),
    }
