import numpy as np
import pytest

from offline_training.intervals import calibrate


@pytest.mark.parametrize("cells", [3, 8, 40])
def test_intervals_from_few_cells_hold_on_new_ones(cells):
    generator = np.random.default_rng(0)
    cell = np.repeat(np.arange(cells), 20)
    held = []
    for _ in range(100):
        errors = generator.normal(size=cells)[cell] + generator.normal(0, 0.2, len(cell))
        held.append(np.mean(np.abs(generator.normal(0, 1.02, 200)) <= calibrate(errors, cell).half_width()))
    assert 0.88 <= np.mean(held) <= 0.96


def test_intervals_grow_where_the_errors_do():
    generator = np.random.default_rng(0)
    wear = generator.uniform(0, 100, 4000)
    interval = calibrate(generator.normal(0, 5 + wear), np.arange(4000) % 40, wear)
    assert interval.half_width(100) > 4 * interval.half_width(0)
