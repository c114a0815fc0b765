import numpy as np
import pandas as pd
import pytest

from offline_training.labels import label

CYCLES = np.arange(1, 301)
CAPACITY_AH = 3.0 * (1 - (CYCLES - 1) / 1002)  # at or below 80 % from cycle 202


def labels_of(capacity_ah, cycles=CYCLES):
    return label(np.zeros(len(cycles), np.int64), cycles, capacity_ah, 0.8)


@pytest.mark.parametrize(("row", "factor"), [(50, 0.7), (50, 1.1), (0, 0.5), (0, 1.2), (299, 0.5)])
def test_a_spike_is_neither_end_of_life_nor_the_first_capacity(row, factor):
    capacity_ah = CAPACITY_AH.copy()
    capacity_ah[row] *= factor
    labels = labels_of(capacity_ah)
    assert np.flatnonzero(labels.spike).tolist() == [row]
    assert labels.rul_cycles[0] == pytest.approx(201, abs=1)


def test_capacities_measured_now_and_then_label_the_cycles_between():
    labels = labels_of(np.where(CYCLES % 30 == 1, CAPACITY_AH, np.nan))
    assert labels.soh[:271] == pytest.approx(CAPACITY_AH[:271] / 3)
    assert np.isnan(labels.soh[271:]).all()
    assert labels.rul_cycles[0] == 201


def test_an_unfinished_cell_has_only_a_lower_bound():
    labels = labels_of(CAPACITY_AH[:100], CYCLES[:100])
    assert np.isnan(labels.rul_cycles).all()
    assert labels.least_rul_cycles[[0, 99]].tolist() == [100, 1]


@pytest.mark.parametrize("name", ["nca", "ncm", "blend"])
def test_real_cells_end_where_their_authors_rule_says(data_dir, name):
    rows = pd.read_csv(data_dir / f"relaxation/{name}.csv")
    cells = (
        pd.read_csv(data_dir / "relaxation/cells.csv").query("set == @name and in_paper").set_index("cell")
    )
    labels = label(pd.factorize(rows.cell)[0], rows.cycle.to_numpy(), rows.capacity_ah.to_numpy(), 0.8)
    lives = (rows.cycle + labels.rul_cycles).groupby(rows.cell).first()
    assert lives[cells.index].to_numpy() == pytest.approx(cells.eol_cycle.to_numpy(), abs=2)
