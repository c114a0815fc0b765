import json

import numpy as np
import pandas as pd
import pytest

from offline_training.logs.describe import describe_log
from offline_training.logs.extraction import extract_windows


def test_vendor_files_match_their_cyclers_counters(data_dir):
    truths = json.loads((data_dir / "cycler_logs/truth.json").read_text())
    assert len(truths) >= 6
    for name, truth in truths.items():
        facts, _ = describe_log(str(data_dir / "cycler_logs" / name))
        discharges_ah = [each["counter_ah"] or each["integrated_ah"] for each in truth["discharges"]]
        assert facts["discharges_ah"] == pytest.approx(discharges_ah, rel=0.005), name
        rests_s = [rest["seconds"] for rest in truth["post_charge_rests"]]
        assert facts["post_charge_rests_s"] == pytest.approx(rests_s, abs=1), name


def test_faulty_and_native_files_give_the_right_discharges(data_dir):
    truths = json.loads((data_dir / "faults/truth.json").read_text("utf-8"))
    logs = {name: truth["discharges_ah"] for name, truth in truths.items() if "discharges_ah" in truth}
    assert len(logs) >= 28
    for name, discharges_ah in logs.items():
        facts, _ = describe_log(str(data_dir / "faults" / name))
        assert facts["discharges_ah"] == pytest.approx(discharges_ah, rel=0.005, abs=1e-9), name


def test_a_database_that_is_cut_short_says_so(data_dir, tmp_path, caplog):
    describe_log(str(whole := data_dir / "faults/native_a.res"))
    assert not caplog.text
    (tmp_path / "a.res").write_bytes(whole.read_bytes()[: -5 * 4096])
    samples = describe_log(str(tmp_path / "a.res"))[0]["cells"][0]["samples"]
    assert f"Only {samples:,} of its 2,150 rows can be read" in caplog.text


@pytest.mark.parametrize("cell", ["CY25-1_1-#3", "CY35-05_1-#3"])
def test_raw_files_give_the_published_windows(cell, data_dir):
    published = pd.read_csv(data_dir / "relaxation/nca.csv").query("cell == @cell")
    paths = [str(data_dir / f"cycler_logs/{cell}.csv")]
    windows = extract_windows(paths, np.arange(120.0, 1681, 120).tolist()).windows[cell]
    assert windows.cycle[np.isnan(windows.capacity_ah)].tolist() == [26]
    windows = windows.take(windows.cycle != 26)
    assert windows.cycle.tolist() == published["cycle"].tolist()
    np.testing.assert_allclose(windows.voltages_v, published.filter(regex="^v_"), atol=0.0003, rtol=0)
    np.testing.assert_allclose(windows.capacity_ah, published["capacity_ah"], rtol=0.003)
    np.testing.assert_allclose(windows.cutoff_voltage_v, published["cutoff_voltage_v"], atol=0.0005, rtol=0)
    np.testing.assert_allclose(windows.cutoff_current_a, published["cutoff_current_a"], rtol=0.05)
