import numpy as np
import pytest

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
