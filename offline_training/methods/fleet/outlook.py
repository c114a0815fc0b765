"""What a model says of one vehicle: its capacity so far and to come, and when that crosses a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edge.tables.header import quoted
from offline_training.arrays import Floats
from offline_training.methods.fleet.clock import month_text
from offline_training.methods.fleet.estimate import estimate_ah, inputs_of
from offline_training.methods.fleet.forecasters.fleet import FEWEST_KNOWN_MONTHS
from offline_training.methods.fleet.model import Estimator, FleetModel
from offline_training.methods.fleet.vehicles import Vehicle, padded

_OUT_OF_RANGE_WIDENING = 2.5
_WIDENING_PER_MONTH_PAST_SPAN = 1 / 12
_FEATURE_MARGIN = 0.25  # of a feature's range in training
_MOST_DESCRIBED = 20


@dataclass(frozen=True, eq=False)
class Outlook:
    """The arrays go by age: estimates for the vehicle's known months, and then the forecast."""

    vehicle: Vehicle
    capacity_ah: Floats
    low_ah: Floats
    high_ah: Floats
    status: np.ndarray
    threshold_ah: float

    def threshold_months(self) -> tuple[str, ...]:
        """When the forecast, its lower and its upper bound first reach the threshold, or "" if they do not.

        A vehicle whose latest capacity is already there crossed when its last run of such months began.
        """
        vehicle = self.vehicle
        if not len(vehicle.measured):
            return "", "", ""
        above = vehicle.measured[vehicle.capacity_ah[vehicle.measured] > self.threshold_ah]
        crossings = [vehicle.measured[vehicle.measured > above.max(initial=-1)]] * 3
        if not len(crossings[0]):
            paths_ah = (self.capacity_ah, self.low_ah, self.high_ah)
            known = len(vehicle)
            crossings = [known + np.flatnonzero(path_ah[known:] <= self.threshold_ah) for path_ah in paths_ah]
        return tuple(month_text(vehicle.first_month + ages[0]) if len(ages) else "" for ages in crossings)


def outlook_of(
    model: FleetModel, vehicle: Vehicle, months: int, eol: float = 0.8, threshold_ah: float | None = None
) -> Outlook:
    parts = _estimates(model.estimator, vehicle), _forecast(model, vehicle, months)
    capacity_ah, half_ah, unfamiliar = (np.concatenate(pair) for pair in zip(*parts, strict=True))
    status = np.select([np.isnan(capacity_ah), unfamiliar], ["too_little_data", "out_of_range"], "ok")
    if threshold_ah is None:
        threshold_ah = eol * vehicle.capacity_ah[vehicle.measured[0]] if len(vehicle.measured) else np.nan
    middle_ah, low_ah, high_ah = np.maximum([capacity_ah, capacity_ah - half_ah, capacity_ah + half_ah], 0)
    return Outlook(vehicle, middle_ah, low_ah, high_ah, status, threshold_ah)


def outlook_table(outlooks: Sequence[Outlook]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for outlook in outlooks:
        vehicle, rows = outlook.vehicle, len(outlook.status)
        likely, earliest, latest = outlook.threshold_months()
        own = {
            "vehicle": [vehicle.name] * rows,
            "month": [month_text(vehicle.first_month + age) for age in range(rows)],
            "source": ["estimate"] * len(vehicle) + ["forecast"] * (rows - len(vehicle)),
            "measured_ah": padded(vehicle.capacity_ah, rows).tolist(),
            "capacity_ah": outlook.capacity_ah.round(2).tolist(),
            "capacity_low_ah": outlook.low_ah.round(2).tolist(),
            "capacity_high_ah": outlook.high_ah.round(2).tolist(),
            "status": outlook.status.tolist(),
            "threshold_ah": [round(float(outlook.threshold_ah), 2)] * rows,
            "threshold_month": [likely] * rows,
            "threshold_low_month": [earliest] * rows,
            "threshold_high_month": [latest] * rows,
        }
        for name, values in own.items():
            columns.setdefault(name, []).extend(values)
    return columns


def most_urgent(outlooks: Sequence[Outlook], count: int) -> list[Outlook]:
    """All of them if they are few, or else those that reach their threshold first."""
    if len(outlooks) <= count:
        return list(outlooks)
    return sorted(outlooks, key=lambda outlook: [month or "never" for month in outlook.threshold_months()])[
        :count
    ]


def crossing_text(outlook: Outlook) -> str:
    likely, earliest, latest = outlook.threshold_months()
    vehicle, threshold = outlook.vehicle, f"{outlook.threshold_ah:.1f} Ah"
    last = month_text(vehicle.first_month + len(outlook.status) - 1)
    if likely and likely < month_text(vehicle.first_month + len(vehicle)):
        return f"reached {threshold} in {likely}"
    if outlook.status[-1] == "too_little_data":
        return f"no forecast: it needs {FEWEST_KNOWN_MONTHS} months with a capacity"
    if likely:
        return f"{threshold} in {likely} ({earliest} to {latest or 'after ' + last})"
    return f"above {threshold} to {last}" + (f" (earliest {earliest})" if earliest else "")


def describe(outlooks: Sequence[Outlook]) -> list[str]:
    shown = most_urgent(outlooks, _MOST_DESCRIBED)
    lines = [f"Vehicle {quoted(outlook.vehicle.name)}: {crossing_text(outlook)}" for outlook in shown]
    if len(shown) < len(outlooks):
        lines.append(f"These are the first to cross. The table has all {len(outlooks):,} vehicles.")
    return lines


def _estimates(estimator: Estimator | None, vehicle: Vehicle) -> tuple[Floats, Floats, np.ndarray]:
    """The capacities, half their intervals, and which of them rest on something unlike the training data."""
    if estimator is None:
        return _blank(len(vehicle))
    features, (lowest, highest) = inputs_of(vehicle, estimator.selected), estimator.limits
    margin = _FEATURE_MARGIN * (highest - lowest)
    nearest = np.clip(features, lowest - margin, highest + margin)
    unfamiliar = (nearest != features).any(axis=1)
    half_ah = estimator.half_width_ah * np.where(unfamiliar, _OUT_OF_RANGE_WIDENING, 1)
    return estimate_ah(estimator.name, estimator.arrays, nearest), half_ah, unfamiliar


def _forecast(model: FleetModel, vehicle: Vehicle, months: int) -> tuple[Floats, Floats, np.ndarray]:
    if len(vehicle.measured) < FEWEST_KNOWN_MONTHS:
        return _blank(months)
    size = _size(model, vehicle)
    scaled = replace(vehicle, capacity_ah=vehicle.capacity_ah / size)
    ages = len(vehicle) + np.arange(months)
    months_past_span = np.maximum(ages + 1 - max(model.forecaster.span, len(vehicle)), 0)
    half_ah = model.interval.half_width(np.sqrt(ages - vehicle.measured[-1]))
    half_ah *= (1 + _WIDENING_PER_MONTH_PAST_SPAN * months_past_span) * (
        1 if size == 1 else _OUT_OF_RANGE_WIDENING
    )
    return (
        size * model.forecaster.forecast_ah(scaled, months),
        size * half_ah,
        (months_past_span > 0) | (size != 1),
    )


def _size(model: FleetModel, vehicle: Vehicle) -> float:
    """1 for a vehicle like the training ones. Any other is forecast as a scaled copy of an average one."""
    ages = vehicle.measured[-FEWEST_KNOWN_MONTHS:]
    within = np.minimum(ages, model.forecaster.span - 1)
    limits_ah = model.limits_ah[:, within] + model.forecaster.late_ah_per_month * (ages - within)
    lowest_ah, highest_ah = np.maximum(limits_ah, 0.1 * model.limits_ah[:, within]).mean(axis=1)
    level_ah = np.median(vehicle.capacity_ah[ages])
    return 1.0 if lowest_ah <= level_ah <= highest_ah else float(2 * level_ah / (lowest_ah + highest_ah))


def _blank(months: int) -> tuple[Floats, Floats, np.ndarray]:
    return np.full(months, np.nan), np.full(months, np.nan), np.zeros(months, dtype=bool)
