"""The windows that every contender is given."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from operator import attrgetter
from pathlib import Path

import numpy as np

from edge import Health, Model, Pack, load
from edge.predicting.predictions import at_times, cell_numbers, predict
from edge.predicting.windows import Windows, read_windows
from latency_parts.timing import Call
from offline_training.relaxation.options import Options
from offline_training.relaxation.train import train
from offline_training.simulator import simulate_cells

_EVERY = 10  # so that a short run meets cells of all ages
_CELL_STRIDE = 97
_WINDOWS_IN_ALL = 2**16
READ_COLUMNS = ("soh", "soh_low", "soh_high", "rul_cycles", "rul_low", "rul_high", "status")


@dataclass(frozen=True, eq=False)
class Workload:
    data: Path | None
    model: Model
    windows: Windows  # sorted by cell and cycle

    @cached_property
    def answers(self) -> Health:
        return predict(self.model, self.windows)

    @cached_property
    def linear_model(self) -> Model:
        return train(self.windows, Options(regressor="rlr"))

    @property
    def description(self) -> str:
        in_range = np.isin(self.answers.status, ["ok", "count_mismatch"]).mean()
        return (
            f"{len(self.windows):,} {'real NCA' if self.data else 'SIMULATED'} windows, "
            f"{100 * in_range:.1f} % of them in the range of the model `nca`."
        )

    def rest_rows(self, cells: int) -> np.ndarray:
        """Rests by cells: each cell of a pack walks through the windows, from a place of its own."""
        rests = int(np.clip(_WINDOWS_IN_ALL // cells, 3, len(self.windows)))
        return (np.arange(rests)[:, None] + _CELL_STRIDE * np.arange(cells)) % len(self.windows)

    def pack_call(self, model: Model, cells: int, threads: int = 1) -> Call:
        """Each call is one Pack.update on the next rest, with a temperature and a cycle for each cell.

        It reads health, life, their intervals and the status, since the peers return finished numbers too.
        """
        update, windows = Pack(model, cells, threads=threads).update, self.windows
        rests = cycle(
            [
                (windows.voltages_v[rows], windows.temperature_c[rows], windows.cycle[rows].astype(float))
                for rows in self.rest_rows(cells)
            ]
        )
        read = attrgetter(*READ_COLUMNS)
        return lambda: read(update(*next(rests)))


def load_workload(data: Path | None) -> Workload:
    model = load("nca")
    windows = read_windows(data / "relaxation" / "nca.csv") if data else simulate_cells(40, seed=1)
    windows = at_times(windows, model.times_s)
    windows = windows.take(np.lexsort((windows.cycle, cell_numbers(windows))))
    return Workload(data, model, windows.take(windows.cycle % _EVERY == 1))
