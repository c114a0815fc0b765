import numpy as np
import pytest

from offline_training.methods.partial_charge.charges import measure_charges
from offline_training.methods.partial_charge.forecast import (
    capacity_of,
    describe_forecast,
    even_series,
    forecast_cell,
    forecast_table,
)


@pytest.fixture(scope="module")
def samples(unseen_tables):
    return unseen_tables[0].query("cell == 'simulated-2-1'")


@pytest.fixture(scope="module")
def from_50(charge_model, samples):
    return forecast_cell(charge_model, measure_charges(charge_model, samples), 50)


def test_both_forecasts_follow_a_simulated_cell(from_50, unseen_tables):
    true_ah = unseen_tables[1].query("cell == 'simulated-2-1'").capacity_ah.to_numpy()
    assert from_50.cycle[0] == 51
    for capacity_ah in (from_50.capacity_ah, from_50.line_capacity_ah):
        assert np.abs(capacity_ah[:30] - true_ah[50:80]).max() < 0.5 * (true_ah[49] - true_ah[79])


def test_a_fade_that_slows_is_followed_where_a_line_is_not(from_50, charge_model):
    cycle = np.arange(1, 201)
    throughput_ah = 1.7 * np.exp(-cycle / 150)
    true_ah = capacity_of(charge_model, throughput_ah)
    history = from_50.history.assign(throughput_ah=throughput_ah[:50], capacity_ah=true_ah[:50])
    one = forecast_cell(charge_model, history, eol_ah=true_ah[119])
    assert one.eol_cycle(one.capacity_ah) == pytest.approx(120, abs=3)
    assert one.eol_cycle(one.line_capacity_ah) < 105


def test_it_sees_nothing_after_its_start_and_repeats_with_its_seed(from_50, charge_model, samples):
    early = measure_charges(charge_model, samples[samples.cycle <= 50])
    assert forecast_table([forecast_cell(charge_model, early)]) == forecast_table([from_50])
    assert not np.array_equal(forecast_cell(charge_model, early, seed=1).capacity_ah, from_50.capacity_ah)


def test_ends_of_life_that_are_past_or_out_of_reach(from_50):
    past = type(from_50)(**vars(from_50) | {"eol_ah": 3.3})
    assert 15 < past.eol_cycle(past.capacity_ah) == past.eol_cycle(past.line_capacity_ah) < 30
    far = type(from_50)(**vars(from_50) | {"eol_ah": 0.1})
    assert set(forecast_table([far])["eol_cycle"]) == {None}
    assert "not by cycle 200" in describe_forecast(far)


def test_a_short_history_gets_a_status(charge_model, samples):
    short = forecast_cell(charge_model, measure_charges(charge_model, samples), 10)
    table = forecast_table([short])
    assert (table["status"], table["capacity_ah"]) == (["too_little_data"], [None])
    assert "there are 10" in describe_forecast(short)


def test_a_long_sparse_history_becomes_a_short_even_series(from_50):
    cycle = np.sort(np.random.default_rng(0).choice(3000, 50, replace=False))
    cycles, series_ah = even_series(from_50.history.assign(cycle=cycle, throughput_ah=2 - cycle / 5000))
    assert (len(cycles) <= 100, cycles[-1], len(set(np.diff(cycles)))) == (True, cycle[-1], 1)
    assert series_ah == pytest.approx(2 - cycles / 5000, abs=0.003)
