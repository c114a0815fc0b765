import json

import numpy as np
import pytest
from click.testing import CliRunner

import edge
from edge.predicting.windows import read_windows
from offline_training.logs.extraction import extract_windows
from restvolt.commands.example import example


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example") / "new"
    assert CliRunner().invoke(example, ["-o", str(folder)]).exit_code == 0
    return folder


def test_training_and_test_cells_differ(folder):
    training, test = (
        set(read_windows(folder / f"simulated-{name}.csv").cell) for name in ("training", "test")
    )
    assert (len(training), len(test), training & test) == (9, 3, set())


def test_each_logged_cell_reaches_end_of_life(folder):
    cells = extract_windows(sorted(map(str, folder.glob("logs/*.csv"))), [120.0, 720.0]).windows
    assert len(cells) == 8
    assert all(cell.capacity_ah[-1] < 0.8 * cell.capacity_ah[0] for cell in cells.values())


def test_the_bundled_model_knows_the_live_samples_rests(folder):
    samples = [json.loads(line) for line in (folder / "simulated-samples.jsonl").read_text().splitlines()]
    current_a = np.array([sample["current_a"] for sample in samples])
    cutoffs = np.flatnonzero((current_a[:-1] > 0) & (current_a[1:] == 0))
    assert len(cutoffs) == 3
    pack = edge.Pack(edge.load("nca"), cells=4)
    for cutoff in cutoffs:
        window = samples[cutoff + 12 : cutoff + 73 : 12]
        assert window[-1]["time_s"] - samples[cutoff]["time_s"] == pytest.approx(720)
        health = pack.update(
            np.transpose([sample["voltages_v"] for sample in window]), window[0]["temperature_c"]
        )
        assert list(health.status) == ["ok"] * 4
