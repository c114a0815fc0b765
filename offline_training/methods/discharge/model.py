"""A trained discharge model, and its file."""

from dataclasses import asdict, dataclass
from pathlib import Path

from edge.files import container
from offline_training.arrays import Floats
from offline_training.intervals import Interval
from offline_training.regressors.inputs import Inputs
from offline_training.regressors.regressor import Regressor
from offline_training.regressors.storage import from_arrays, to_arrays

KIND = "discharge"


@dataclass(frozen=True, eq=False)
class DischargeModel:
    inputs: Inputs
    regressor: Regressor
    interval: Interval
    fresh_v: Floats  # the median first discharge of the training cells
    cutoff_v: float  # every curve is cut off here
    highest_share: float
    summary: list[list[str]]


def save(model: DischargeModel, path: str | Path) -> None:
    header = {
        "features": model.inputs.names,
        "interval": asdict(model.interval),
        "cutoff_v": model.cutoff_v,
        "highest_share": model.highest_share,
        "summary": model.summary,
    }
    arrays = model.inputs.to_arrays("inputs") | to_arrays(model.regressor, "regressor")
    container.write(path, KIND, header, arrays | {"fresh_v": model.fresh_v})


def load(path: str | Path) -> DischargeModel:
    _, header, arrays = container.read(path, KIND)
    return DischargeModel(
        Inputs.from_arrays(arrays, "inputs", header["features"]),
        from_arrays(arrays, "regressor"),
        Interval(**header["interval"]),
        arrays["fresh_v"],
        header["cutoff_v"],
        header["highest_share"],
        header["summary"],
    )
