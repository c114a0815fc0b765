"""What a grading model records of its training, for people to read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.models.relaxation import Model
from edge.predicting.windows import Windows
from offline_training.arrays import Integers
from offline_training.methods.grading.baseline import usual_grades
from offline_training.methods.grading.curves import Curves
from offline_training.methods.grading.grades import GRADES


def left_out_accuracy(
    windows: Windows, grades: Integers, folds: Integers, answers: Integers
) -> dict[str, float]:
    usual = np.empty_like(grades)
    for fold in np.unique(folds):
        own = folds == fold
        others = ~own if (~own).any() else own
        usual[own] = usual_grades(windows.take(others), grades[others], windows.take(own))
    return {"accuracy": float(np.mean(answers == grades)), "baseline": float(np.mean(usual == grades))}


def summary(info: Mapping[str, Any], reader: Model, curves: Curves | None) -> list[list[str]]:
    shares = ", ".join(
        f"{100 * share:.0f} % {grade}" for grade, share in zip(GRADES, info["shares"], strict=True)
    )
    rows = {
        "Note": info["note"],
        "Trained on": f"{info['pairs']:,} pairs of cycles of {info['cells']} cells: {shares}",
        "Thresholds": "short below {:g} cycles and long from {:g}, for a new cell".format(
            *info["thresholds"]
        ),
        "End of life": f"{100 * info['eol']:g} % of the first capacity",
        "First capacity": ", ".join(
            f"{first_ah:.3g} Ah at {temperature_c:.0f} C"
            for first_ah, temperature_c in zip(
                info["first_capacities_ah"], info["temperatures_c"], strict=True
            )
        ),
        "Similar age": f"by {info['age_by']}",
        "Sample times": ", ".join(f"{time_s:g}" for time_s in reader.times_s) + " s after cut-off",
        "Curves": str(curves.grid) if curves else "none: it grades from rests and capacities alone",
    }
    for name, own in info["left_out"].items():
        rows["Left out, with curves" if name == "curves" else "Left out, no curves"] = (
            f"{100 * own['accuracy']:.1f} % right; "
            f"temperature and cycle count give {100 * own['baseline']:.1f} %"
        )
    return [[name, text] for name, text in rows.items() if text]
