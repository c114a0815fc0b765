from dataclasses import replace

import numpy as np
import pytest

import edge
from edge.predicting.predictions import at_times
from edge.predicting.windows import read_windows
from offline_training.relaxation.fingerprints import fingerprints, recognise
from offline_training.simulator import simulate_cells

CELLS = simulate_cells(6, seed=1, life_scale=0.5)
PRINTS = fingerprints(CELLS)
RENAMED = replace(CELLS, cell=CELLS.cell + " again")
EVERY_CELL = {f"{cell} again": cell for cell in PRINTS}


@pytest.mark.parametrize(
    "rows",
    [slice(None), slice(None, None, -1), CELLS.cycle % 10 == 1, CELLS.cycle <= 6, CELLS.cycle > 60],
    ids=["all", "reversed", "every tenth", "six", "late"],
)
def test_a_renamed_cell_is_known_from_any_of_its_rows(rows):
    assert recognise(PRINTS, RENAMED.take(rows)) == EVERY_CELL


def test_a_cell_is_known_after_more_cycles_and_with_fewer_digits():
    rounded = replace(RENAMED, voltages_v=CELLS.voltages_v.round(4), capacity_ah=CELLS.capacity_ah.round(5))
    assert recognise(fingerprints(CELLS.take(CELLS.cycle <= 40)), rounded) == EVERY_CELL


def test_sister_cells_on_a_coarse_front_end_are_not_taken_for_each_other():
    def coarse(seed):
        cells = simulate_cells(12, seed, temperatures_c=[25], life_scale=0.5)
        return replace(cells, voltages_v=cells.voltages_v.round(3), capacity_ah=cells.capacity_ah.round(3))

    assert recognise(fingerprints(coarse(1)), coarse(2)) == {}


def test_rows_without_a_capacity_are_no_evidence():
    assert recognise(PRINTS, replace(CELLS, capacity_ah=np.full(len(CELLS), np.nan))) == {}


def test_a_bundled_model_knows_its_own_cells_and_not_their_namesakes(data_dir):
    model = edge.load("nca")
    own, others = (
        at_times(read_windows(data_dir / "relaxation" / f"{name}.csv"), model.times_s)
        for name in ("nca", "ncm")
    )
    assert recognise(model.info["fingerprints"], own) == {cell: cell for cell in own.cell}
    assert set(own.cell) & set(others.cell)
    assert recognise(model.info["fingerprints"], others) == {}
