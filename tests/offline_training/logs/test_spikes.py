import numpy as np
import pandas as pd
import pytest

from offline_training.logs import log as log_module
from offline_training.logs.describe import describe_log
from offline_training.logs.reading import read_logs


def rows_of(log, step, first, width=1):
    return log.index[(log.cycle == 2) & (log.step == step)][np.arange(first, first + width)]


@pytest.fixture
def save(tmp_path):
    def write(log):
        log[["time", "voltage", "current"]].to_csv(tmp_path / "log.csv", index=False)
        return str(tmp_path / "log.csv")

    return write


@pytest.mark.parametrize(
    ("quantity", "value", "step", "first", "width"),
    [
        ("current", -850, 4, 50, 1),
        ("current", 850, 4, 50, 2),
        ("current", -12, 4, 20, 1),
        ("current", 0, 4, 50, 1),
        ("current", -850, 4, 0, 1),
        ("current", -850, 4, -1, 1),
        ("current", -70, 3, 0, 1),
        ("current", 5, 3, 10, 1),
        ("voltage", 0, 3, 11, 1),
        ("voltage", 0, 3, 0, 1),
        ("voltage", 0, 3, 9, 6),
        ("voltage", 0, 2, -1, 1),
        ("voltage", 0, 4, 50, 1),
        ("voltage", 65.535, 3, 11, 2),
        ("voltage", 4.1, 3, 11, 1),
        ("voltage", 4.7, 3, 0, 1),
        ("voltage", 3.7, 3, 1, 1),
        ("voltage", 0, 2, -2, 2),
        ("current", 850, 2, -2, 2),
        ("current", -850, 4, -2, 2),
    ],
)
def test_a_spike_is_dropped(
    quantity, value, step, first, width, log, extract, assert_true_to_the_cell, caplog
):
    log.loc[rows_of(log, step, first, width), quantity] = value
    windows = extract(log)
    assert f"their {quantity} is a spike or a dropout: {width} ({value:.4g}" in caplog.text
    if (step, first) == (2, -1):
        assert windows.cutoff_current_a[1] == windows.cutoff_current_a[0]
    assert_true_to_the_cell(windows)


def test_a_spike_in_a_slow_recovery_does_not_prolong_the_discharge(log, extract, assert_true_to_the_cell):
    (row,) = rows_of(log, 5, 0)
    log.loc[row, ["voltage", "current"]] = 0.6 * log.voltage[row - 1] + 0.4 * log.voltage[row + 1], -850
    assert_true_to_the_cell(extract(log))


@pytest.mark.parametrize(("step", "pulse_a", "width"), [(4, -30, 1), (4, 3.5, 1), (3, -3, 1), (5, 10, 2)])
def test_a_real_pulse_survives(step, pulse_a, width, log, save):
    rows = rows_of(log, step, 8, width)
    log.loc[rows, "current"] += pulse_a
    log.loc[rows, "voltage"] += 0.02 * pulse_a
    np.testing.assert_allclose(read_logs(save(log))[0].current_a, log.current)


def test_blocks_change_nothing(log, save, monkeypatch):
    log.loc[[349, 350], "current"] = -850
    whole = describe_log(save(log))
    monkeypatch.setattr(log_module, "_BLOCK_ROWS", 175)
    assert describe_log(save(log)) == whole
    assert len(whole[0]["repairs"]) == 1


@pytest.mark.parametrize("samples", [2, 12])
def test_an_opening_top_up_is_a_charge(samples, log, extract, assert_true_to_the_cell):
    last_of_charge = log.index[(log.cycle == 1) & (log.step == 2)][-samples]
    assert_true_to_the_cell(extract(log[last_of_charge:]))


@pytest.mark.parametrize(("offset_a", "noise_a"), [(0, 1e-6), (0, 4e-7), (3e-6, 1e-6), (-2e-6, 0), (0, 2e-3)])
def test_noise_in_an_idle_log_is_no_charge(offset_a, noise_a, save):
    random = np.random.default_rng(0)
    current_a = random.normal(offset_a, noise_a, 300).round(6)
    idle = pd.DataFrame({"time": np.arange(300) * 60, "voltage": random.normal(3.75, 1e-4, 300)})
    facts, _ = describe_log(save(idle.assign(current=current_a)))
    assert (facts["discharges_ah"], facts["post_charge_rests_s"], facts["cells"][0]["cycles"]) == ([], [], [])


def test_a_coin_cells_microamperes_are_no_noise(log, extract):
    assert extract(log.assign(current=log.current * 1e-6)).capacity_ah[0] == pytest.approx(3.5e-6, rel=0.001)
