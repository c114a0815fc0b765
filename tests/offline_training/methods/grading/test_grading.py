from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from edge import InputError
from edge.predicting.predictions import cell_numbers
from edge.predicting.windows import read_windows
from offline_training.labels import label
from offline_training.methods.grading.baseline import usual_grades
from offline_training.methods.grading.curves import Curves, Grid, read_curves
from offline_training.methods.grading.example import simulate_curves
from offline_training.methods.grading.features import pair_features
from offline_training.methods.grading.grades import GRADES, grade_of, life_as_new, through_graph
from offline_training.methods.grading.model import load, save
from offline_training.methods.grading.options import Options
from offline_training.methods.grading.predict import predict
from offline_training.methods.grading.train import train
from offline_training.simulator import simulate_cells
from restvolt.cli import main

FORMATS = Path(__file__).parent / "formats"
THRESHOLDS = (90.0, 180.0)
SPREAD = {"temperatures_c": (5, 35, 65), "life_scale": 0.4}
TRAINING, UNSEEN = simulate_cells(6, seed=1, **SPREAD), simulate_cells(3, seed=2, **SPREAD)


def curves_of(windows):
    keys = zip(windows.cell, windows.cycle.tolist(), strict=True)
    return Curves(Grid(20), dict(zip(keys, simulate_curves(windows), strict=True)))


def true_grades(windows, thresholds):
    truth = label(cell_numbers(windows), windows.cycle, windows.capacity_ah, 0.8)
    life_cycles = life_as_new(truth.soh, truth.rul_cycles, 0.8)
    return grade_of(life_cycles, thresholds), np.isfinite(life_cycles) & (windows.cycle > 1)


def graded(grader, windows, curves=None):
    return pd.DataFrame(predict(grader, windows, curves))


def run(*arguments):
    return CliRunner().invoke(main, ["grade", *map(str, arguments)])


@pytest.fixture(scope="module")
def grader():
    return train(TRAINING, curves_of(TRAINING), Options(THRESHOLDS))


def test_thresholds_shrink_with_health():
    life_cycles = life_as_new(np.array([1, 0.9, 0.85, 0.79]), np.full(4, 150.0), 0.8)
    assert grade_of(life_cycles[:3], (180, 450)).tolist() == [0, 1, 2]
    assert np.isnan(life_cycles[3])


def test_the_likeliest_grade_ends_the_path_through_the_graph():
    root, lower, upper = np.random.default_rng(0).uniform(size=(3, 500))
    probabilities = through_graph(root, lower, upper)
    assert np.array_equal(probabilities.argmax(axis=1), np.where(root > 0.5, 1 + (upper > 0.5), lower > 0.5))
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


def test_the_rates_are_the_papers(grader):
    pair = UNSEEN.take([50, 51])
    curves = curves_of(pair)
    row = pair_features(grader.reader, pair, curves).iloc[1]
    shares = curves.of(pair) / pair.capacity_ah[:, None]
    assert row.log_var_delta_q == pytest.approx(np.log10(np.var(shares[1] - shares[0], ddof=1)), abs=1e-3)
    assert 10**row.log_delta_t == pytest.approx(
        abs(np.diff(pair.capacity_ah)[0]) / pair.capacity_ah[1], abs=4e-5
    )


@pytest.mark.parametrize("with_curves", [True, False])
def test_unseen_simulated_cells_get_their_grades(grader, with_curves):
    table = graded(grader, UNSEEN, curves_of(UNSEEN) if with_curves else None)
    grades, alive = true_grades(UNSEEN, THRESHOLDS)
    assert np.bincount(grades[alive]).max() < 0.7 * alive.sum()
    assert np.mean(table.grade[alive] == np.take(GRADES, grades[alive])) > 0.85
    np.testing.assert_allclose(table[alive].filter(like="p_").sum(axis=1), 1, atol=2e-4)


def test_a_grade_needs_two_cycles_and_neither_their_count_nor_their_order(grader):
    pair = replace(UNSEEN.take([81, 80]), cycle=np.array([2, 1]))
    alone, whole = graded(grader, pair), graded(grader, UNSEEN)
    assert alone.status.tolist() == ["ok", "too_little_data"]
    assert alone.iloc[0, 2:].tolist() == whole.iloc[81, 2:].tolist()


def test_each_fault_has_its_status(grader):
    windows = UNSEEN.take([50, 51, 52, 53, 54, 55, 56, 57, 70])
    curves = curves_of(windows)
    windows.voltages_v[2, 3], windows.capacity_ah[3], windows.temperature_c[5] = np.nan, np.nan, 90
    del curves.q_ah[windows.cell[7], windows.cycle[7]]
    table = graded(grader, windows, curves)
    assert table.status.tolist() == [
        *("too_little_data", "ok", "bad_window", "too_little_data", "ok"),
        *("out_of_range", "out_of_range", "bad_curve", "too_little_data"),
    ]
    assert (table.grade != "").equals(table.status.isin(["ok", "out_of_range"]))
    assert table.p_long.notna().equals(table.grade != "")
    assert table.filter(like="p_").iloc[5].max() < 0.67


def test_a_spent_cell_is_short_and_a_jump_of_capacity_is_flagged(grader):
    pair = UNSEEN.take([100, 101])
    spent = graded(grader, replace(pair, capacity_ah=np.array([2.4, 2.399]))).iloc[1]
    assert (spent.grade, spent.long_from_cycles, spent.status) == ("short", 0, "out_of_range")
    assert graded(grader, replace(pair, capacity_ah=pair.capacity_ah * [0.9, 1])).status[1] == "out_of_range"


def test_row_order_does_not_change_the_file_nor_the_file_the_answers(grader, tmp_path):
    save(grader, tmp_path / "a")
    save(
        train(TRAINING.take(slice(None, None, -1)), curves_of(TRAINING), Options(THRESHOLDS)), tmp_path / "b"
    )
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    pd.testing.assert_frame_equal(graded(load(tmp_path / "a"), UNSEEN), graded(grader, UNSEEN))


@pytest.mark.parametrize(
    ("windows", "curves", "cause"),
    [
        (TRAINING.take(TRAINING.cycle < 40), None, "Too few cells reached end of life"),
        (TRAINING.take(TRAINING.cycle % 5 == 1), None, "at most 3 apart"),
        (replace(TRAINING, voltages_v=1000 * TRAINING.voltages_v), None, "in volts"),
        (TRAINING, curves_of(UNSEEN), "cell names and cycles"),
    ],
    ids=["unfinished", "sparse", "millivolts", "other curves"],
)
def test_what_cannot_teach_is_refused(windows, curves, cause):
    with pytest.raises(InputError, match=cause):
        train(windows, curves, Options())


def test_the_commands_go_from_the_example_to_grades(tmp_path):
    assert run("example", "-o", tmp_path).exit_code == 0
    training, used, model = (
        tmp_path / "simulated-training.csv",
        tmp_path / "simulated-used.csv",
        tmp_path / "m",
    )
    refused = run("train", training, "--thresholds", 450, 180, "-o", model)
    assert (refused.exit_code, model.exists()) == (2, False)
    assert "the smaller first" in refused.output
    trained = run("train", training, "--thresholds", 100, 130, "--age-by", "cycle", "-o", model)
    assert "short below 100 cycles and long from 130" in trained.output
    assert "trained without curves" in run("predict", model, used, "-o", tmp_path / "grades.csv").output
    assert pd.read_csv(tmp_path / "grades.csv").grade.isin(GRADES).tolist() == [False, True] * 6


@pytest.mark.parametrize("name", ["plain", "curves"])
def test_a_version_1_model_gives_its_answers(name, tmp_path):
    flags = ["--curves", FORMATS / "simulated-curves.csv"] if name == "curves" else []
    done = run(
        "predict", FORMATS / "version-1.model", FORMATS / "simulated-used.csv", *flags, "-o", tmp_path / "a"
    )
    assert done.exit_code == 0, done.output
    expected = pd.read_csv(FORMATS / f"version-1-{name}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a")[expected.columns], expected, atol=1e-3)


def test_real_cells_are_graded_better_than_by_temperature_and_count(data_dir):
    folder = data_dir / "relaxation"
    windows, curves = read_windows(folder / "nca.csv"), read_curves([folder / "nca_charge_curves.parquet"])
    half = cell_numbers(windows) % 2 == 0
    grades, alive = true_grades(windows, (180, 450))
    table = graded(train(windows.take(half), curves, Options((180, 450))), windows, curves)
    usual = usual_grades(windows.take(half & alive), grades[half & alive], windows)
    asked = ~half & alive
    assert np.mean((table.grade == np.take(GRADES, grades))[asked]) > np.mean((usual == grades)[asked])
