import numpy as np
import pytest

from offline_training.simulator import CUTOFF_CURRENT_A, CUTOFF_VOLTAGE_V, SimulatedCell, simulate_cells


def test_a_seed_fixes_each_cell():
    few, many, other = simulate_cells(2, seed=1), simulate_cells(3, seed=1), simulate_cells(2, seed=2)
    np.testing.assert_array_equal(few.voltages_v, many.voltages_v[: len(few)])
    assert not np.array_equal(few.voltages_v[:50], other.voltages_v[:50])
    assert not set(few.cell) & set(other.cell)


def test_cells_age_past_end_of_life_and_their_rests_show_it():
    windows = simulate_cells(12, seed=0)
    assert set(windows.temperature_c) == {25, 35, 45}
    lives = set()
    for name in set(windows.cell):
        cell = windows.take(windows.cell == name)
        soh = cell.capacity_ah / cell.capacity_ah[0]
        lives.add(cell.cycle[soh <= 0.8][0])
        assert name.startswith("simulated")
        assert 0.75 < soh[-1] < 0.79
        assert (np.diff(cell.voltages_v) < 0).all()
        assert np.corrcoef(soh, cell.voltages_v[:, -1])[0, 1] > 0.99
    assert len(lives) > 9
    assert 190 < min(lives) < max(lives) < 530


def test_a_rest_runs_from_the_ohmic_drop_to_the_open_circuit_voltage():
    cell = SimulatedCell(temperature_c=25, life_cycles=400)
    start_v, end_v = cell.rest_voltages_v(200, [0, 1e6])
    assert start_v == pytest.approx(CUTOFF_VOLTAGE_V - CUTOFF_CURRENT_A * cell.resistances_ohm(200)[0])
    assert end_v == pytest.approx(cell.ocv_v(200))
    assert cell.soh([1, 400]) == pytest.approx([1, 0.8])


def test_other_times_and_faster_ageing():
    usual, fast = simulate_cells(1, 0), simulate_cells(1, 0, times_s=[30, 60], life_scale=0.5)
    assert fast.voltages_v.shape == (pytest.approx(len(usual) / 2, abs=1), 2)
