import numpy as np
import pandas as pd
import pytest

from offline_training.logs.discharge_curves import find_curves
from offline_training.methods.discharge.features import POINTS, compute_features, warping_distance
from offline_training.methods.discharge.mrmr import rank_features, variant_orders


def ramp(interval_s=10.0):
    """An hour at 2 A from 4 V to 3 V, between two rests."""
    load_s = np.arange(0, 3600 + interval_s / 2, interval_s)
    return pd.DataFrame(
        {
            "cell": "a",
            "cycle": 1,
            "step": "discharge",
            "time_s": np.r_[0, 10 + load_s, 3640, 3700],
            "voltage_v": np.r_[4.2, 4 - load_s / 3600, 3.2, 3.4],
            "current_a": np.r_[0, np.full(len(load_s), -2.0), 0, 0],
            "temperature_c": 25.0,
        }
    )


def features_of(samples):
    return compute_features(list(find_curves(samples)["curve"]), np.linspace(4.1, 3.1, POINTS)).iloc[0]


def test_a_ramp_has_the_features_that_arithmetic_gives():
    features = features_of(ramp())
    assert len(features) == 53
    assert features.notna().all()
    expected = {
        "duration_s": 3600,
        "capacity_ah": 2,
        "energy_wh": 7,
        "onset_ohm": 0.1,
        "recovered_v": 3.3,
        "soc70_v": 3.7,
        "slope_soc50_v": 1,
        "skewness": 0,
        "mid_crossing_s": 1800,
        "zero_crossing_hz": 1 / 3600,
        "warp_absolute_v": 0,
        "fresh_mse_v2": 0.005,
        "fresh_deviation_v": 0,
    }
    assert features[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)


def test_a_higher_cutoff_shortens_the_curve():
    curve = find_curves(ramp(600.0))["curve"][0]
    cut = curve.down_to(3.25)
    assert (cut.voltage_v[-1], cut.time_s[-1], cut.discharged_ah[-1]) == pytest.approx((3.25, 2700, 1.5))
    assert curve.down_to(2.5) is curve


def test_the_sampling_rate_does_not_show():
    assert features_of(ramp(5.0)).to_dict() == pytest.approx(features_of(ramp(60.0)).to_dict(), abs=1e-6)


@pytest.mark.parametrize("reading_v", [np.nan, 8.0, 0.0, 2.5])
def test_a_lone_glitch_is_dropped(reading_v):
    samples = ramp()
    samples.loc[100, "voltage_v"] = reading_v
    assert features_of(samples).to_dict() == pytest.approx(features_of(ramp()).to_dict(), abs=1e-6)


def test_rests_may_be_steps_whose_time_restarts():
    samples = ramp()
    samples.loc[samples["current_a"] == 0, "step"] = "rest"
    samples.loc[samples.index[-2:], "time_s"] = [0, 60]
    assert features_of(samples)[["capacity_ah", "recovered_v"]].tolist() == pytest.approx([2, 3.4])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda samples: samples.drop(range(100, 200)),
        lambda samples: samples.iloc[:3],
        lambda samples: samples.assign(voltage_v=np.nan),
        lambda samples: samples.assign(voltage_v=3.7),
        lambda samples: samples.assign(time_s=0.0),
        lambda samples: samples.assign(step="charge", current_a=2.0),
    ],
    ids=["gap", "short", "blank", "stuck voltage", "stuck clock", "no discharge"],
)
def test_a_broken_discharge_is_no_curve(spoil):
    assert find_curves(spoil(ramp()))["curve"].tolist() == [None]


def test_warping_matches_the_textbook_recurrence():
    left, right = np.random.default_rng(0).uniform(3, 4, (2, 12))
    best = np.full((13, 13), np.inf)
    best[0, 0] = 0
    for i, j in np.ndindex(12, 12):
        best[i + 1, j + 1] = abs(left[i] - right[j]) + min(best[i, j], best[i, j + 1], best[i + 1, j])
    assert warping_distance(left[None], right[None], "absolute") == pytest.approx(best[-1, -1])


def test_mrmr_passes_over_a_copy_for_news():
    first, second, noise, jitter = np.random.default_rng(0).normal(size=(4, 2000))
    features, target = np.column_stack([noise, first + 0.05 * jitter, second, first]), first + 0.7 * second
    orders = variant_orders(features, target)
    assert [orders[name][1] for name in ("MID", "MIQ", "FCQ")] == [2, 2, 2]
    assert orders["FCD"][-1] == 0  # an F statistic dwarfs any correlation, so relevance alone decides
    assert rank_features(features, target)[1] == 2
