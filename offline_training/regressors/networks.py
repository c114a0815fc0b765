"""Seeded training of a PyTorch network, and its weights as arrays of a model file."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch

_GRADIENT_NORM = 1.0


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Build and train inside it, and the weights depend on neither earlier draws nor the number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def minimise(
    network: torch.nn.Module,
    batch_loss: Callable[[], torch.Tensor],
    steps: int,
    learning_rate: float,
    weight_decay: float = 0.0,
) -> None:
    """Adam, with a rate that rises to `learning_rate` and falls away. `batch_loss` is called once a step."""
    optimiser = torch.optim.AdamW(network.parameters(), learning_rate, weight_decay=weight_decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, learning_rate, total_steps=steps)
    network.train()
    for _ in range(steps):
        optimiser.zero_grad()
        batch_loss().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), _GRADIENT_NORM)
        optimiser.step()
        schedule.step()
    network.eval()


def weights_to_arrays(network: torch.nn.Module, name: str) -> dict[str, np.ndarray]:
    return {f"{name}.{part}": values.numpy().copy() for part, values in network.state_dict().items()}


def load_weights(network: torch.nn.Module, arrays: Mapping[str, np.ndarray], name: str) -> None:
    network.load_state_dict(
        {part: torch.from_numpy(arrays[f"{name}.{part}"]) for part in network.state_dict()}
    )
    network.eval()
