import numpy as np
import pandas as pd
import pytest

from edge.errors import InputError
from offline_training.logs.samples import read_capacities, read_samples

COLUMNS = ["cell", "cycle", "step", "time_s", "voltage_v", "current_a", "temperature_c"]


def sample_table(log, time="time", cell="007"):
    columns = log["cycle"] + 10, log["state"], log[time], log["voltage"], log["current"], log["temperature"]
    return pd.DataFrame(dict(zip(COLUMNS, (cell, *columns), strict=True)))


def test_a_sample_table_is_taken_as_given(log, tmp_path):
    table = sample_table(log, "step_time")
    table.loc[5, "voltage_v"] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    table.astype({"voltage_v": "float32", "current_a": "float32"}).to_parquet(tmp_path / "a.parquet")
    for name in ("a.csv", "a.parquet"):
        pd.testing.assert_frame_equal(read_samples(tmp_path / name), table, check_exact=True)


@pytest.mark.parametrize("time", ["time", "step_time"])
@pytest.mark.parametrize("order", ["voltage_v", "time_s", "step"])
def test_the_order_of_rows_does_not_matter(order, time, log, tmp_path):
    log = log[log["step"].isin([1, 3, 4])]
    table = pd.concat([sample_table(log, time, cell) for cell in ("007", "é")], ignore_index=True)
    shuffled = table.sample(frac=1, random_state=0).sort_values(order, kind="stable")
    shuffled.to_csv(tmp_path / "a.csv", index=False)
    pd.testing.assert_frame_equal(read_samples(tmp_path / "a.csv"), table)


def test_blank_steps_come_from_the_current(log, tmp_path):
    sample_table(log).assign(step="").to_csv(tmp_path / "a.csv", index=False)
    assert read_samples(tmp_path / "a.csv")["step"].tolist() == log["state"].tolist()


def test_a_cycler_log_gains_cycles_steps_and_one_clock(log, tmp_path):
    raw = pd.DataFrame({"Time (s)": log["step_time"], "Voltage": log["voltage"], "Current": -log["current"]})
    raw.to_csv(tmp_path / "A 7.csv", index=False)
    expected = sample_table(log, cell="A 7").assign(cycle=log["cycle"], temperature_c=np.nan)
    pd.testing.assert_frame_equal(read_samples([tmp_path / "A 7.csv"]), expected)


def test_a_cycle_in_two_files_is_refused(log, tmp_path):
    sample_table(log[:800]).to_csv(tmp_path / "a.csv", index=False)
    sample_table(log[800:]).to_csv(tmp_path / "b.csv", index=False)
    assert read_samples([tmp_path / "b.csv", tmp_path / "a.csv"])["time_s"].is_monotonic_increasing
    with pytest.raises(InputError, match="'007', cycle 11 appears twice"):
        read_samples([tmp_path / "a.csv", tmp_path / "a.csv"])


def test_a_cycle_twice_in_one_file_is_refused(log, tmp_path):
    sample_table(pd.concat([log, log[log["cycle"] == 2]])).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="cycle 12 appears twice"):
        read_samples(tmp_path / "a.csv")


def test_given_cycles_survive_missing_steps_and_spikes(log, tmp_path, extract, assert_true_to_the_cell):
    log.loc[(log["step"] == 1) & (log["step_time"] == 30), "current"] = -1.0
    log = log[(log["cycle"] != 2) | (log["step"] > 3)]
    sample_table(log, "step_time").assign(cycle=log["cycle"]).to_csv(tmp_path / "a.csv", index=False)
    assert_true_to_the_cell(extract(tmp_path / "a.csv"), cycles=(1, 3, 4))


def test_capacities(tmp_path):
    path = tmp_path / "cycles.csv"
    path.write_text("Cell;Cycle;Capacity (Ah)\n007;2;1,5\n007;1;\n")
    assert read_capacities(path).fillna(-1).to_numpy().tolist() == [["007", 1, -1], ["007", 2, 1.5]]
    path.write_text("cell,cycle,capacity_ah\na,1,1\na,1,2\n")
    with pytest.raises(InputError, match=r"appears twice.*row 2.*row 3"):
        read_capacities(path)
    path.write_text("cell,cycle,capacity_ah\n,1,1\n,1,2\n")
    with pytest.raises(InputError, match="row 2: the cell has no name"):
        read_capacities(path)
