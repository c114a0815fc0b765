"""A trained grading model, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.files import container
from edge.models.relaxation import Model, tables_of
from offline_training.methods.grading.curves import Grid
from offline_training.methods.grading.grades import QUESTIONS
from offline_training.methods.grading.stages import Stages
from offline_training.regressors.storage import from_arrays, to_arrays

KIND = "grade"
_READER = "reader."


@dataclass(frozen=True, eq=False)
class Grader:
    """`stages` has "plain", and also "curves" if training had them, on `grid`."""

    info: Mapping[str, Any]
    reader: Model
    stages: dict[str, Stages]
    grid: Grid | None


def save(grader: Grader, path: str | Path) -> None:
    header = {**grader.info, "times_s": grader.reader.times_s, "grid": grader.grid and grader.grid._asdict()}
    header["stages"] = {
        name: {field: value for field, value in vars(own).items() if field != "latents"}
        for name, own in grader.stages.items()
    }
    arrays = {_READER + name: table for name, table in tables_of(grader.reader).items()}
    for name, own in grader.stages.items():
        for stage, latents in enumerate(own.latents):
            for question, latent in enumerate(latents):
                arrays |= to_arrays(latent, f"{name}.{stage}.{question}")
    container.write(path, KIND, header, arrays)


def load(path: str | Path) -> Grader:
    _, header, arrays = container.read(path, KIND)
    tables = {name.removeprefix(_READER): table for name, table in arrays.items() if name.startswith(_READER)}
    try:
        stages = {}
        for name, own in header["stages"].items():
            latents = [
                [from_arrays(arrays, f"{name}.{stage}.{question}") for question in range(len(QUESTIONS))]
                for stage in range(len(own["ages"]))
            ]
            stages[name] = Stages(**own | {"ages": np.array(own["ages"])}, latents=latents)
        return Grader(header, Model(header, tables), stages, header["grid"] and Grid(**header["grid"]))
    except (KeyError, ValueError, IndexError, TypeError) as error:
        raise InputError(
            f"{path} is damaged: its parts are not a model's ({error}). Train it again."
        ) from None
