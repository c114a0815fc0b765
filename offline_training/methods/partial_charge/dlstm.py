"""The dynamic LSTM: it forecasts a few steps, learns from its own forecast, and goes on (Deng and Wang, 2.2).

Epochs, batch size, learning rate and dropout are the paper's. It gives no other setting.
"""

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from offline_training.arrays import Floats

WINDOW, STEPS_AHEAD = 10, 10

_UNITS, _DROPOUT = 32, 0.3
_EPOCHS, _TUNING_EPOCHS, _BATCH, _LEARNING_RATE = 200, 5, 20, 0.001


class _Network(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.memory = torch.nn.LSTM(1, _UNITS, batch_first=True)
        self.head = torch.nn.Sequential(torch.nn.Dropout(_DROPOUT), torch.nn.Linear(_UNITS, STEPS_AHEAD))

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        return self.head(self.memory(windows[..., None])[0][:, -1])


class DynamicLstm:
    """Trained on an evenly spaced, positive series. Build and use it inside networks.seeded.

    The paper scales the series from 0 to 1, as `relative=False` does. Such a network has never seen a value
    below its history, and its forecast levels off. By default it reads logarithms, less each window's mean.
    """

    def __init__(self, history: Floats, relative: bool = True) -> None:
        self._history, self._relative = history, relative
        values = np.log(history) if relative else history
        self._lowest, self._spread = float(values.min()), float(np.ptp(values)) or 1e-6
        self._network = _Network()
        self._optimiser = torch.optim.Adam(self._network.parameters(), _LEARNING_RATE)
        self._learn(history, _EPOCHS)

    def next_steps(self, series: Floats) -> Floats:
        """The STEPS_AHEAD values that follow a series."""
        scaled, origin = self._scaled(series[None, -WINDOW:])
        with torch.no_grad():
            values = self._network(scaled)[0].numpy() * self._spread + origin[0]
        return np.exp(values) if self._relative else values

    def forecast(self, steps: int) -> Floats:
        """The values that follow the history. It changes the network, so ask once."""
        series, known = self._history, len(self._history)
        while len(series) < known + steps:
            series = np.append(series, self.next_steps(series))
            self._learn(series, _TUNING_EPOCHS)
        return series[known : known + steps]

    def _scaled(self, windows: Floats) -> tuple[torch.Tensor, Floats]:
        """Rows as the network takes them, and the value that is 0 in each."""
        origin = np.full((len(windows), 1), self._lowest)
        if self._relative:
            windows = np.log(windows)
            origin = windows[:, :WINDOW].mean(axis=1, keepdims=True)
        return torch.tensor((windows - origin) / self._spread, dtype=torch.float32), origin

    def _learn(self, series: Floats, epochs: int) -> None:
        windows = self._scaled(sliding_window_view(series, WINDOW + STEPS_AHEAD))[0]
        self._network.train()
        for _ in range(epochs):
            for batch in windows[torch.randperm(len(windows))].split(_BATCH):
                self._optimiser.zero_grad()
                torch.nn.functional.mse_loss(self._network(batch[:, :WINDOW]), batch[:, WINDOW:]).backward()
                self._optimiser.step()
        self._network.eval()
