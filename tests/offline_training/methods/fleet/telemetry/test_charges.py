import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from offline_training.methods.fleet.telemetry.charges import find_charges, measure, tidy
from offline_training.methods.fleet.telemetry.spool import SAMPLE


def log(*steps, capacity_ah=100.0, soc_pct=20.0, interval_s=10.0):
    """Steps of (seconds, amperes), logged without a charging flag."""
    current_a = np.concatenate(
        [np.full(int(seconds / interval_s), amperes, float) for seconds, amperes in steps]
    )
    samples = np.full(len(current_a), np.nan, SAMPLE)
    samples["time_s"] = 1.7e9 + interval_s * np.arange(len(samples))
    samples["current_a"] = current_a
    samples["soc_pct"] = soc_pct + np.cumsum(current_a) * interval_s / 36 / capacity_ah
    return samples


def charges(samples):
    return [measure(run) for run in find_charges(tidy(samples))]


@given(
    st.floats(20, 700),
    st.sampled_from([1, -1]),
    st.sampled_from([1.0, 8.0, 300.0]),
    st.sampled_from([1, 0.01]),
)
def test_capacity_whatever_the_sign_interval_and_soc_unit(capacity_ah, sign, interval_s, soc_unit):
    samples = log((3600, capacity_ah / 2), capacity_ah=capacity_ah, interval_s=interval_s)
    samples["current_a"] *= sign
    samples["soc_pct"] *= soc_unit
    (charge,) = charges(samples)
    assert charge.capacity_ah == pytest.approx(capacity_ah, rel=1e-4)


def test_braking_is_no_charge_and_driving_does_not_decide_the_sign():
    drive = [(200, -80), (30, 60), (400, 0), (20, -30)] * 6
    (charge,) = charges(log(*drive, (3600, 40), *drive, soc_pct=50))
    assert (charge.duration_s, charge.capacity_ah) == (3590, pytest.approx(100, rel=1e-4))


def test_a_flag_overrules_the_current():
    samples = log((3600, 30), (3600, 30))
    samples["charging"] = np.arange(720) >= 360
    assert [charge.duration_s for charge in charges(samples)] == [3590]


@pytest.mark.parametrize("paused", [False, True])
def test_a_hole_counts_for_nothing_whether_or_not_the_charger_went_on(paused):
    samples = np.delete(log((1800, 50), (500, 0 if paused else 50), (1800, 50)), slice(180, 230))
    (charge,) = charges(samples)
    assert charge.capacity_ah == pytest.approx(100, rel=1e-4)


def test_a_gap_ends_a_charge_and_a_short_one_has_no_capacity():
    long, short = charges(np.delete(log((5400, 50)), slice(300, 500)))
    assert (long.status, short.status) == ("ok", "too_little_data")
    assert np.isnan(short.capacity_ah)


def test_soc_that_jumps_drops_out_or_stays_full_does_no_harm():
    samples = log((6000, 50))
    samples["soc_pct"][100:] += 10
    samples["soc_pct"][[0, 50, 51]] = np.nan
    samples["soc_pct"][200] = 1
    samples["soc_pct"] = np.minimum(samples["soc_pct"], 100)
    (charge,) = charges(samples)
    assert charge.capacity_ah == pytest.approx(100, rel=3e-3)


def test_without_soc_there_is_no_capacity():
    samples = log((3600, 50))
    samples["soc_pct"] = np.nan
    assert [charge.status for charge in charges(samples)] == ["bad_curve"]


@given(
    st.lists(
        st.tuples(st.integers(0, 5000), *[st.sampled_from([np.nan, 0.0, 1.0, 30.0, 90.0])] * 3), max_size=12
    )
)
def test_any_samples_give_a_positive_capacity_or_none(rows):
    samples = np.full(len(rows), np.nan, SAMPLE)
    for name, values in zip(
        ("time_s", "charging", "current_a", "soc_pct"), zip(*rows, strict=True), strict=False
    ):
        samples[name] = values
    assert all((charge.capacity_ah > 0) == (charge.status == "ok") for charge in charges(samples))
