"""Takes one rest into the gauge.

A cell's lead is its state of charge less the median cell's. Regressed on the pack's state of charge and on
time, its slopes tell capacity and leak. That needs no current, so it survives charges that were not logged.
"""

from edge.kernels.fixed import ONE_Q15, clamp, divide, shift
from edge.kernels.gauge.capacity import follow_capacity
from edge.kernels.gauge.curve import doubt_at, soc_at, soc_doubt_ppm
from edge.kernels.gauge.layout import FULL_PPM, LEAD_PPM, MONTH, SLOPE_PPM, TICK_MS, TREND_PPM, VOLTAGE_UV
from edge.kernels.gauge.moments import (
    LIMIT,
    ONE_Q16,
    add_regressors,
    add_response,
    average,
    hypotenuse,
    solve,
    times_ppm,
    weigh,
)
from edge.kernels.jit import kernel
from edge.kernels.layout import UNKNOWN, Record

_MEMORY = 2 * MONTH
_MEDIAN_BITS = 23
_ENTROPY_BITS = 3  # a rested voltage moves by about an eighth of a millivolt in a kelvin
_UNKNOWN_TEMPERATURE_MC = 10_000
_LEAST_DOUBT_PPM, _FLAT_PPM = 2000, 40_000
_STEP_UV = 2000
_SLOPE_RIDGE = 16
_SETTLED_SHARE_Q16 = ONE_Q16 // 6
_BLEED_MS_PER_PPM = 180  # no balancer takes more than a fiftieth of the capacity in an hour


@kernel
def _median(cells: Record, which: int) -> int:
    """Of the known `values`, which are within 2**23. By bisection, which needs no memory."""
    known = 0
    for cell in cells:
        known += cell.values[which] != UNKNOWN
    if known == 0:
        return UNKNOWN
    total = 0
    for rank in ((known - 1) >> 1, known >> 1):
        value = -(1 << _MEDIAN_BITS)
        for bit in range(_MEDIAN_BITS, -1, -1):
            below = 0
            for cell in cells:
                below += UNKNOWN < cell.values[which] < value + (1 << bit)
            if below <= rank:
                value += 1 << bit
        total += value
    return total >> 1


@kernel
def _lead_ppm(curve: Record, voltage_uv: int, soc_ppm: int) -> int:
    """A cell on a plateau is given the least lead that its voltage allows."""
    lowest_ppm, highest_ppm = soc_at(curve, voltage_uv - _STEP_UV), soc_at(curve, voltage_uv + _STEP_UV)
    if highest_ppm - lowest_ppm > _FLAT_PPM:
        return clamp(soc_ppm, lowest_ppm, highest_ppm) - soc_ppm
    return soc_at(curve, voltage_uv) - soc_ppm


@kernel
def _expected_ppm(cell: Record, from_mean_ppm: int, age: int) -> int:
    """The cell's lead now, by its regression."""
    change_ppm = times_ppm(cell.values[SLOPE_PPM], from_mean_ppm) + divide(
        cell.values[TREND_PPM] * age, MONTH
    )
    return clamp(cell.mean_lead_ppm + change_ppm, -FULL_PPM, FULL_PPM)


@kernel
def _follow_leads(curve: Record, gauge: Record, cells: Record, soc_ppm: int, doubt_ppm: int) -> None:
    """The cells share the regressors, so one that was not read takes the lead that was expected of it."""
    rests, x, t = gauge.rests, soc_ppm - gauge.mean_soc_ppm, gauge.mean_age
    gain_q16 = weigh(rests, doubt_ppm * doubt_ppm)
    keep_q16 = ONE_Q16 - gain_q16
    add_regressors(rests, x, t, gain_q16, keep_q16, _SLOPE_RIDGE)
    gauge.mean_soc_ppm, gauge.mean_age = (
        average(gauge.mean_soc_ppm, soc_ppm, gain_q16),
        average(t, 0, gain_q16),
    )
    total_ms = 0
    for cell in cells:
        total_ms += cell.balanced_ms
    for cell in cells:
        values, miss_ppm = cell.values, 0
        is_read = values[VOLTAGE_UV] != UNKNOWN
        if cell.seen_q16 == 0:
            values[SLOPE_PPM] = values[TREND_PPM] = values[LEAD_PPM] = 0 if is_read else UNKNOWN
            if not is_read:
                continue
        if is_read:
            lead_ppm = clamp(
                _lead_ppm(curve, values[VOLTAGE_UV] + gauge.rest.remaining_uv, soc_ppm), -FULL_PPM, FULL_PPM
            )
            miss_ppm = lead_ppm - _expected_ppm(cell, x, t)
            # What a balancer may have done moves the cell's whole past, and so leaves its slopes alone.
            bled_ppm = max(cell.balanced_ms, divide(total_ms, len(cells))) // _BLEED_MS_PER_PPM
            moved_ppm = miss_ppm if cell.seen_q16 == 0 else clamp(miss_ppm, -bled_ppm, bled_ppm)
            cell.mean_lead_ppm = clamp(cell.mean_lead_ppm + moved_ppm, -FULL_PPM, FULL_PPM)
            cell.shifts_q16 += ONE_Q16 if bled_ppm > cell.scatter_ppm else 0
            cell.balanced_ms = 0
            miss_ppm -= moved_ppm
        if rests.share_q16 < _SETTLED_SHARE_Q16:
            miss_ppm = clamp(miss_ppm, -3 * cell.scatter_ppm - doubt_ppm, 3 * cell.scatter_ppm + doubt_ppm)
        lead_ppm = clamp(_expected_ppm(cell, x, t) + miss_ppm, -FULL_PPM, FULL_PPM)
        add_response(cell.response, x, t, lead_ppm - cell.mean_lead_ppm, gain_q16, keep_q16)
        cell.mean_lead_ppm = average(cell.mean_lead_ppm, lead_ppm, gain_q16)
        cell.seen_q16 = max(average(cell.seen_q16, ONE_Q16 if is_read else 0, gain_q16), 1)
        values[SLOPE_PPM], trend_ppm, cell.scatter_ppm = solve(rests, cell.response)
        values[TREND_PPM] = times_ppm(trend_ppm, MONTH)
        values[LEAD_PPM] = _expected_ppm(cell, FULL_PPM - gauge.mean_soc_ppm, gauge.mean_age)
    for which in (SLOPE_PPM, TREND_PPM, LEAD_PPM):
        gauge.medians[which] = _median(cells, which)
    total_ppm = 0
    for cell in cells:
        total_ppm += abs(cell.values[LEAD_PPM] - gauge.medians[LEAD_PPM]) if cell.seen_q16 else 0
    gauge.lead_spread_ppm = divide(total_ppm, len(cells))


@kernel
def _forget(gauge: Record, cells: Record) -> None:
    passed = min(divide(gauge.rest.tally.time_ms - gauge.taken_ms, TICK_MS), LIMIT)
    gauge.taken_ms += passed * TICK_MS if passed < LIMIT else gauge.rest.tally.time_ms - gauge.taken_ms
    kept_q15 = divide(ONE_Q15 * _MEMORY, _MEMORY + passed)
    gauge.pairs.weight = shift(gauge.pairs.weight * kept_q15, 15)
    gauge.rests.weight = shift(gauge.rests.weight * kept_q15, 15)
    gauge.mean_age = min(gauge.mean_age + passed, LIMIT)
    for cell in cells:
        cell.shifts_q16 = min(shift(cell.shifts_q16 * kept_q15, 15), 1 << 26)


@kernel
def take_rest(curve: Record, gauge: Record, cells: Record) -> None:
    """Call it once for each rest that `watch_rests` or `close_reading` finds."""
    rest = gauge.rest
    _forget(gauge, cells)
    gauge.rest_count = min(gauge.rest_count + 1, 1 << 30)
    gauge.medians[VOLTAGE_UV] = _median(cells, VOLTAGE_UV)
    if gauge.medians[VOLTAGE_UV] == UNKNOWN:
        return
    voltage_uv = gauge.medians[VOLTAGE_UV] + rest.remaining_uv
    apart_mc = _UNKNOWN_TEMPERATURE_MC
    if rest.temperature_mc != UNKNOWN:
        apart_mc = abs(rest.temperature_mc - curve.temperature_mc)
    doubt_uv = hypotenuse(hypotenuse(rest.doubt_uv, apart_mc >> _ENTROPY_BITS), doubt_at(curve, voltage_uv))
    soc_ppm = soc_at(curve, voltage_uv)
    doubt_ppm = max(soc_doubt_ppm(curve, voltage_uv, doubt_uv), _LEAST_DOUBT_PPM)
    if -100_000 < soc_ppm < 1_200_000 and doubt_ppm <= _FLAT_PPM:
        follow_capacity(curve, gauge, soc_ppm, doubt_ppm)
        _follow_leads(curve, gauge, cells, soc_ppm, doubt_ppm)
