import numpy as np
import pandas as pd
import pytest

from edge.errors import InputError
from offline_training.methods.early_life.curve_features import POINTS, fade_features, shape_features
from offline_training.methods.early_life.records import common_range, cycle_lives, feature_table, read_records
from offline_training.methods.early_life.usage_features import policy_rates_c

CYCLES = np.arange(1, 101)
SHARES = np.linspace(0, 1, POINTS)


@pytest.mark.parametrize(
    ("conditions", "rates_c"),
    [
        ({"c1": 6, "switch_soc_pct": 30, "c2": 3}, [6] * 6 + [3] * 10 + [1] * 4),
        ({"c1": 6, "switch_soc_pct": 2.5, "c2": 3}, [4] + [3] * 15 + [1] * 4),
        ({"c1": 4, "switch_soc_pct": 80, "c2": 3}, [4] * 16 + [1] * 4),
        ({"c1": 5, "c2": 4, "c3": 3, "c4": 2}, np.repeat([5, 4, 3, 2, 1], 4)),
        ({"charge_c": 0.5}, [0.5] * 20),
    ],
)
def test_a_policy_gives_its_rates(conditions, rates_c):
    assert policy_rates_c(conditions) == pytest.approx(rates_c)


def test_the_variance_of_the_change_survives_corrupt_curves():
    q_ah = np.outer(1 - 1e-3 * CYCLES, SHARES)
    expected = np.log10(np.var((98 - 10) * 1e-3 * SHARES))  # the median of the last five is cycle 98
    assert shape_features(CYCLES, q_ah, 100)["curve_dq_log_variance"] == pytest.approx(expected)
    q_ah[[9, 99]] *= 40
    assert shape_features(CYCLES, q_ah, 100)["curve_dq_log_variance"] == pytest.approx(expected, abs=0.02)
    assert shape_features(CYCLES[:60], q_ah[:60], 100) == {}


def test_fade_survives_a_spike_and_a_zero():
    clean_ah = 1 - 1e-4 * CYCLES
    spiky_ah = np.select([CYCLES == 1, CYCLES == 12], [0, 2.9], clean_ah)
    clean, spiky = (fade_features(CYCLES, ah, np.full(100, np.nan), 100) for ah in (clean_ah, spiky_ah))
    assert clean["curve_fade_slope"] == pytest.approx(np.arcsinh(5), rel=1e-3)
    assert spiky == pytest.approx(clean, abs=0.03)


def write_samples(path, cycles):
    """A 2 Ah cell that loses 0.7 % a cycle: half of each charge at 2 C and half at 1 C, discharged at 1 C."""
    steps, shares = [], np.linspace(0, 1, 41)
    for cycle in range(1, cycles + 1):
        hours = 1 - 0.007 * (cycle - 1)
        for step, start_h, span_h, current_a, voltage_v in (
            ("charge", 0, hours / 4, 4.0, 3.2 + shares / 2),
            ("charge", hours / 4 + 1e-6, hours / 2, 2.0, 3.7 + shares / 2),
            ("discharge", 1, hours, -2.0, 4 - shares),
        ):
            time_s = 3600 * (start_h + span_h * shares)
            signals = {"time_s": time_s, "voltage_v": voltage_v, "current_a": current_a, "temperature_c": 30}
            steps.append(pd.DataFrame({"cell": "a", "cycle": cycle, "step": step} | signals))
    pd.concat(steps).to_csv(path, index=False)
    return [str(path)]


def test_samples_give_features_and_a_life_and_later_cycles_change_no_feature(tmp_path):
    (tmp_path / "cells.csv").write_text("cell,nominal_ah\na,2\n")
    whole, early = (
        read_records(write_samples(tmp_path / f"{cycles}.csv", cycles), str(tmp_path / "cells.csv"))
        for cycles in (40, 20)
    )
    assert common_range(whole, 20) == (4.0, 3.0)
    features = feature_table(whole, 20, (4.0, 3.0))
    pd.testing.assert_frame_equal(features, feature_table(early, 20, (4.0, 3.0)))
    expected = {
        "usage_charge_soc0_c": 2,
        "usage_charge_soc80_c": 1,
        "usage_discharge_c": 1,
        "usage_cell_mean_c": 30,
        "curve_dq_log_minimum": np.log10(2 * 0.007 * (18 - 5)),
    }
    assert features.loc["a", list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)
    assert cycle_lives(whole, 0.8)["a"] == 30
    assert np.isnan(cycle_lives(early, 0.8)["a"])


def test_curves_as_lists_and_as_points_agree(tmp_path):
    rows = [("a", cycle, (1 - 1e-3 * cycle) * SHARES**2) for cycle in (10, 55, 100)]
    lists = pd.DataFrame(rows, columns=["cell", "cycle", "q_ah"])
    lists.to_parquet(tmp_path / "lists.parquet")
    points = lists.explode("q_ah").assign(voltage_v=np.tile(3.5 - 1.5 * SHARES, 3))
    points.sample(frac=1, random_state=0).to_csv(tmp_path / "points.csv", index=False)
    as_lists, as_points = (
        read_records(curves=str(tmp_path / name)) for name in ("lists.parquet", "points.csv")
    )
    pd.testing.assert_frame_equal(feature_table(as_lists, 100, None), feature_table(as_points, 100, (3.5, 2)))
    with pytest.raises(InputError, match="--from-v"):
        feature_table(as_points, 100, None)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,500,1\na,600,1", "row 3.*listed twice"),
        ("a,-5,1", "cycle_life must be"),
        (",500,1", "no name"),
    ],
)
def test_a_bad_table_of_cells_names_its_row(tmp_path, rows, message):
    (tmp_path / "cells.csv").write_text(f"cell,cycle_life,charge_c\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_records(cells=str(tmp_path / "cells.csv"))


@pytest.mark.parametrize("label", ["Total", "Mean"])
def test_a_closing_summary_is_no_cell(tmp_path, label):
    (tmp_path / "cells.csv").write_text(f"cell,cycle_life,charge_c\na,500,1\n{label},500,1\n")
    assert list(read_records(cells=str(tmp_path / "cells.csv")).cells.index) == ["a"]
