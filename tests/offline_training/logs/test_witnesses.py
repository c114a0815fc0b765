"""A log is checked against its own counter and dates."""

import numpy as np
import pytest

from edge.errors import InputError
from offline_training.logs import loading, long_files
from offline_training.logs.describe import describe_log

NAMES = {
    "time": "Test Time (s)",
    "voltage": "Voltage (V)",
    "current": "Current (A)",
    "count": "Capacity (Ah)",
    "date": "Unix Time (s)",
}


@pytest.fixture
def log(log):
    mean_a = log.current.rolling(2).mean().where(log.step_time > 30, log.current)
    moved_ah = mean_a * log.time.diff().fillna(30) / 3600
    count = moved_ah.abs().groupby([log.cycle, log.step]).cumsum()
    return log.assign(moved=moved_ah, count=count, date=(1.7e9 + log.time).round())


@pytest.fixture
def save(tmp_path):
    def write(log, *witnesses, **names):
        columns = log[["time", "voltage", "current", *witnesses]]
        columns.rename(columns=NAMES | names).to_csv(tmp_path / "log.csv", index=False)
        return str(tmp_path / "log.csv")

    return write


@pytest.mark.parametrize(
    ("quantity", "factor", "witnesses", "repair"),
    [
        ("current", 1000, ["count"], "read in mA, not A"),
        ("current", 1000, ["count", "date"], "read in mA, not A"),
        ("count", 1000, ["count"], "read in mAh, not Ah"),
        ("voltage", 1000, [], "read in mV, not V"),
        ("time", 1000, ["count"], "read in ms, not s"),
        ("time", 1 / 60, ["count"], "read in min, not s"),
        ("time", 1 / 3600, ["count"], "read in h, not s"),
        ("time", 1000, ["date"], "read in ms, not s"),
        ("time", 1 / 60, ["count", "date"], "read in min, not s"),
    ],
)
def test_a_wrong_unit(
    quantity, factor, witnesses, repair, log, save, extract, assert_true_to_the_cell, caplog
):
    log[quantity] *= factor
    assert_true_to_the_cell(extract(save(log, *witnesses)))
    assert repair in caplog.text


def test_volts_under_a_header_of_millivolts(log, save, extract, assert_true_to_the_cell, caplog):
    assert_true_to_the_cell(extract(save(log, voltage="Voltage (mV)")))
    assert "read in V, not mV" in caplog.text


def test_a_packs_volts_stay_volts(log, save):
    assert describe_log(save(log.assign(voltage=200 * log.voltage)))[0]["columns"]["voltage"]["unit"] == "V"


@pytest.mark.parametrize(
    "count",
    [
        lambda g: g.moved.cumsum(),
        lambda g: g.moved.abs().cumsum(),
        lambda g: g.moved.groupby([g.cycle, g.step]).cumsum(),
        lambda g: g["count"].round(2),
        lambda g: g["count"].groupby([g.cycle, g.step]).transform("max"),
        lambda g: g["count"].where(g.index != 400, 0),
    ],
    ids=["net", "never reset", "signed", "coarse", "a total on each row", "a dropout"],
)
def test_a_sound_log_needs_no_repair(count, log, save):
    assert describe_log(save(log.assign(count=count(log)), "count", "date"))[0]["repairs"] == []


@pytest.mark.parametrize("witnesses", [["count"], ["count", "state"]])
def test_a_rounded_current(witnesses, log, save, extract, assert_true_to_the_cell):
    path = save(log.assign(current=(log.current / 8000).round(4), count=log["count"] / 8000), *witnesses)
    windows = extract(path)
    windows.capacity_ah[:] *= 8000
    windows.cutoff_current_a[:] *= 8000
    assert_true_to_the_cell(windows)


def test_a_contradiction_names_both_figures_and_the_user_decides(log, save, extract, assert_true_to_the_cell):
    path = save(log.assign(current=log.current * 1.5), "count")
    with pytest.raises(InputError, match=r"give 5\.\d+ Ah, but the count in 'Capacity \(Ah\)' is 3\.\d+ Ah"):
        describe_log(path)
    assert_true_to_the_cell(extract(path, columns={"capacity": "Capacity (Ah)"}))
    assert extract(path, units={"current": "A"}).capacity_ah[0] == pytest.approx(5.25, rel=0.001)


def test_a_unit_that_could_be_either_columns_is_asked_for(log, save, extract, assert_true_to_the_cell):
    path = save(log, "count", "date", current="Current (mA)")
    with pytest.raises(InputError, match="--unit current=A or --unit capacity=mAh"):
        describe_log(path)
    assert_true_to_the_cell(extract(path, units={"current": "A"}))


def test_microamperes_called_milliamperes_are_no_large_cell(log, save):
    with pytest.raises(InputError, match="--unit current=uA or --unit capacity=Ah"):
        describe_log(
            save(log.assign(current=1000 * log.current), "count", current="I/mA", count="Capacity/mAh")
        )


def test_a_column_without_a_unit_need_be_no_counter(log, save, extract, assert_true_to_the_cell, caplog):
    assert_true_to_the_cell(extract(save(log.assign(count=log["count"] / 0.035), "count", count="Capacity")))
    assert "counter is not used" in caplog.text


def test_dates_at_another_pace_are_refused_unless_outvoted(log, save, extract, assert_true_to_the_cell):
    log["date"] = 1.7e9 + 2 * log.time
    with pytest.raises(InputError, match=r"runs for [\d.]+ h, but .* dates that is [\d.]+ h"):
        describe_log(save(log, "date"))
    assert_true_to_the_cell(extract(save(log, "date", "count")))


def from_row(log, cycle, step, row):
    return log.index >= log.index[(log.cycle == cycle) & (log.step == step)][row]


JUMPS = {
    "back as a rest begins": lambda g: g.assign(time=g.time - 5000 * from_row(g, 2, 3, 0)),
    "back within a rest": lambda g: g.assign(time=g.time - 5000 * from_row(g, 2, 3, 5)),
    "back by two intervals": lambda g: g.assign(time=g.time - 70 * from_row(g, 2, 3, 5)),
    "ahead in a rest": lambda g: g.assign(time=g.time + 3600 * from_row(g, 2, 3, 5)),
    "ahead in a discharge": lambda g: g.assign(time=g.time + 400 * from_row(g, 2, 4, 50)),
    "summer time begins": lambda g: g.assign(date=g.date + 3600 * from_row(g, 2, 3, 5)),
    "summer time ends": lambda g: g.assign(date=g.date - 3600 * from_row(g, 2, 3, 5)),
    "one wrong date": lambda g: g.assign(date=g.date + 500 * (from_row(g, 2, 3, 5) & ~from_row(g, 2, 3, 6))),
    "dates without seconds": lambda g: g.assign(date=g.date // 60 * 60),
}


@pytest.mark.parametrize("jump", JUMPS)
def test_a_jump_of_one_clock(jump, log, save, extract, assert_true_to_the_cell):
    assert_true_to_the_cell(extract(save(JUMPS[jump](log), "date")))


def test_a_long_files_few_dates_mend_a_jump(log, save, extract, assert_true_to_the_cell, monkeypatch):
    monkeypatch.setattr(loading, "LONG_FILE_BYTES", 0)
    monkeypatch.setattr(long_files, "FULLY_DATED_ROWS", 0)
    log["date"] = np.array(log.date, "datetime64[s]").astype(str)
    assert_true_to_the_cell(extract(save(JUMPS["ahead in a rest"](log), "date", date="Date Time")))


def test_a_rest_that_was_paused_gives_no_window(log, save, extract, assert_true_to_the_cell):
    windows = extract(save(log.assign(date=log.date + 5000 * from_row(log, 2, 3, 5)), "date"))
    assert_true_to_the_cell(windows, cycles=(1, 3, 4))
