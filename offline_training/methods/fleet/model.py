"""A trained fleet model, and its file."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files import container
from offline_training.arrays import Floats, Integers
from offline_training.intervals import Interval
from offline_training.methods.fleet.forecaster import Forecaster
from offline_training.methods.fleet.options import FORECASTERS

KIND = "fleet"
VERSION = 1


@dataclass(frozen=True, eq=False)
class Estimator:
    name: str
    selected: Integers
    limits: Floats  # the lowest and the highest of each input in training
    half_width_ah: float
    arrays: Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class FleetModel:
    forecaster: Forecaster
    interval: Interval  # in Ah; its wear is the square root of the months ahead
    limits_ah: Floats  # the lowest and the highest capacity that is like the training vehicles', at each age
    estimator: Estimator | None
    summary: list[list[str]]


def save(model: FleetModel, path: str | Path) -> None:
    forecaster, estimator = model.forecaster, model.estimator
    header = {
        "version": VERSION,
        "forecaster": [forecaster.name, forecaster.span, forecaster.late_ah_per_month],
        "interval": asdict(model.interval),
        "estimator": estimator and [estimator.name, estimator.half_width_ah],
        "summary": model.summary,
    }
    arrays = {"limits_ah": model.limits_ah}
    for stage, parts in forecaster.stages.items():
        arrays |= {f"{stage}/{part}": values for part, values in parts.items()}
    if estimator:
        arrays |= {"selected": estimator.selected, "limits": estimator.limits, **estimator.arrays}
    container.write(path, KIND, header, arrays)


def load(path: str | Path) -> FleetModel:
    _, header, arrays = container.read(path, KIND)
    if header["version"] > VERSION or header["forecaster"][0] not in FORECASTERS:
        raise InputError(f"{path} was written by a newer restvolt than this. Upgrade restvolt.")
    name, span, late_ah_per_month = header["forecaster"]
    stages = {
        stage: {
            key.partition("/")[2]: values for key, values in arrays.items() if key.startswith(f"{stage}/")
        }
        for stage in FORECASTERS[name]
    }
    estimator = None
    if header["estimator"]:
        kind, half_width_ah = header["estimator"]
        own = {key: values for key, values in arrays.items() if key.startswith("estimator.")}
        estimator = Estimator(kind, arrays["selected"], arrays["limits"], half_width_ah, own)
    forecaster = Forecaster(name, span, late_ah_per_month, stages)
    return FleetModel(
        forecaster, Interval(**header["interval"]), arrays["limits_ah"], estimator, header["summary"]
    )
