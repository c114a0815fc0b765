"""Seq2Seq I of Deng et al. 2023: known capacities and selected features in, the whole later curve out.

Encoder and decoder are two bidirectional LSTM layers each, as in the paper. Here the decoder is also told the
age, and each training step draws its own number of known months, so one network serves any history.
"""

import numpy as np
import torch

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import FEWEST_KNOWN_MONTHS, Arrays, Earlier, Fleet
from offline_training.methods.fleet.vehicles import Vehicle, known_mean, padded
from offline_training.regressors.networks import load_weights, minimise, seeded, weights_to_arrays

_UNITS, _STEPS, _BATCH, _LEARNING_RATE = 16, 150, 32, 0.02
_MOST_DEVIATIONS = 5.0


class _Network(torch.nn.Module):
    def __init__(self, inputs: int, units: int) -> None:
        super().__init__()
        self.encoder = torch.nn.LSTM(inputs, units, 2, batch_first=True, bidirectional=True)
        self.decoder = torch.nn.LSTM(2 * units + 1, units, 2, batch_first=True, bidirectional=True)
        self.output = torch.nn.Linear(2 * units, 1)

    def forward(self, known: torch.Tensor, span: int) -> torch.Tensor:
        states = self.encoder(known)[1][0]
        ages = torch.linspace(-2, 2, span)[None, known.shape[1] :, None].expand(len(known), -1, -1)
        meaning = torch.cat([states[-2], states[-1]], dim=1)[:, None].expand(-1, ages.shape[1], -1)
        return self.output(self.decoder(torch.cat([meaning, ages], dim=2))[0])[..., 0]


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    return fit_network(fleet, fleet.capacity_ah)


def fit_network(fleet: Fleet, targets_ah: Floats) -> Arrays:
    """`targets_ah` is vehicles by ages."""
    signals = np.array([padded(_signals(vehicle, fleet.selected), fleet.span) for vehicle in fleet.vehicles])
    rows = signals.reshape(-1, signals.shape[2])
    centre = known_mean(rows)
    spread = np.sqrt(known_mean((rows - centre) ** 2))
    arrays = {"selected": fleet.selected, "centre": centre, "spread": np.where(spread > 0, spread, 1.0)}
    inputs = _standardised(arrays, signals)
    targets = torch.tensor((targets_ah - centre[0]) / arrays["spread"][0]).float()
    with seeded(fleet.seed):
        network = _Network(inputs.shape[2], _UNITS)

        def batch_loss() -> torch.Tensor:
            # Short histories come up more often: they have more to forecast.
            known = FEWEST_KNOWN_MONTHS + int((fleet.span - FEWEST_KNOWN_MONTHS) * torch.rand(()) ** 2)
            batch = torch.randperm(len(inputs))[:_BATCH]
            later = targets[batch, known:]
            errors = (network(inputs[batch, :known], fleet.span) - later.nan_to_num())[later.isfinite()]
            return errors.square().sum() / max(len(errors), 1)

        minimise(network, batch_loss, _STEPS, _LEARNING_RATE)
    return {**arrays, **weights_to_arrays(network, "network")}


@torch.no_grad()
def forecast(arrays: Arrays, vehicle: Vehicle, ages: Integers) -> Floats:
    network = _Network(len(arrays["centre"]), arrays["network.encoder.weight_hh_l0"].shape[1])
    load_weights(network, arrays, "network")
    answers = network(_standardised(arrays, _signals(vehicle, arrays["selected"])[None]), int(ages[-1]) + 1)
    return arrays["centre"][0] + arrays["spread"][0] * answers[0].double().numpy()


def _signals(vehicle: Vehicle, selected: Integers) -> Floats:
    """A month with no capacity repeats the last one, as a line to the next would show the future."""
    latest = np.searchsorted(vehicle.measured, np.arange(len(vehicle)), side="right") - 1
    capacity_ah = np.where(latest >= 0, vehicle.capacity_ah[vehicle.measured[latest]], np.nan)
    return np.column_stack([capacity_ah, vehicle.features[:, selected]])


def _standardised(arrays: Arrays, signals: Floats) -> torch.Tensor:
    deviations = np.nan_to_num((signals - arrays["centre"]) / arrays["spread"])
    return torch.tensor(np.clip(deviations, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)).float()
