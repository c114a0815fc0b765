from dataclasses import replace

import numpy as np
import pytest

from offline_training.methods.fleet.forecaster import fit_forecasters
from offline_training.methods.fleet.forecasters.fleet import Fleet
from offline_training.methods.fleet.forecasters.trend import trend_ah
from offline_training.methods.fleet.options import FORECASTERS
from offline_training.methods.fleet.selection import select_features
from offline_training.methods.fleet.vehicles import read_vehicles
from offline_training.metrics import rmse


@pytest.fixture(scope="module")
def training(history):
    vehicles = read_vehicles([history])
    vehicles[0].capacity_ah[[0, 7]] = vehicles[1].features[4] = np.nan
    vehicles[2] = vehicles[2].first(12)
    return Fleet(vehicles, select_features(vehicles, "pearson"), seed=0)


@pytest.fixture(scope="module")
def forecasters(training):
    return fit_forecasters(FORECASTERS, training)


def error_ah(forecaster, vehicles, known):
    return rmse(
        np.array(
            [forecaster.forecast_ah(v.first(known), 20 - known) - v.capacity_ah[known:] for v in vehicles]
        )
    )


@pytest.mark.parametrize("name", FORECASTERS)
def test_each_is_far_better_than_no_change(forecasters, unseen, name):
    no_change_ah = rmse(np.array([vehicle.capacity_ah[4:] - vehicle.capacity_ah[3] for vehicle in unseen]))
    assert error_ah(forecasters[name], unseen, 4) < no_change_ah / 3


@pytest.mark.parametrize("name", FORECASTERS)
@pytest.mark.parametrize("known", [3, 19, 20])
def test_each_copes_with_holes_and_a_longer_horizon_changes_nothing(forecasters, unseen, name, known):
    start = unseen[0].first(known)
    start = replace(start, features=start.features * np.nan, capacity_ah=start.capacity_ah.copy())
    start.capacity_ah[known - 2] = np.nan
    long_ah = forecasters[name].forecast_ah(start, 40)
    assert np.isfinite(long_ah).all()
    assert long_ah[-1] < long_ah[0] - 10
    np.testing.assert_array_equal(forecasters[name].forecast_ah(start, 5), long_ah[:5])


def test_a_vehicles_own_past_and_usage_help_where_they_matter(forecasters, unseen):
    own_ah = error_ah(forecasters["own-curve"], unseen, 10)
    assert own_ah < 0.6 * error_ah(forecasters["mean-curve"], unseen, 10)
    assert error_ah(forecasters["own-curve-usage"], unseen, 3) < error_ah(forecasters["own-curve"], unseen, 3)


@pytest.mark.parametrize("network", ["seq2seq", "seq2seq-emd"])
def test_a_correction_lessens_the_networks_training_error(forecasters, training, network):
    whole = [vehicle for vehicle in training.vehicles if len(vehicle) == 20]
    assert error_ah(forecasters[f"{network}-gp"], whole, 3) < error_ah(forecasters[network], whole, 3)


def test_one_failing_pack_does_not_bend_the_own_curve(forecasters, training, unseen):
    failing = replace(unseen[5], capacity_ah=unseen[5].capacity_ah - 3 * np.maximum(np.arange(20) - 8, 0))
    after = fit_forecasters(
        ["mean-curve", "own-curve"], replace(training, vehicles=[*training.vehicles, failing])
    )
    start = unseen[0].first(3)
    mean, own = (
        abs(after[name].forecast_ah(start, 17) - forecasters[name].forecast_ah(start, 17))[-1]
        for name in after
    )
    assert own < mean / 3


def test_the_seed_decides_the_network(forecasters, training, unseen):
    name, start = "iterative-lstm", unseen[0].first(3)
    same, other = (fit_forecasters([name], replace(training, seed=seed))[name] for seed in (0, 1))
    np.testing.assert_array_equal(same.forecast_ah(start, 9), forecasters[name].forecast_ah(start, 9))
    assert not np.array_equal(other.forecast_ah(start, 9), same.forecast_ah(start, 9))


def test_decomposition_takes_the_seasons_out_of_the_trend(unseen):
    fade_ah = np.linspace(140, 100, 48)
    vehicle = replace(unseen[0], capacity_ah=fade_ah + np.cos(np.arange(48) * np.pi / 6))
    assert rmse(trend_ah(vehicle) - fade_ah) < 0.25
