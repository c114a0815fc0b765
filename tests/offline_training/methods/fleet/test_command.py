import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from edge.files import container
from offline_training.methods.fleet.model import load
from offline_training.methods.fleet.outlook import outlook_of
from offline_training.metrics import coverage, rmse

FORMATS = Path(__file__).with_name("formats")
WITHOUT_EXTRAS = """
import sys

class Absent:
    def find_spec(self, name, *_):
        if name in ("torch", "PyEMD", "dask", "distributed"):
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, Absent())
from restvolt.cli import main

for line in sys.argv[1:]:
    try:
        main(["fleet", *line.split()])
    except SystemExit as stop:
        print("status", stop.code)
"""


@pytest.fixture(scope="module")
def model_file(fleet, history):
    path = history.with_name("fleet.model")
    fleet("train", history, "-o", path, "--model", "own-curve", "--note", "Simulated vans")
    return path


def table_of(*vehicles):
    rows = [
        (name, str(np.datetime64("2023-01") + age), capacity_ah)
        for name, capacities_ah in vehicles
        for age, capacity_ah in enumerate(capacities_ah)
    ]
    return pd.DataFrame(rows, columns=["vehicle", "month", "capacity_ah"]).to_csv(index=False)


def test_the_example_runs_with_the_train_extra_alone_and_the_rest_names_its_extra(tmp_path):
    lines = [
        "example -o .",
        "extract simulated-telemetry.csv -o monthly.csv",
        "train simulated-history.csv -o fleet.model",
        "predict fleet.model monthly.csv -o forecast.csv",
        "train simulated-history.csv -o fleet.model --model seq2seq",
        "extract simulated-telemetry.csv --scheduler tcp://127.0.0.1:0",
    ]
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_EXTRAS, *lines], cwd=tmp_path, capture_output=True, text=True
    )
    assert [line[-1] for line in done.stdout.splitlines() if line.startswith("status")] == list("000022"), (
        done.stderr
    )
    assert "seq2seq needs torch, which comes with the extra restvolt[sequence]" in done.stderr
    assert "restvolt[cluster]" in done.stderr
    assert "Comparing only mean-curve" in done.stderr
    summary = dict(load(tmp_path / "fleet.model").summary)
    assert summary["Forecast RMSE on left-out vehicles"].startswith(summary["Forecaster"] + " ")
    assert pd.read_csv(tmp_path / "forecast.csv").threshold_month.notna().all()


def test_intervals_hold_unseen_vehicles_and_widen_with_time(model_file, unseen):
    outlooks = [outlook_of(load(model_file), vehicle.first(4), 16) for vehicle in unseen]
    truth_ah = np.array([vehicle.capacity_ah for vehicle in unseen])
    low_ah, high_ah = np.array([(outlook.low_ah, outlook.high_ah) for outlook in outlooks]).transpose(1, 0, 2)
    assert coverage(truth_ah, low_ah, high_ah) >= 0.8
    assert np.all(np.diff(high_ah - low_ah)[:, 4:] > 0)
    assert np.max(high_ah - low_ah) < 10


@pytest.mark.parametrize(("estimator", "selection"), [("gp", "grey"), ("svr", "pearson")])
def test_estimates_use_no_capacity_and_no_later_month(fleet, history, unseen, tmp_path, estimator, selection):
    flags = ["--model", "mean-curve", "--estimator", estimator, "--selection", selection]
    fleet("train", history, "-o", tmp_path / "m", *flags)
    model = load(tmp_path / "m")
    estimates_ah = np.array([outlook_of(model, vehicle, 1).capacity_ah[:20] for vehicle in unseen])
    truth_ah = np.array([vehicle.capacity_ah for vehicle in unseen])
    assert rmse(estimates_ah - truth_ah) < rmse(truth_ah - truth_ah.mean(axis=0))
    blind = replace(unseen[0].first(5), capacity_ah=np.full(5, np.nan))
    np.testing.assert_allclose(outlook_of(model, blind, 1).capacity_ah[:5], estimates_ah[0, :5])


def test_each_vehicle_gets_its_own_status_and_threshold_month(fleet, model_file, tmp_path):
    usual_ah = np.array([140, 138.2, 137, 135.9])
    worn_ah = [140, 125, 134, 128, 127]
    table = table_of(
        ("usual", usual_ah), ("$new$", [140, 139]), ("bus", 4 * usual_ah), ("worn", worn_ah), ("none", [None])
    )
    result = fleet("predict", model_file, "-", "--eol", 0.92, "--plot", tmp_path / "plot.svg", stdin=table)
    rows = {
        name: own.reset_index() for name, own in result.table.query("source == 'forecast'").groupby("vehicle")
    }
    usual = rows["usual"]
    assert usual.status.tolist() == ["ok"] * 16 + ["out_of_range"] * 20
    for month, capacity in [("", "capacity_ah"), ("low_", "capacity_low_ah"), ("high_", "capacity_high_ah")]:
        assert usual[f"threshold_{month}month"][0] == usual.month[usual[capacity] <= 128.8].iloc[0]
    assert set(rows["$new$"].status) == set(rows["none"].status) == {"too_little_data"}
    assert rows["$new$"].capacity_ah.isna().all()
    assert set(rows["bus"].status) == {"out_of_range"}
    np.testing.assert_allclose(rows["bus"].capacity_ah, 4 * usual.capacity_ah, rtol=0.03)
    assert "'worn': reached 128.8 Ah in 2023-04" in result.stderr
    assert "new" in (tmp_path / "plot.svg").read_text()

    never = fleet(
        "predict", model_file, "-", "--threshold-ah", 50, "--months", 2, stdin=table_of(("a", usual_ah))
    )
    assert never.table.threshold_month.isna().tolist() == [True] * 6


def test_capacities_alone_suffice_and_short_vehicles_are_left_out(fleet, history, tmp_path, caplog):
    table = pd.read_csv(history)[["vehicle", "month", "capacity_ah"]][:-17].to_csv()
    result = fleet("train", "-", "-o", tmp_path / "m", "--model", "own-curve-usage", stdin=table)
    assert "7 vehicles" in result.stdout
    assert "'simulated-8'" in caplog.text
    rows = fleet("predict", tmp_path / "m", history, "--months", 1).table
    assert (rows.capacity_ah.notna() == (rows.source == "forecast")).all()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,2022-01,140\n", "Training needs 4 vehicles"),
        ("a,spring,140\n", "row 2: 'spring' is no month"),
        (",2022-01,140\n", "row 2: the vehicle is blank"),
        ("a,2022-01,140\na,2022-01-15,139\n", "row 3: vehicle 'a' has 2022-01 a second time"),
        ("a,2022-01,140\na,2202-02,139\n", "from 2022-01 to 2202-02"),
    ],
)
def test_a_bad_monthly_table_is_refused(fleet, tmp_path, rows, message):
    result = fleet("train", "-", "-o", tmp_path / "m", stdin="vehicle,month,capacity_ah\n" + rows, status=2)
    assert message in result.stderr
    assert not (tmp_path / "m").exists()


def test_a_model_keeps_its_note_and_a_newer_one_is_refused(fleet, model_file, history, tmp_path):
    kind, header, arrays = container.read(model_file)
    assert ["Note", "Simulated vans"] in header["summary"]
    container.write(tmp_path / "m", kind, header | {"version": 2}, arrays)
    assert "Upgrade" in fleet("predict", tmp_path / "m", history, status=2).stderr


@pytest.mark.parametrize("name", ["own-curve-usage", "seq2seq-gp"])
def test_a_version_1_model_answers_as_it_did(fleet, name):
    table = fleet(
        "predict", FORMATS / f"version-1-{name}.model", FORMATS / "simulated-months.csv", "--months", 12
    ).table
    expected = pd.read_csv(FORMATS / f"version-1-{name}.csv")
    pd.testing.assert_frame_equal(table[expected.columns], expected, atol=0.03, rtol=0)
