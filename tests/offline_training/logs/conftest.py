import numpy as np
import pandas as pd
import pytest

from offline_training.logs.extraction import extract_windows
from offline_training.logs.formats import Overrides
from offline_training.logs.history import DEFAULT_TIMES_S
from offline_training.simulator import SimulatedCell
from offline_training.simulator_samples import simulate_samples

CELL = SimulatedCell(temperature_c=25.0, life_cycles=50)


@pytest.fixture
def log():
    """Four simulated cycles. Steps 1 to 5 are constant current, constant voltage, rest, discharge, rest."""
    samples = simulate_samples([CELL], range(1, 5), interval_s=30, noise_v=0.00002)
    frame = pd.DataFrame(
        {
            "time": samples.time_s,
            "voltage": samples.voltages_v[:, 0],
            "current": samples.current_a,
            "temperature": 24.5,
            "cycle": samples.cycle,
        }
    )
    current = frame["current"]
    kind = np.sign(current) + ((current > 0) & (current < current.max()))
    run = (kind.diff() != 0).cumsum()
    frame["step"] = (run - 1) % 5 + 1
    frame["step_time"] = (
        frame["time"] - run.map(frame["time"].groupby(run).max().shift(fill_value=0))
    ).round(3)
    frame["state"] = np.sign(current).map({1: "charge", 0: "rest", -1: "discharge"})
    return frame


@pytest.fixture
def extract(tmp_path):
    """The windows of one cell, from paths or from frames, of which the four plain columns are saved."""

    def run(*logs, times_s=DEFAULT_TIMES_S, **overrides):
        paths = []
        for number, log in enumerate(logs):
            if isinstance(log, pd.DataFrame):
                path = tmp_path / f"part{number}.csv"
                log.drop(columns=["cycle", "step", "step_time", "state"]).to_csv(path, index=False)
                log = path
            paths.append(str(log))
        result = extract_windows(paths, times_s, cell="one", overrides=Overrides(**overrides))
        assert result.unreadable == []
        assert result.without_windows == {}
        return result.windows["one"]

    return run


@pytest.fixture
def assert_true_to_the_cell():
    """Compare windows with the simulated cell's physics. `blank` lists cycles that have no capacity."""

    def check(windows, cycles=(1, 2, 3, 4), blank=()):
        assert windows.cycle.tolist() == list(cycles)
        expected_ah = np.where(np.isin(cycles, blank), np.nan, CELL.capacity_ah(cycles))
        np.testing.assert_allclose(windows.capacity_ah, expected_ah, rtol=0.001)
        np.testing.assert_allclose(
            windows.voltages_v, CELL.rest_voltages_v(cycles, windows.times_s), atol=2e-4
        )
        np.testing.assert_allclose(windows.cutoff_voltage_v, 4.2, atol=2e-4)
        np.testing.assert_allclose(windows.cutoff_current_a, 0.175, rtol=0.05)

    return check
