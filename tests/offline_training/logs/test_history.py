"""Faults and odd protocols, each put into a simulated log whose true windows are known."""

import numpy as np
import pandas as pd
import pytest

from offline_training.logs.describe import describe_log


def at(log, cycle, *steps):
    return (log["cycle"] == cycle) & log["step"].isin(steps)


def without(log, rows):
    """The log of a test that skipped these rows, so that no gap is left."""
    skipped_s = log["time"].diff().where(rows, 0).cumsum()
    return log.assign(time=log["time"] - skipped_s)[~rows]


def lay_end_to_end(*parts):
    intervals = [part["time"].diff().fillna(30) for part in parts]
    return pd.concat(parts, ignore_index=True).assign(time=np.concatenate(intervals).cumsum())


def noise(log, size):
    return np.random.default_rng(0).normal(0, size, len(log))


HARMLESS = {
    "positive current discharges": lambda g: g.assign(current=-g.current),
    "offset and noise at rest": lambda g: g.assign(
        current=g.current.where(g.current != 0, noise(g, 0.004) + 0.003)
    ),
    "every row twice": lambda g: g.loc[g.index.repeat(2)],
    "shuffled rows": lambda g: g.sample(frac=1, random_state=0),
    "newest row first": lambda g: g[::-1],
    "rows written again": lambda g: pd.concat([g[:900], g[600:]]),
    "zero time in each first row": lambda g: g.assign(
        time=g.time.where((g.step_time > 30) | (g.step != 2), 0)
    ),
    "one time far ahead": lambda g: g.assign(time=g.time.where(g.index != 300, 1e8)),
    "time restarts with each step": lambda g: g.assign(time=g.step_time),
    "clock set back in a discharge": lambda g: g.assign(time=g.time - 3600 * (g.index > 330)),
    "unreadable rows": lambda g: g.assign(voltage=g.voltage.where(g.step_time % 570 != 90)),
    "gap in a charge": lambda g: g[~(at(g, 2, 1) & g.step_time.between(1000, 4000))],
    "gap in the rest when empty": lambda g: g.assign(time=g.time + 9e4 * (g.index > g.index[at(g, 2, 5)][5])),
    "gap after the window": lambda g: g.assign(time=g.time + 9e4 * (g.index > g.index[at(g, 2, 3)][26])),
    "pause in a discharge": lambda g: lay_end_to_end(g[:330], g[329:350].assign(current=0.0), g[330:]),
    "begins by emptying the cell": lambda g: lay_end_to_end(g[at(g, 1, 4, 5)][80:], g),
    "spike as each charge starts": lambda g: g.assign(
        current=g.current.mask((g.step == 1) & (g.step_time == 30), -1)
    ),
    "rest between the two parts of a charge": lambda g: lay_end_to_end(
        g[at(g, 1, 1)], g[at(g, 1, 3)].assign(voltage=4.1), g[~at(g, 1, 1)]
    ),
    "pulses to measure resistance": lambda g: lay_end_to_end(
        g[at(g, 1, 1, 2, 3)], g[:1].assign(voltage=4.4), g[at(g, 1, 3)][-5:], g[~at(g, 1, 1, 2, 3)]
    ),
}


@pytest.mark.parametrize("fault", HARMLESS)
def test_what_changes_no_window(fault, log, extract, assert_true_to_the_cell):
    assert_true_to_the_cell(extract(HARMLESS[fault](log)))


@pytest.mark.parametrize("lost_s", [(1000, 2500), (0, 3000), (0, 4000), (2000, 4000)])
def test_a_discharge_with_a_gap_is_no_capacity_but_is_a_cycle(lost_s, log, extract, assert_true_to_the_cell):
    windows = extract(log[~(at(log, 2, 4) & log["step_time"].between(*lost_s))])
    assert_true_to_the_cell(windows, blank=[2])


@pytest.mark.parametrize("stopped_s", [1000, 3200])
def test_a_partial_discharge_is_no_capacity(stopped_s, log, extract, assert_true_to_the_cell):
    windows = extract(without(log, at(log, 2, 4) & (log["step_time"] > stopped_s)))
    assert_true_to_the_cell(windows, blank=[2])


@pytest.mark.parametrize("cycles", [(1,), (1, 2, 3)])
def test_a_log_that_stops_in_a_discharge(cycles, log, extract, assert_true_to_the_cell):
    end = log.index[at(log, cycles[-1], 4)][-1]
    assert_true_to_the_cell(extract(log.loc[:end]), cycles)
    assert_true_to_the_cell(extract(log.loc[: end - 15]), cycles, blank=cycles[-1:])


@pytest.mark.parametrize("stopped_s", [4000, 9000])
def test_a_rest_after_a_partial_charge_is_no_window(stopped_s, log, extract, assert_true_to_the_cell):
    skipped = at(log, 2, 2) | (at(log, 2, 1) & (log["step_time"] > stopped_s))
    assert_true_to_the_cell(extract(without(log, skipped)), cycles=(1, 3, 4))


def test_a_charge_stopped_early_in_its_taper_is_partial(log, extract, assert_true_to_the_cell):
    windows = extract(without(log, at(log, 2, 2) & (log["current"] < 0.6)))
    assert_true_to_the_cell(windows, cycles=(1, 3, 4))


@pytest.mark.parametrize("lost_s", [(0, 690), (100, 800)])
def test_nothing_is_interpolated_across_a_gap(lost_s, log, extract, assert_true_to_the_cell):
    windows = extract(log[~(at(log, 2, 3) & log["step_time"].between(*lost_s))])
    assert_true_to_the_cell(windows, cycles=(1, 3, 4))


def test_sparse_rests_are_interpolated_along_the_curve(log, extract, assert_true_to_the_cell):
    assert_true_to_the_cell(
        extract(log[(log["step"] != 3) | log["step_time"].isin([30, 90, 210, 390, 630, 900])])
    )


def test_a_sample_taken_while_switching_off_is_not_the_cut_off(log, extract):
    last = log.index[at(log, 2, 2)][-1]
    log.loc[last, ["voltage", "current"]] = 4.195, 0.06
    windows = extract(log)
    assert windows.cutoff_voltage_v[1] == pytest.approx(4.2, abs=2e-4)
    assert windows.cutoff_current_a[1] == pytest.approx(0.175, rel=0.1)


def test_a_taper_to_almost_nothing_is_still_the_charge(log, extract):
    taper = log["step"] == 2
    log.loc[taper, "current"] = log["current"][taper] ** 3 / 1.75**2
    windows = extract(log)
    np.testing.assert_allclose(windows.cutoff_current_a, 0.00175, rtol=0.1)
    assert (windows.voltages_v[:, 0] < 4.19).all()


@pytest.mark.parametrize("row", [100, 275, 330, 800])
def test_files_on_one_clock_join_in_any_order(row, log, extract, assert_true_to_the_cell):
    assert_true_to_the_cell(extract(log[row:], log[:row]))
    assert_true_to_the_cell(extract(log[row - 20 :], log[:row]))


def test_files_that_each_start_at_zero_join_as_given(log, extract, assert_true_to_the_cell):
    parts = [part.assign(time=part["time"] - part["time"].min()) for _, part in log.groupby("cycle")]
    assert_true_to_the_cell(extract(*parts))


def test_dates_put_files_in_order(log, extract, assert_true_to_the_cell):
    log["Date Time"] = pd.Timestamp("2024-01-31") + pd.to_timedelta(log["time"].round(), "s")
    parts = [part.assign(time=part["time"] - part["time"].min()) for part in (log[330:], log[:330])]
    assert_true_to_the_cell(extract(*parts))


def test_a_rest_is_not_joined_over_an_unknown_time(log, extract, assert_true_to_the_cell):
    row = log.index[at(log, 2, 3)][10]
    later = log[row:].assign(time=log["time"][row:] - log["time"][row])
    assert_true_to_the_cell(extract(log[:row], later), cycles=(1, 3, 4))


@pytest.mark.parametrize(
    ("counter", "cycles"),
    [([86, 87, 88, 89], [86, 89]), ([0, 1, 2, 3], [1, 4]), ([5, 5, 5, 5], [1, 4]), ([2, 4, 6, 8], [1, 4])],
)
def test_a_counter_is_believed_only_if_it_keeps_pace(counter, cycles, log, extract):
    windows = extract(log.assign(Cycle_Index=np.take(counter, log["cycle"] - 1)))
    assert windows.cycle[[0, -1]].tolist() == cycles


def test_the_times_offered_for_a_short_rest_fit(log, tmp_path, extract, assert_true_to_the_cell):
    path = tmp_path / "short.csv"
    without(log, (log["step"] == 3) & (log["step_time"] > 300))[["time", "voltage", "current"]].to_csv(path)
    facts, text = describe_log(str(path))
    assert facts["post_charge_rests_s"] == pytest.approx([300] * 4)
    assert "lasts 300 s" in text
    assert_true_to_the_cell(
        extract(path, times_s=[float(word) for word in text.split("--times")[1].split()[:6]])
    )
