"""How a cell is used (Zhang et al., section 3.1), from its stated conditions or its first cycles."""

from collections.abc import Mapping

import numpy as np

from offline_training.arrays import Floats

SOC_BINS = 20
CHARGE_COLUMNS = [f"charge_{index}_a" for index in range(SOC_BINS)]

_FAST_CHARGE_END_PCT = 80
_FINISHING_C = 1.0
_RATE_EDGES_C = (0, 1.5, 3.5, 4.5, 5.5, np.inf)


def usage_features(conditions: Mapping[str, float], cycles: Mapping[str, Floats]) -> dict[str, float]:
    """`conditions` holds no blanks. `cycles` has a column for each measurement of the first cycles."""

    def usual(name: str) -> float:
        known = _known(cycles, name)
        return float(np.median(known)) if len(known) else np.nan

    capacities_ah = _known(cycles, "capacity_ah")
    nominal_ah = conditions.get(
        "nominal_ah", np.quantile(capacities_ah, 0.9) if len(capacities_ah) else np.nan
    )
    low_pct, high_pct = conditions.get("soc_min_pct", np.nan), conditions.get("soc_max_pct", np.nan)
    depth_pct = high_pct - low_pct
    if np.isnan(depth_pct) and "nominal_ah" in conditions and np.isfinite(usual("discharge_a")):
        depth_pct = 100 * usual("capacity_ah") / nominal_ah
    features = {
        "lowest_soc_pct": low_pct,
        "depth_pct": depth_pct,
        "discharge_c": conditions.get("discharge_c", usual("discharge_a") / nominal_ah),
        "ambient_c": conditions.get("temperature_c", np.nan),
        "charge_time_min": usual("charge_time_min"),
    }
    temperatures_c = {
        "cell": _known(cycles, "temp_avg_c"),
        "chamber": _middle(cycles, "chamber_min_c", "chamber_max_c"),
    }
    if not len(temperatures_c["cell"]):
        temperatures_c["cell"] = _middle(cycles, "temp_min_c", "temp_max_c")
    for place, values_c in temperatures_c.items():
        if len(values_c):
            features |= {f"{place}_mean_c": values_c.mean(), f"{place}_deviation_c": values_c.std()}

    rates_c = policy_rates_c(conditions)
    if np.isnan(rates_c).any():
        rates_c = np.array([usual(name) for name in CHARGE_COLUMNS]) / nominal_ah
    if np.isfinite(rates_c).all():
        features |= _charge_features(rates_c)
    return {f"usage_{name}": value for name, value in features.items()}


def policy_rates_c(conditions: Mapping[str, float]) -> Floats:
    """The stated charge rate in each twentieth of the state-of-charge window, or NaN.

    The steps c1, c2, ... share the way to 80 % evenly, unless `switch_soc_pct` ends the first. `charge_c`
    holds from there on, or all the way if there are no steps.
    """
    steps_c = [conditions[name] for name in ("c1", "c2", "c3", "c4") if name in conditions]
    if not steps_c:
        return np.full(SOC_BINS, conditions.get("charge_c", np.nan))
    first_end_pct = conditions.get("switch_soc_pct", _FAST_CHARGE_END_PCT / len(steps_c))
    ends_pct = np.linspace(first_end_pct, max(first_end_pct, _FAST_CHARGE_END_PCT), len(steps_c))
    edges_pct = np.clip(np.r_[0, ends_pct, 100], 0, 100)
    rates_c = np.r_[steps_c, conditions.get("charge_c", _FINISHING_C)]
    bins_pct = np.linspace(conditions.get("soc_min_pct", 0), conditions.get("soc_max_pct", 100), SOC_BINS + 1)
    times = np.interp(bins_pct, edges_pct, np.r_[0, np.cumsum(np.diff(edges_pct) / rates_c)])
    return np.diff(bins_pct) / np.diff(times)


def _charge_features(rates_c: Floats) -> dict[str, float]:
    soc = (np.arange(SOC_BINS) + 0.5) / SOC_BINS
    features = {
        "charge_mean_c": rates_c.mean(),
        "charge_deviation_c": round(rates_c.std(), 9),
        "charge_highest_c": rates_c.max(),
        "charge_rms_c": np.sqrt(np.mean(rates_c**2)),
        "charge_late_c": np.average(rates_c, weights=soc),  # lithium plates at high current in a full cell
        "charge_hours": np.mean(1 / rates_c),
    }
    for index, fifth_c in enumerate(rates_c.reshape(5, -1).mean(axis=1)):
        features[f"charge_soc{20 * index}_c"] = fifth_c
    shares = np.histogram(rates_c.round(6), _RATE_EDGES_C)[0] / SOC_BINS
    for lowest_c, share in zip(_RATE_EDGES_C[:-1], shares, strict=True):
        features[f"charge_share_from_{lowest_c:g}c".replace(".", "p")] = share
    return features


def _known(cycles: Mapping[str, Floats], name: str) -> Floats:
    values = cycles.get(name, np.empty(0))
    return values[np.isfinite(values)]


def _middle(cycles: Mapping[str, Floats], lowest: str, highest: str) -> Floats:
    if lowest not in cycles or highest not in cycles:
        return np.empty(0)
    middle = (cycles[lowest] + cycles[highest]) / 2
    return middle[np.isfinite(middle)]
