import copy
import pickle

import numpy as np
import pytest

import edge
from edge.predicting.health import columns_of
from edge.predicting.predictions import predict


def follow(model, cell, cycles=None):
    pack = edge.Pack(model, cells=1)
    cycles = cell.cycle if cycles is None else cycles
    return pack, [pack.update(row, 25.0, cycle) for row, cycle in zip(cell.voltages_v, cycles, strict=True)]


def width(health):
    return (health.soh_high - health.soh_low)[0]


def test_pack_gives_what_predict_gives_and_counts_cycles_itself(simulated_model, unseen_cell):
    pack = edge.Pack(simulated_model(), cells=2)
    answers = [columns_of(pack.update([row, row], [25.0, 25.0])) for row in unseen_cell.voltages_v]
    for name, expected in columns_of(predict(simulated_model(), unseen_cell)).items():
        np.testing.assert_array_equal([answer[name][1] for answer in answers], expected)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda row: np.r_[np.nan, row[1:]],
        lambda row: np.r_[row[:5], np.inf],
        lambda row: 1000 * row,
        lambda row: row[::-1],
        lambda row: np.full(6, 4.17),
        lambda row: row + np.array([0, 0, 0.03, 0, 0, 0]),
    ],
)
def test_a_bad_window_is_blank_and_leaves_no_trace(simulated_model, unseen_cell, spoil):
    pack = edge.Pack(simulated_model(), cells=2)
    rows = unseen_cell.voltages_v
    for row in rows[:20]:
        pack.update([row, row], 25.0)
    health = pack.update([spoil(rows[20]), rows[20]], [25.0, np.nan])
    assert health.status.tolist() == ["bad_window"] * 2
    assert all(np.isnan(values).all() for name, values in columns_of(health).items() if name != "status")
    kept = unseen_cell.take([*range(20), 21])
    assert pack.update([rows[21]] * 2, 25.0).soh.tolist() == [predict(simulated_model(), kept).soh[-1]] * 2


@pytest.mark.parametrize(
    ("shift_v", "conditions"),
    [
        (-0.08, {}),
        (0, {"temperature_c": 5.0}),
        (-0.05, {"cutoff_voltage_v": 4.15}),
        (0, {"cutoff_current_a": 1.0}),
    ],
)
def test_a_strange_window_is_flagged_widened_and_not_taken_for_age(
    simulated_model, unseen_cell, shift_v, conditions
):
    pack, answers = follow(simulated_model(), unseen_cell.take(slice(0, 50)))
    health = pack.update(unseen_cell.voltages_v[50] + shift_v, **{"temperature_c": 25.0} | conditions)
    assert (answers[-1].status[0], health.status[0]) == ("ok", "out_of_range")
    assert width(health) > 2 * width(answers[-1])
    assert health.soh == pytest.approx(answers[-1].soh, abs=0.003)


def test_a_slightly_lower_cut_off_is_not_age(simulated_model, unseen_cell):
    row = unseen_cell.voltages_v[100]
    usual = edge.Pack(simulated_model(), 1).update(row, 25.0, 101)
    lower = edge.Pack(simulated_model(), 1).update(row - 0.008, 25.0, 101, cutoff_voltage_v=4.192)
    assert (lower.soh, lower.status) == (usual.soh, "ok")


@pytest.mark.parametrize(
    "miscount", [lambda cycle: cycle - 199, lambda cycle: cycle // 3, lambda cycle: 3 * cycle]
)
def test_a_wrong_count_is_flagged_and_the_voltages_answer(simulated_model, unseen_cell, miscount):
    cell = unseen_cell.take(slice(199, 260))
    right = follow(simulated_model(), cell)[1][-1]
    wrong = follow(simulated_model(), cell, miscount(cell.cycle))[1][-1]
    assert (right.status[0], wrong.status[0]) == ("ok", "count_mismatch")
    assert wrong.soh == pytest.approx(cell.capacity_ah[-1] / unseen_cell.capacity_ah[0], abs=0.015)
    assert width(wrong) > width(right)


def test_a_count_that_runs_backwards_starts_a_new_history(simulated_model, unseen_cell):
    pack, answers = follow(simulated_model(), unseen_cell.take(slice(0, 200)))
    assert pack.update(unseen_cell.voltages_v[0], 25.0, cycle=1).soh == answers[0].soh


def test_a_snapshot_model_ignores_history_and_count(simulated_model, unseen_cell):
    model = simulated_model(snapshot=True, kernel="exponential")
    followed = follow(model, unseen_cell.take(slice(0, 200)))[1][-1]
    alone = edge.Pack(model, 1).update(unseen_cell.voltages_v[199], 25.0, cycle=np.nan)
    np.testing.assert_equal(columns_of(followed), columns_of(alone))


@pytest.mark.parametrize("options", [{}, {"regressor": "rlr", "circuit": "free"}])
def test_the_reported_circuit_reproduces_the_window(simulated_model, unseen_cell, options):
    row, current_a = unseen_cell.voltages_v[150], 0.175
    fit = edge.Pack(simulated_model(**options), 1).update(row, 25.0, 151)
    branches = [(fit.re_ohm, fit.ce_f), (fit.rc_ohm, fit.cc_f)]
    curve_v = fit.ocv_v + sum(current_a * r * np.exp(-unseen_cell.times_s / (r * c)) for r, c in branches)
    assert curve_v == pytest.approx(row, abs=0.0002)
    assert fit.ocv_v + current_a * (fit.ro_ohm + fit.re_ohm + fit.rc_ohm) == pytest.approx(4.2, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((2, 5)), 25.0), r"shape \(2, 5\)"),
        (([["a"] * 6] * 2, 25.0), "must be numbers"),
        ((np.ones((2, 6)), [25.0] * 3), "temperature_c"),
        ((np.ones((2, 6)), 25.0, "many"), "cycle"),
    ],
)
def test_wrong_arguments_are_named(arguments, cause):
    with pytest.raises(edge.InputError, match=cause):
        edge.Pack(edge.load("nca"), cells=2).update(*arguments)


def test_any_layout_and_type_of_array_gives_the_same_answers(unseen_cell):
    model, rows = edge.load("nca"), unseen_cell.voltages_v[:3].astype(np.float32).astype(float)
    frozen = rows.copy()
    frozen.flags.writeable = False
    expected = edge.Pack(model, 3).update(rows, 25.0).ocv_v
    strided = np.repeat(rows, 2, axis=1)[:, ::2]
    for voltages in (frozen, strided, np.asfortranarray(rows), rows.astype(">f8"), rows.astype("f4")):
        assert edge.Pack(model, 3).update(voltages, np.int8(25)).ocv_v.tolist() == expected.tolist()


def test_a_call_leaves_nothing_behind_but_history_and_count(unseen_cell):
    model, rows = edge.load("nca"), unseen_cell.voltages_v
    pack, plain = edge.Pack(model, 1), edge.Pack(model, 1)
    first = pack.update(rows[0], 25.0, 7)
    first_ocv_v = first.ocv_v
    plain.update(rows[0], 25.0, 7)
    pack.update(rows[1] * np.nan, 25.0, cutoff_voltage_v=4.1, cutoff_current_a=1.0)
    with pytest.raises(edge.InputError, match="cutoff_current_a"):
        pack.update(rows[2], 30.0, 99, cutoff_voltage_v=4.0, cutoff_current_a="high")
    expected = columns_of(plain.update(rows[2], 25.0, 9))
    np.testing.assert_equal(columns_of(copy.deepcopy(pack).update(rows[2], 25.0)), expected)
    np.testing.assert_equal(columns_of(pack.update(rows[2], 25.0)), expected)
    assert first.ocv_v == first_ocv_v


def test_a_result_is_changed_neither_by_its_reader_nor_by_a_later_call(unseen_cell):
    pack = edge.Pack(edge.load("nca"), cells=2)
    health = pack.update(unseen_cell.voltages_v[:2], 25.0)
    untouched = edge.Pack(edge.load("nca"), cells=2)
    given = unseen_cell.voltages_v[:2].copy()
    read_later = untouched.update(given, 25.0)
    given[:] = 4.1
    untouched.update(given, 30.0, cutoff_current_a=1.0)
    first = columns_of(health)
    np.testing.assert_equal(columns_of(pickle.loads(pickle.dumps(read_later))), first)
    before = copy.deepcopy(first)
    pack.update(unseen_cell.voltages_v[-2:], 30.0)
    np.testing.assert_equal(first, before)
    for values in first.values():
        values[:] = 7
    np.testing.assert_equal(columns_of(health), before)
    assert {values.dtype.str[1:] for values in before.values()} == {"f8", "U14"}


def test_threads_give_the_same_answers_and_histories(unseen_cell, tmp_path):
    cells, model, results = 3 * 2048 + 5, edge.load("nca"), []
    for threads in (1, 3):
        pack = edge.Pack(model, cells, threads=threads)
        for rest in range(3):
            rows = unseen_cell.voltages_v.take(np.arange(cells) + rest, axis=0, mode="wrap")
            health = pack.update(rows, np.linspace(20, 30, cells))
            pack.save(tmp_path / "pack")
            pack = copy.deepcopy(edge.Pack.restore(model, tmp_path / "pack", threads=threads))
        assert pack._threads == threads
        results.append((columns_of(health), pack._cells.tobytes()))
    np.testing.assert_equal(*results)
    with pytest.raises(edge.InputError, match="at least one thread"):
        edge.Pack(model, cells, threads=0)
