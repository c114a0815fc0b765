import numpy as np
import pandas as pd
import pytest

from edge import InputError
from offline_training.methods.grading.curves import Grid, from_samples, read_curves

RISING = np.linspace(0, 1.1, 12).round(1)


def sweep(cycle, step="discharge", capacity_ah=2.0, first_v=4.0, last_v=3.0):
    """At 1 A, with the voltage straight in the charge."""
    share = np.linspace(0, 1, 121)
    columns = {"cell": "a", "cycle": cycle, "step": step, "time_s": 3600 * capacity_ah * share}
    columns |= {
        "voltage_v": first_v + share * (last_v - first_v),
        "current_a": 1.0 if step == "charge" else -1.0,
    }
    return pd.DataFrame(columns)


def test_a_discharge_is_preferred_and_read_as_charge_against_voltage(tmp_path):
    parts = [sweep(1, "charge", first_v=3.2, last_v=4.2), sweep(1), sweep(2, capacity_ah=1.8)]
    pd.concat(parts).to_csv(tmp_path / "samples.csv", index=False)
    curves = read_curves([tmp_path])
    assert curves.grid == Grid(100, "discharge", 3.97, 3.03)
    np.testing.assert_allclose(curves.q_ah["a", 2], np.linspace(0, 0.94 * 1.8, 100), atol=1e-9)


def test_a_charge_is_read_without_its_constant_voltage_tail():
    charge = sweep(1, "charge", first_v=3.2, last_v=4.2)
    tail_s = np.arange(1.0, 401)
    tail = pd.DataFrame({"time_s": 7200 + 20 * tail_s, "current_a": np.exp(-tail_s / 50)})
    curves = from_samples(pd.concat([charge, tail.assign(cell="a", cycle=1, step="charge", voltage_v=4.2)]))
    assert curves.grid == Grid(100, "charge", 3.23, 4.17)
    assert curves.q_ah["a", 1][-1] == pytest.approx(0.94 * 2)


def test_glitches_are_bridged_but_gaps_and_partial_sweeps_are_no_curves():
    glitched, gapped = sweep(2), sweep(3)
    glitched.loc[[30, 50, 70], "voltage_v"] = 8.0, np.nan, 0.0
    samples = pd.concat([sweep(1), glitched, gapped.drop(range(40, 70)), sweep(4, last_v=3.5)])
    curves = from_samples(samples, Grid(100, "discharge", 3.9, 3.1)).q_ah
    assert set(curves) == {("a", 1), ("a", 2)}
    np.testing.assert_allclose(curves["a", 2], curves["a", 1], atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        str(RISING.tolist()),
        str(RISING),
        ",".join(map(str, RISING)),
        "; ".join(map(str, RISING)).replace(".", ","),
        " ".join(map(str, RISING[::-1])),
    ],
)
def test_a_list_is_read_however_it_is_written(tmp_path, text):
    pd.DataFrame({"cell": ["007"], "cycle": 1, "q_ah": text}).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_allclose(read_curves([tmp_path / "a.csv"]).q_ah["007", 1], RISING)


def test_only_whole_monotonic_lists_are_curves(tmp_path):
    spiked, holed = np.where(RISING == 0.5, 3, RISING), np.where(RISING == 0.5, np.nan, RISING)
    lists = [RISING, spiked, holed, RISING[:-1], None, 0 * RISING]
    pd.DataFrame({"cell": "a", "cycle": range(6), "q_ah": lists}).to_parquet(tmp_path / "a.parquet")
    assert set(read_curves([tmp_path / "a.parquet"]).q_ah) == {("a", 0)}


@pytest.mark.parametrize(
    ("cycles", "grid", "cause"),
    [
        ([1, 1], None, "has a second curve"),
        ([1, 2], Grid(50), "12 points, but the model's have 50"),
        ([1, 2], Grid(100, "charge", 3.6, 4.1), "the charge from 3.60 V to 4.10 V"),
    ],
)
def test_curves_that_cannot_be_meant_are_refused(tmp_path, cycles, grid, cause):
    pd.DataFrame({"cell": "a", "cycle": cycles, "q_ah": [RISING] * 2}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match=cause):
        read_curves([tmp_path / "a.parquet"], grid)


def test_a_file_of_neither_kind_is_refused_as_both(tmp_path):
    (tmp_path / "a.csv").write_text("cycle,q_ah\n1,0 1 2\n")
    with pytest.raises(InputError, match=r"As a curve table: .* no column cell.*\nAs samples: "):
        read_curves([tmp_path / "a.csv"])
