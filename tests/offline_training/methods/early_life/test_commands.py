import io
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from click.testing import CliRunner

from offline_training.methods.early_life.example import simulate_tables
from offline_training.methods.early_life.predict import ANSWERS
from restvolt.cli import main

FORMATS = Path(__file__).parent / "formats"
NEW = simulate_tables(12, seed=2)


def run(*arguments, exit_code=0):
    result = CliRunner().invoke(main, ["early-life", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def flags(folder, tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return [f"--{'cell-table' if name == 'cells' else name}={folder / name}.csv" for name in tables]


def predict(*arguments):
    return pd.read_csv(io.StringIO(run("predict", *arguments).stdout))


@pytest.fixture(scope="module", params=[[], ["--combine=models", "--model=br"]], ids=["default", "fusion"])
def model(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("early-life")
    run("train", *flags(folder, simulate_tables(24, seed=1)), *request.param, "-o", folder / "life.model")
    return folder / "life.model"


@pytest.fixture
def patchy(tmp_path):
    """The first cell lacks conditions, the second cycles and the third both. The fourth is hot."""
    cells = NEW["cells"].copy()
    cells.loc[[0, 2], ["temperature_c", "charge_c"]] = np.nan
    cells.loc[3, "temperature_c"] = 70
    young = {
        name: NEW[name][~NEW[name]["cell"].isin(cells["cell"][1:3]) | (NEW[name]["cycle"] < 60)]
        for name in ("capacities", "curves")
    }
    return flags(tmp_path, young | {"cells": cells})


def test_unseen_lives_beat_the_mean_and_lie_in_their_intervals(model, tmp_path):
    table, truth = (
        predict(model, *flags(tmp_path, NEW), "--plot", tmp_path / "a.svg"),
        NEW["cells"]["cycle_life"],
    )
    assert list(table) == ["cell", *ANSWERS, "status", "sources"]
    assert (table["life_cycles"] - truth).abs().mean() < truth.std() / 4
    assert truth.between(table["life_low_cycles"], table["life_high_cycles"]).mean() >= 0.75
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_a_stated_life_is_not_looked_at(model, tmp_path):
    stated = predict(model, *flags(tmp_path, NEW))
    assert predict(model, *flags(tmp_path, NEW | {"cells": NEW["cells"].assign(cycle_life=9)})).equals(stated)


def test_one_source_is_enough_and_none_gets_a_status(model, patchy):
    table = predict(model, *patchy).iloc[:4]
    assert table["sources"].fillna("").tolist() == ["curve", "usage", "", "both"]
    assert table["status"].tolist() == ["ok", "ok", "too_little_data", "out_of_range"]
    assert table["life_cycles"][:2].tolist() == pytest.approx(
        NEW["cells"]["cycle_life"][:2].tolist(), rel=0.3
    )
    assert table.loc[2, ANSWERS].isna().all()


def test_written_features_can_be_read_back(model, patchy, tmp_path):
    table = predict(model, *patchy, "--features")
    assert predict(model, *flags(tmp_path, {"cells": table}))[ANSWERS].equals(table[ANSWERS])


def test_onnx_answers_as_predict_does(model, patchy, tmp_path):
    run("export", model, "-o", tmp_path / "onnx")
    session = onnxruntime.InferenceSession(tmp_path / "onnx" / "model.onnx")
    names = session.get_modelmeta().custom_metadata_map["features"].split(",")
    table = predict(model, *patchy, "--features")
    *answers, unusual = session.run(None, {"features": table[names].to_numpy(dtype=float)})
    assert np.column_stack(answers) == pytest.approx(table[ANSWERS].to_numpy(), abs=0.1, nan_ok=True)
    assert unusual.tolist() == (table["status"] == "out_of_range").tolist()


def test_conditions_alone_train_a_model_whatever_their_order(tmp_path):
    for name, cells in (("one", NEW["cells"]), ("other", NEW["cells"][::-1])):
        run("train", *flags(tmp_path, {"cells": cells}), "--model=svr", "-o", tmp_path / name)
    assert (tmp_path / "one").read_bytes() == (tmp_path / "other").read_bytes()
    assert set(predict(tmp_path / "one", *flags(tmp_path, NEW))["sources"]) == {"usage"}


@pytest.mark.parametrize(
    ("tables", "more", "message"),
    [
        ({}, [], "nothing to read"),
        ({"cells": NEW["cells"][:5]}, [], "needs 6 cells with a cycle life, and there are 5"),
        ({"capacities": NEW["capacities"]}, [], "there are 0"),
        ({"cells": NEW["cells"][["cell", "cycle_life"]]}, [], "differ in their conditions"),
        (NEW, ["--from-v=2", "--to-v=4"], "the higher first"),
    ],
)
def test_training_says_what_it_lacks(tmp_path, tables, more, message):
    assert message in run("train", *flags(tmp_path, tables), *more, "-o", tmp_path / "m", exit_code=2).output
    assert not (tmp_path / "m").exists()


def test_a_version_1_model_still_answers():
    tables = [f"--{'cell-table' if name == 'cells' else name}={FORMATS}/simulated-{name}.csv" for name in NEW]
    expected = pd.read_csv(FORMATS / "version-1.csv")
    pd.testing.assert_frame_equal(predict(FORMATS / "version-1.model", *tables), expected, rtol=1e-3)


def test_a_batch_of_larger_cells_and_a_cycler_with_more_resistance_change_no_life(tmp_path):
    tables = simulate_tables(12, seed=1)
    lives = tables["cells"].set_index("cell")["cycle_life"]
    capacities = tables["capacities"].assign(ir_ohm=lambda rows: 10 / rows["cell"].map(lives))
    run("train", *flags(tmp_path, tables | {"capacities": capacities}), "--model=br", "-o", tmp_path / "m")
    other = capacities.assign(capacity_ah=1.1 * capacities["capacity_ah"], ir_ohm=capacities["ir_ohm"] + 0.5)
    same, shifted = (
        predict(tmp_path / "m", *flags(tmp_path, tables | {"capacities": rows}))
        for rows in (capacities, other)
    )
    pd.testing.assert_frame_equal(same, shifted)
