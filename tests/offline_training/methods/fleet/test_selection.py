import numpy as np
import pytest

from offline_training.methods.fleet.estimate import estimator_features
from offline_training.methods.fleet.selection import grey_grades, select_features
from offline_training.methods.fleet.signals import FEATURES
from offline_training.methods.fleet.vehicles import Vehicle


def test_a_grey_grade_worked_out_from_the_equations():
    columns = np.array([[0, 10, 4], [1, 20, 2], [2, 50, 0]], dtype=float)
    # Scaled, the distances from the first column are (0, 0.25, 0) and (1, 0, 1).
    np.testing.assert_allclose(grey_grades(columns)[0], [1, (2 + 0.5 / 0.75) / 3, (1 + 2 / 3) / 3])


@pytest.mark.parametrize("measure", ["pearson", "grey"])
def test_telling_features_are_kept_and_copies_constants_and_gaps_are_not(measure):
    random, vehicles = np.random.default_rng(0), []
    for _ in range(8):
        capacity_ah = np.linspace(140, 110, 30)
        features = random.normal(size=(30, len(FEATURES)))
        features[:, 4] = -capacity_ah
        features[:, 5] = 2 * capacity_ah + random.normal(0, 0.3, 30)
        features[:, [8, 9]] = capacity_ah[:, None] + random.normal(0, 7, (30, 2))
        features[:, 0], features[:, 1] = 3.0, np.nan
        features[:, 2] = np.where(np.arange(30) < 9, capacity_ah, np.nan)
        vehicles.append(Vehicle("v", 0, capacity_ah, features))
    best, *others = select_features(vehicles, measure)
    assert (best, set(others)) == (4, {8, 9})


def fading_vehicles():
    """They charge for fewer samples as they fade, and only the state of charge is logged."""
    random, vehicles = np.random.default_rng(0), []
    for _ in range(6):
        capacity_ah, features = np.linspace(140, 110, 24), np.full((24, len(FEATURES)), np.nan)
        samples = 300 * capacity_ah * random.normal(1, 0.02, 24)
        samples[[0, 3, -1]] *= 0.6, 0.1, 0.6
        mean_pct = random.normal(60, 0.3, 24)
        features[:, FEATURES.index("soc_mean_pct")] = mean_pct
        features[:, FEATURES.index("soc_sum_pct")] = mean_pct * samples
        features[:, FEATURES.index("soc_std_pct")] = capacity_ah / 7 + random.normal(0, 1.5, 24)
        vehicles.append(Vehicle("v", 0, capacity_ah, features))
    return vehicles


@pytest.mark.parametrize("measure", ["pearson", "grey"])
def test_months_logged_in_part_do_not_hide_a_telling_sum(measure):
    assert FEATURES[estimator_features(fading_vehicles(), measure)[0]] == "soc_sum_pct"


def test_the_papers_features_are_taken_as_far_as_the_table_has_them():
    whole = [Vehicle("v", 0, np.ones(6), np.ones((6, len(FEATURES))))]
    assert len(set(select_features(whole, "paper"))) == 8
    assert [FEATURES[position] for position in select_features(fading_vehicles(), "paper")] == ["soc_std_pct"]


def test_the_estimate_gains_a_feature_that_tells_only_beside_another_and_no_noise():
    random, vehicles = np.random.default_rng(0), []
    for _ in range(8):
        capacity_ah, features = np.linspace(140, 110, 24), random.normal(0, 6, (24, len(FEATURES)))
        features[:, 3] = capacity_ah + features[:, 8] + random.normal(0, 1, 24)
        features[:, 0], features[:, 1] = 3.0, np.nan
        vehicles.append(Vehicle("v", 0, capacity_ah, features))
    correlated = select_features(vehicles, "pearson", whole_months=True).tolist()
    assert 8 not in correlated
    assert estimator_features(vehicles, "pearson").tolist() == [*correlated, 8]
