"""A cycler's log or a sample table, as samples for the live loop."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.live.sample import NONE, Sample
from edge.progress import Progress
from offline_training.logs.samples import read_samples

_PROGRESS_DELAY_S = 2.0


def read_log(path: str, has_temperature: bool, **how_to_read: Any) -> dict[str, Iterator[Sample]]:
    """Each cell of the log as a pack of one, with the log's own cycle numbers."""
    table = read_samples(path, **how_to_read)
    if not has_temperature and table["temperature_c"].isna().all():
        raise InputError(f"{path} has no temperatures. Give the cell's with --temperature-c.")
    return {str(cell): _samples(str(cell), rows) for cell, rows in table.groupby("cell", sort=False)}


def _samples(cell: str, rows: Any) -> Iterator[Sample]:
    rows = rows[rows["time_s"].notna()]
    voltages_v, temperatures_c = (np.array(rows[[name]], float) for name in ("voltage_v", "temperature_c"))
    columns = _running_times_s(rows).tolist(), rows["current_a"].tolist(), rows["cycle"].tolist()
    with Progress(f"Replaying {cell}", len(rows), _PROGRESS_DELAY_S) as progress:
        for row, (time_s, current_a, cycle) in enumerate(zip(*columns, strict=True)):
            temperature_c = NONE if np.isnan(temperatures_c[row, 0]) else temperatures_c[row]
            yield Sample(time_s, current_a, voltages_v[row], temperature_c, cycle=cycle)
            progress.advance()


def _running_times_s(rows: Any) -> np.ndarray:
    """A table's time may start again with each step."""
    times_s, steps, cycles = (rows[name].to_numpy() for name in ("time_s", "step", "cycle"))
    restarts = (np.diff(times_s) < 0) & ((steps[1:] != steps[:-1]) | (cycles[1:] != cycles[:-1]))
    offsets_s = np.zeros(len(times_s))
    offsets_s[1:] = np.cumsum(np.where(restarts, times_s[:-1], 0))
    return times_s + offsets_s
