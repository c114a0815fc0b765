"""From one window to one answer: chooses the evidence, weighs the cycle count and sets the status."""

from edge.kernels.circuit import describe_circuit, is_relaxation, known, measure
from edge.kernels.fixed import ONE_Q15, blend, clamp, divide, shift
from edge.kernels.history import history_features, is_in_reference, remember, window_features
from edge.kernels.jit import inlined, kernel
from edge.kernels.layout import (
    AGE,
    BAD_WINDOW,
    COUNT_MISMATCH,
    FULL_HEALTH_PPM,
    HEAD_FEATURES,
    HEALTH,
    LAST,
    LIFE,
    MAX_OUTPUT,
    OK,
    OUT_OF_RANGE,
    TRACKED,
    UNKNOWN,
    VOLTAGES,
    Record,
)
from edge.kernels.regression import regress, scale_features, variance_q15

_MAX_MISMATCH_Q8 = 1 << 15
_RECENT_CYCLES = 20
# How much wider the interval is for each status, in quarters.
_WIDENING_Q2 = (4, 5, 10)


@inlined
def _within(value: int, limits: Record) -> bool:
    return limits[0] <= value <= limits[1]


@inlined
def _had_usual_charge(tables: Record, window: Record) -> bool:
    return (
        not window.disturbed
        and _within(known(window.cutoff_uv, tables.cutoff_uv), tables.cutoff_range_uv)
        and _within(known(window.cutoff_ua, tables.cutoff_ua), tables.cutoff_range_ua)
    )


@inlined
def _is_familiar(tables: Record, window: Record, measures_q6: Record) -> bool:
    for index in range(LAST):
        if not _within(measures_q6[index], tables.measure_range_q6[index]):
            return False
    return _within(window.temperature_mc, tables.temperature_range_mc)


@inlined
def gather_features(tables: Record, window: Record, history: Record, scratch: Record) -> tuple[int, int]:
    """Fill scratch.features from a relaxation. Returns OK or OUT_OF_RANGE, and the best head for them.

    A window out of range stays out of the history. If the history is recent it answers in the window's place,
    and after an unusual charge it does so at any age, since that window says little about the cell.
    """
    measure(tables, window, scratch.measures_q6)
    usual_charge = _had_usual_charge(tables, window)
    status = OK if usual_charge and _is_familiar(tables, window, scratch.measures_q6) else OUT_OF_RANGE
    if tables.uses_history:
        if status == OK:
            remember(tables, window, scratch.measures_q6, history)
        gap_cycles = window.cycle - history.last_cycle
        if history.rests > 0 and gap_cycles >= 0 and (gap_cycles <= _RECENT_CYCLES or not usual_charge):
            return status, history_features(tables, history, window.cycle, scratch.features)
    window_features(window, scratch.measures_q6, scratch.features)
    return status, VOLTAGES


@inlined
def _half_width(tables: Record, head: int, output: int, wear: int, variance: int) -> int:
    """Half an interval, from 1 to MAX_OUTPUT. Doubt is below 2**15, so no product passes 2**60."""
    growth = shift(tables.interval_growth_q12[head, output] * max(wear, 0), 12)
    plain = min(tables.interval_base[head, output] + growth, MAX_OUTPUT)
    return clamp(plain + shift(plain * tables.interval_doubt[head, output] * variance, 15), 1, MAX_OUTPUT)


@inlined
def _mismatch_q8(tables: Record, history: Record, count: int, age: int, variance: int, learn: bool) -> int:
    """How far the count is from the age in the voltages, in half intervals of that age.

    A used cell behind a new counter stands out only at first, so that finding is kept. A cell that looks
    younger needs more evidence: a sensor offset can do that, and believing the count errs on the safe side.
    """
    if learn and history.first_cycle <= tables.new_cycle and is_in_reference(tables, history):
        history.used_when_new = age - count > tables.used_age
    if history.used_when_new:
        return _MAX_MISMATCH_Q8
    tolerance = _half_width(tables, VOLTAGES, AGE, min(age, count), variance)
    apart_q8 = (age - count) * 256 if age > count else (count - age) * tables.younger_discount_q8
    return min(divide(apart_q8, tolerance), _MAX_MISMATCH_Q8)


@inlined
def _estimate(
    tables: Record, scratch: Record, head: int, output: int, count: int, variance: int
) -> tuple[int, int]:
    """One head's health or remaining life, and half its interval. Both are within 2**28."""
    value = scratch.outputs[head, output]
    if output == LIFE and head != VOLTAGES:
        value -= count
    wear = value if output == LIFE else FULL_HEALTH_PPM - value
    return value, _half_width(tables, head, output, wear, variance)


@inlined
def _leave_blank(numbers: Record) -> None:
    for index in range(len(numbers)):
        numbers[index] = UNKNOWN


@kernel
def assess(tables: Record, window: Record, history: Record, scratch: Record, answer: Record) -> None:
    """Answer for one window and update the cell's history. Any 32-bit inputs are safe.

    Laboratory cells age alike, so a regressor that sees the cycle count learns to lean on it. The VOLTAGES
    head does not see it, and takes over as the age that it reads parts from the count.
    """
    if not is_relaxation(tables, window):
        answer.status = BAD_WINDOW
        answer.ocv_uv = UNKNOWN
        _leave_blank(answer.soh_ppm)
        _leave_blank(answer.rul_centicycles)
        _leave_blank(answer.resistances_uohm)
        _leave_blank(answer.capacitances_mf)
        return
    describe_circuit(tables, window, scratch, answer)
    status, head = gather_features(tables, window, history, scratch)
    scale_features(tables, HEAD_FEATURES[head], scratch)
    regress(tables, VOLTAGES, scratch)
    variance = variance_q15(tables, scratch)

    count = age = mismatch_q8 = 0
    if head != VOLTAGES:
        regress(tables, head, scratch)
        count, age = window.cycle * 100, max(scratch.outputs[VOLTAGES, AGE], 0)
        learn = status == OK and head == TRACKED
        mismatch_q8 = _mismatch_q8(tables, history, count, age, variance, learn)
    if variance > tables.max_variance_q15:
        status = OUT_OF_RANGE
    elif status == OK and mismatch_q8 > tables.mismatch_q8:
        status = COUNT_MISMATCH
    answer.status = status

    for output in (HEALTH, LIFE):
        start_q8, end_q8 = tables.mismatch_ramps_q8[output, 0], tables.mismatch_ramps_q8[output, 1]
        distrust_q15 = ONE_Q15 * (clamp(mismatch_q8, start_q8, end_q8) - start_q8) // (end_q8 - start_q8)
        counted, counted_half = _estimate(tables, scratch, head, output, count, variance)
        read, read_half = _estimate(tables, scratch, VOLTAGES, output, count, variance)
        value = max(blend(counted, read, distrust_q15), 0)
        half = (blend(counted_half, read_half, distrust_q15) * _WIDENING_Q2[status]) >> 2
        low = max(value - half, 0)
        if output == LIFE and status == COUNT_MISMATCH and age > count and not history.used_when_new:
            # The count may be right, and the cell may go on ageing this fast.
            low = divide(low * count, age)
        numbers = answer.soh_ppm if output == HEALTH else answer.rul_centicycles
        numbers[0], numbers[1], numbers[2] = value, low, value + half
    if not tables.knows_life:
        _leave_blank(answer.rul_centicycles)
