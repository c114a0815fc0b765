"""The paper's iterative baseline with an LSTM."""

import numpy as np
import torch

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import Arrays, Earlier, Fleet
from offline_training.methods.fleet.forecasters.steps import iterate, training_steps
from offline_training.methods.fleet.vehicles import Vehicle
from offline_training.regressors.networks import load_weights, minimise, seeded, weights_to_arrays

_UNITS, _STEPS, _BATCH, _LEARNING_RATE = 16, 100, 128, 0.02


class _Network(torch.nn.Module):
    def __init__(self, units: int) -> None:
        super().__init__()
        self.lstm = torch.nn.LSTM(2, units, batch_first=True)
        self.output = torch.nn.Linear(units, 1)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.output(self.lstm(inputs)[0][:, -1])[:, 0]


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    lags_ah, changes_ah, _ = training_steps(fleet)
    scales_ah = np.array([lags_ah.mean(), lags_ah.std() or 1.0, changes_ah.std() or 1.0])
    inputs, targets = _inputs(lags_ah, scales_ah), torch.tensor(changes_ah / scales_ah[2]).float()
    with seeded(fleet.seed):
        network = _Network(_UNITS)

        def batch_loss() -> torch.Tensor:
            rows = torch.randint(len(inputs), (_BATCH,))
            return torch.nn.functional.mse_loss(network(inputs[rows]), targets[rows])

        minimise(network, batch_loss, _STEPS, _LEARNING_RATE)
    return {"scales_ah": scales_ah, **weights_to_arrays(network, "network")}


@torch.no_grad()
def forecast(arrays: Arrays, vehicle: Vehicle, ages: Integers) -> Floats:
    network, scales_ah = _Network(arrays["network.output.weight"].shape[1]), arrays["scales_ah"]
    load_weights(network, arrays, "network")
    return iterate(lambda lags_ah: scales_ah[2] * network(_inputs(lags_ah, scales_ah)).item(), vehicle, ages)


def _inputs(lags_ah: Floats, scales_ah: Floats) -> torch.Tensor:
    """Each month's level, and its change from the month before."""
    mean_ah, spread_ah, step_ah = scales_ah
    changes = np.diff(lags_ah, prepend=lags_ah[:, :1]) / step_ah
    return torch.tensor(np.stack([(lags_ah - mean_ah) / spread_ah, changes], axis=-1)).float()
