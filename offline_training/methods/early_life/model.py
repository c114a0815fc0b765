"""A trained early-life model, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from edge.files import container
from offline_training.methods.early_life.algorithms import ALGORITHMS
from offline_training.methods.early_life.member import Member
from offline_training.regressors.inputs import Inputs

KIND = "early-life"
SOURCES = ("curve", "usage")
BOTH = "both"


@dataclass(frozen=True, eq=False)
class EarlyLifeModel:
    """A member for each source that training had. Without one for both, their answers are fused."""

    members: dict[str, Member]
    fusion_deviations: float
    log_limits: tuple[float, float]  # of any answer
    early_cycles: int
    voltage_range: tuple[float, float] | None
    summary: list[list[str]]

    @property
    def feature_names(self) -> list[str]:
        return sorted({name for member in self.members.values() for name in member.inputs.names})


def save(model: EarlyLifeModel, path: str | Path) -> None:
    header: dict[str, Any] = {part.name: getattr(model, part.name) for part in fields(model)} | {
        "members": {}
    }
    arrays: dict[str, np.ndarray] = {}
    for source, member in model.members.items():
        header["members"][source] = {
            "features": member.inputs.names,
            "algorithms": list(member.predictors),
            "noise_variance": member.noise_variance,
            "deviations": member.deviations,
        }
        arrays |= member.inputs.to_arrays(source)
        arrays |= {f"{source}.{part}": getattr(member, part) for part in ("centre", "spread", "weights")}
        for name, predictor in member.predictors.items():
            arrays |= {f"{source}.{name}.{part}": values for part, values in vars(predictor).items()}
    container.write(path, KIND, header, arrays)


def load(path: str | Path) -> EarlyLifeModel:
    _, header, arrays = container.read(path, KIND)
    return EarlyLifeModel(
        {source: _member(source, entry, arrays) for source, entry in header["members"].items()},
        header["fusion_deviations"],
        tuple(header["log_limits"]),
        header["early_cycles"],
        header["voltage_range"] and tuple(header["voltage_range"]),
        header["summary"],
    )


def _member(source: str, entry: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Member:
    predictors = {}
    for name in entry["algorithms"]:
        kind = ALGORITHMS[name].stored_as
        predictors[name] = kind(*(arrays[f"{source}.{name}.{part.name}"] for part in fields(kind)))
    return Member(
        Inputs.from_arrays(arrays, source, entry["features"]),
        arrays[f"{source}.centre"],
        arrays[f"{source}.spread"],
        predictors,
        arrays[f"{source}.weights"],
        entry["noise_variance"],
        entry["deviations"],
    )
