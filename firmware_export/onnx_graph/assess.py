"""edge.kernels.assess as a graph. Where the kernel branches, the graph takes both ways and chooses."""

from dataclasses import dataclass

import numpy as np

from edge.kernels.assess import _MAX_MISMATCH_Q8, _RECENT_CYCLES, _WIDENING_Q2
from edge.kernels.fixed import ONE_Q15
from edge.kernels.layout import (
    AGE,
    BAD_WINDOW,
    COUNT_MISMATCH,
    COUNTED,
    FULL_HEALTH_PPM,
    HEALTH,
    LAST,
    LIFE,
    MAX_OUTPUT,
    OK,
    OUT_OF_RANGE,
    OUTPUTS,
    TRACKED,
    VOLTAGES,
    Record,
)
from firmware_export.onnx_graph import history as histories
from firmware_export.onnx_graph.arithmetic import (
    all_within,
    blend,
    clamp,
    column,
    divide,
    floor,
    rounded,
    rows,
    split,
    stack,
)
from firmware_export.onnx_graph.builder import Tensor
from firmware_export.onnx_graph.circuit import Window, describe_circuit, is_relaxation, measure
from firmware_export.onnx_graph.heads import regress

# From three heads' two values and then their half widths, to each head's values and half widths.
_BY_HEAD = np.arange(12).reshape(2, 3, 2).swapaxes(0, 1).ravel().tolist()


@dataclass(frozen=True)
class _Estimate:
    """Health and life, before the status widens their intervals."""

    values: Tensor
    half_widths: Tensor
    variance_q15: Tensor
    history: Tensor
    mismatched: Tensor | None = None
    ageing: tuple[Tensor, Tensor, Tensor] | None = None  # whether it is ahead of the count; count; age


def assess(tables: Record, window: Window, history: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The status, the rest of layout.ANSWER in its order with NaN for UNKNOWN, and the new history."""
    possible = is_relaxation(tables, window)
    measures_q6 = measure(tables, window)
    usual_charge = all_within(
        stack(window.cutoff_uv, window.cutoff_ua), [tables["cutoff_range_uv"], tables["cutoff_range_ua"]]
    )
    features = histories.window_features(measures_q6, window.temperature_mc)
    familiar = all_within(features, [*tables["measure_range_q6"][:LAST], tables["temperature_range_mc"]])
    in_range = possible & usual_charge & familiar
    if tables["uses_history"]:
        history = in_range.choose(histories.remember(tables, window, measures_q6, history), history)
        estimate = _with_history(tables, window.cycle, features, history, usual_charge, in_range)
    else:
        outputs, variance_q15 = regress(tables, features, None)
        values = rows(outputs, HEALTH, LIFE)
        estimate = _Estimate(
            values, _half_widths(tables, [VOLTAGES], values, variance_q15), variance_q15, history
        )

    trusted = in_range & (estimate.variance_q15 <= tables["max_variance_q15"])
    if_trusted = OK if estimate.mismatched is None else estimate.mismatched.choose(COUNT_MISMATCH, OK)
    status = trusted.choose(if_trusted, OUT_OF_RANGE)
    numbers = stack(_intervals(tables, estimate, status), describe_circuit(tables, window))
    return possible.choose(status, BAD_WINDOW), numbers + possible.choose(0, np.nan), estimate.history


def _with_history(
    tables: Record,
    cycle: Tensor,
    own_features: Tensor,
    history: Tensor,
    usual_charge: Tensor,
    in_range: Tensor,
) -> _Estimate:
    fields = histories.fields_of(history)
    gap_cycles = cycle - fields["last_cycle"]
    counts = (fields["rests"] > 0) & (gap_cycles >= 0) & ((gap_cycles <= _RECENT_CYCLES) | ~usual_charge)
    smoothed = histories.window_features(fields["smoothed_q6"], fields["temperature_mc"])
    features = stack(counts.choose(smoothed, own_features), histories.later_features(fields, cycle))
    tracked = histories.is_tracked(tables, fields)
    outputs, variance_q15 = regress(tables, features, tracked)

    heads, count = (VOLTAGES, COUNTED, TRACKED), cycle * 100
    values = rows(outputs, *(head * OUTPUTS + output for head in heads for output in (HEALTH, LIFE)))
    values -= count * column([0, 0, 0, 1, 0, 1])
    half_widths = _half_widths(tables, list(heads), values, variance_q15)
    read, if_counted, if_tracked = split(rows(stack(values, half_widths), *_BY_HEAD), [4, 4, 4])

    age = rows(outputs, AGE).at_least(0)
    learns = in_range & tracked & histories.is_in_reference(tables, fields)
    looks_used = (age - count > tables["used_age"]).cast(np.float64)
    fields["used_when_new"] = learns.choose(looks_used, fields["used_when_new"])
    was_new = fields["used_when_new"].equals(0)
    mismatch_q8 = was_new.choose(_mismatch_q8(tables, count, age, variance_q15), _MAX_MISMATCH_Q8)

    start_q8, end_q8 = map(column, np.tile(tables["mismatch_ramps_q8"].T, 2))
    distrust_q15 = floor(
        ONE_Q15 * (mismatch_q8.at_least(start_q8).at_most(end_q8) - start_q8) / (end_q8 - start_q8)
    )
    blended = blend(tracked.choose(if_tracked, if_counted), read, counts.choose(distrust_q15, ONE_Q15))
    values, half_widths = split(blended, [2, 2])
    mismatched = mismatch_q8 > tables["mismatch_q8"]
    ageing = ((age > count) & was_new, count, age)
    return _Estimate(values, half_widths, variance_q15, histories.joined(fields), mismatched, ageing)


def _half_width(tables: Record, chosen: tuple, wear: Tensor, variance_q15: Tensor) -> Tensor:
    growth = rounded(wear.at_least(0) * column(tables["interval_growth_q12"][chosen] / 2**12))
    plain = (growth + column(tables["interval_base"][chosen])).at_most(MAX_OUTPUT)
    doubt = variance_q15 * column(tables["interval_doubt"][chosen] / 2**15)
    return clamp(plain + rounded(plain * doubt), 1, MAX_OUTPUT)


def _half_widths(tables: Record, heads: list[int], values: Tensor, variance_q15: Tensor) -> Tensor:
    """For the health and the life of each head."""
    wear = values * column([-1, 1] * len(heads)) + column([FULL_HEALTH_PPM, 0] * len(heads))
    return _half_width(tables, np.ix_(heads, [HEALTH, LIFE]), wear, variance_q15)


def _mismatch_q8(tables: Record, count: Tensor, age: Tensor, variance_q15: Tensor) -> Tensor:
    tolerance = _half_width(tables, (VOLTAGES, AGE), age.at_most(count), variance_q15)
    apart_q8 = (age - count) * (age > count).choose(256, -int(tables["younger_discount_q8"]))
    return floor(apart_q8 / tolerance).at_most(_MAX_MISMATCH_Q8)


def _intervals(tables: Record, estimate: _Estimate, status: Tensor) -> Tensor:
    widening = status.graph.node("Gather", np.array(_WIDENING_Q2) / 4, status.cast(np.int32))
    values, half_widths = estimate.values.at_least(0), floor(estimate.half_widths * widening)
    soh_low, rul_low = split((values - half_widths).at_least(0), [1, 1])
    if estimate.ageing:
        is_ahead, count, age = estimate.ageing
        hastened = divide(rul_low * count, age.at_least(1))
        rul_low = (status.equals(COUNT_MISMATCH) & is_ahead).choose(hastened, rul_low)
    numbers = rows(stack(values, soh_low, rul_low, values + half_widths), 0, 2, 4, 1, 3, 5)
    return numbers if tables["knows_life"] else numbers * column([1, 1, 1, np.nan, np.nan, np.nan])
