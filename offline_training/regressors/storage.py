"""A float regressor as arrays of a model file."""

from collections.abc import Mapping

import numpy as np

from offline_training.regressors.covariance import KERNELS
from offline_training.regressors.regressor import Process, Regressor

_PROCESS_ARRAYS = ("length_scales", "inducing", "weights", "variance_factor")


def to_arrays(regressor: Regressor, name: str) -> dict[str, np.ndarray]:
    arrays = {"slopes": regressor.slopes, "intercepts": regressor.intercepts}
    if process := regressor.process:
        arrays |= {part: getattr(process, part) for part in _PROCESS_ARRAYS}
        arrays["kernel"] = np.array(KERNELS.index(process.kernel))
    return {f"{name}.{part}": values for part, values in arrays.items()}


def from_arrays(arrays: Mapping[str, np.ndarray], name: str) -> Regressor:
    process = None
    if f"{name}.kernel" in arrays:
        parts = (arrays[f"{name}.{part}"] for part in _PROCESS_ARRAYS)
        process = Process(KERNELS[int(arrays[f"{name}.kernel"])], *parts)
    return Regressor(arrays[f"{name}.slopes"], arrays[f"{name}.intercepts"], process)
