import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from edge.models.relaxation import BUNDLED_FOLDER
from edge.predicting.predictions import predict
from edge.predicting.windows import write_windows
from offline_training.simulator import simulate_cells

HEADER = "cell,cycle,temperature_c,v_120s,v_240s,v_360s,v_480s,v_600s,v_720s\n"
WINDOW = "4.180,4.175,4.172,4.169,4.167,4.166"


def test_rows_are_answered_in_their_order_and_bad_ones_are_blank(restvolt):
    rows = [
        f"007,201,45,{WINDOW}",
        "é,1,45,4.18,,4.17,4.17,4.16,4.16",
        f"007,200,45,{WINDOW}",
        f"x,,45,{WINDOW}",
    ]
    run = restvolt("predict", "nca", "-", stdin=HEADER + "\n".join(rows))
    table = pd.read_csv(io.StringIO(run.stdout), dtype={"cell": str})
    assert run.stdout.startswith("cell,cycle,soh,soh_low,soh_high,rul_cycles,rul_low,rul_high,status,ocv_v,")
    assert table.cell.tolist() == ["007", "é", "007", "x"]
    assert table.status.tolist() == ["ok", "bad_window", "ok", "bad_window"]
    assert table.soh.isna().tolist() == [False, True, False, True]


def test_a_prediction_sees_neither_its_future_nor_capacities_nor_row_order(simulated_model):
    windows = simulate_cells(2, seed=5)
    whole = predict(simulated_model(), windows)
    rows = np.random.default_rng(0).permutation(np.flatnonzero(windows.cycle <= 120))
    early = replace(windows, capacity_ah=windows.capacity_ah * np.nan).take(rows)
    np.testing.assert_array_equal(predict(simulated_model(), early).rul_cycles, whole.rul_cycles[rows])


@pytest.mark.parametrize(
    ("header", "cause"),
    [(HEADER.replace("temperature_c", "note"), "temperature_c"), (HEADER.replace("720", "900"), "v_720s")],
)
def test_a_table_that_does_not_fit_is_refused(restvolt, tmp_path, header, cause):
    run = restvolt("predict", "nca", "-", "-o", tmp_path / "out.csv", stdin=f"{header}a,1,45,{WINDOW}\n")
    assert run.exit_code == 2
    assert cause in run.stderr
    assert not list(tmp_path.iterdir())


def test_a_damaged_model_is_refused(restvolt, tmp_path, unseen_cell):
    content = bytearray((BUNDLED_FOLDER / "nca.model").read_bytes())
    content[-100] ^= 1
    (tmp_path / "cell.model").write_bytes(content)
    write_windows(tmp_path / "windows.csv", unseen_cell)
    run = restvolt("predict", "cell.model", "windows.csv", cwd=tmp_path)
    assert (run.exit_code, run.stdout) == (2, "")
    assert "checksum" in run.stderr


def test_inspect_shows_times_ranges_errors_and_importance(restvolt):
    text = restvolt("inspect", "blend").stdout
    for expected in ("30, 60, 90, 120, 150, 180 s", "temperature_c", "cycle-count baseline", "sum_delta_v"):
        assert expected in text
    info = json.loads(restvolt("inspect", "blend", "--json").stdout)
    assert sum(entry["soh"] for entry in info["importance"]) == pytest.approx(1, abs=0.01)
