import io
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from click.testing import CliRunner

from offline_training.methods.discharge.example import simulate_discharges
from offline_training.methods.discharge.predict import ANSWERS
from restvolt.cli import main

FORMATS = Path(__file__).parent / "formats"
NEW = simulate_discharges(3, seed=2)


def run(*arguments, exit_code=0):
    result = CliRunner().invoke(main, ["discharge", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    folder = tmp_path_factory.mktemp("discharge")
    run("example", "-o", folder)
    return folder / "simulated-training.csv"


@pytest.fixture(scope="module", params=["gp", "rlr"])
def model(request, training):
    path = training.with_name(f"{request.param}.model")
    run("train", training, "--model", request.param, "-o", path)
    return path


@pytest.fixture
def predict(model, tmp_path):
    def answers(samples, *flags):
        samples.to_csv(tmp_path / "samples.csv", index=False)
        return pd.read_csv(io.StringIO(run("predict", model, tmp_path / "samples.csv", *flags).stdout))

    return answers


def test_unseen_cells_are_aged_within_their_intervals(predict, tmp_path):
    table = predict(simulate_discharges(30, seed=2, curves_per_cell=6), "--plot", tmp_path / "life.png")
    truth = table["cycle"] / table.groupby("cell")["cycle"].transform("max")
    assert list(table) == ["cell", "cycle", *ANSWERS, "status"]
    assert (table["life_used"] - truth).abs().mean() < truth.std() / 4
    assert truth.between(table["life_used_low"] - 1e-4, table["life_used_high"] + 1e-4).mean() > 0.8
    assert (tmp_path / "life.png").read_bytes().startswith(b"\x89PNG")


def test_an_answer_depends_on_its_own_curve_alone(predict):
    among_others = predict(NEW).iloc[20]
    curve = NEW[(NEW["cell"] == among_others["cell"]) & (NEW["cycle"] == among_others["cycle"])]
    assert predict(curve.assign(cycle=1)).loc[0, ANSWERS].tolist() == among_others[ANSWERS].tolist()


def test_faults_get_a_status_and_the_rest_are_answered(predict):
    curve = NEW.iloc[:64]
    faults = [
        curve,
        curve.assign(voltage_v=np.nan),
        curve.iloc[:20],
        curve.assign(current_a=3 * curve["current_a"]),
    ]
    table = predict(pd.concat(samples.assign(cycle=cycle) for cycle, samples in enumerate(faults, start=1)))
    assert table["status"].tolist() == ["ok", "bad_curve", "bad_curve", "out_of_range"]
    assert table["life_used"].isna().tolist() == [False, True, True, False]
    assert predict(curve.iloc[:3])["status"].tolist() == ["bad_curve"]


def test_onnx_answers_as_predict_does(model, predict, tmp_path):
    run("export", model, "-o", tmp_path / "onnx")
    session = onnxruntime.InferenceSession(tmp_path / "onnx" / "model.onnx")
    names = session.get_modelmeta().custom_metadata_map["features"].split(",")
    table = predict(
        pd.concat([NEW, NEW[NEW["step"] != "rest"].assign(cell=lambda rows: rows["cell"] + "x")]),
        "--features",
    )
    *answers, unusual = session.run(None, {"features": table[names].to_numpy()})
    assert len(names) == 20
    assert np.column_stack(answers) == pytest.approx(table[ANSWERS].to_numpy(), abs=1e-4)
    assert unusual.tolist() == (table["status"] == "out_of_range").tolist()


def test_stated_lives_make_the_target_and_temperature_is_optional(tmp_path):
    samples = simulate_discharges(3, seed=1).assign(temperature_c=np.nan)
    samples.to_csv(tmp_path / "samples.csv", index=False)
    (2 * samples.groupby("cell")["cycle"].max()).rename("cycle_life").to_csv(tmp_path / "cells.csv")
    run("train", tmp_path / "samples.csv", "--cell-table", tmp_path / "cells.csv", "-o", tmp_path / "m")
    table = pd.read_csv(io.StringIO(run("predict", tmp_path / "m", tmp_path / "samples.csv").stdout))
    assert table["life_used"].max() == pytest.approx(0.5, abs=0.03)


def test_two_cells_are_refused(tmp_path):
    simulate_discharges(2, seed=1).to_csv(tmp_path / "two.csv", index=False)
    assert "needs 3 cells" in run("train", tmp_path / "two.csv", "-o", tmp_path / "m", exit_code=2).output
    assert not (tmp_path / "m").exists()


def test_a_version_1_model_still_answers():
    table = pd.read_csv(
        io.StringIO(run("predict", FORMATS / "version-1.model", FORMATS / "simulated.csv").stdout)
    )
    pd.testing.assert_frame_equal(table, pd.read_csv(FORMATS / "version-1.csv"), atol=2e-4)
