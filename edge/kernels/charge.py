"""Capacity from the charge that a constant current puts in between two voltages (Deng and Wang, 2.1).

Give `watch_charge` every sample of one cell. Its CHARGE_STATE is the caller's, and is all zeros for a cell
that has not been seen. After MEASURED, the state's `status`, `capacity_uah` and `soh_ppm` hold the answer
until the next one. After a restart keep the state: an open charge is given up if time has jumped.

Current is in microamperes and positive when charging. The tables describe one cell like those in training.
"""

import numpy as np

from edge.kernels.counter import MAX_COUNTED_MS, is_silence
from edge.kernels.fixed import INT32_MAX, ONE_Q15, blend, clamp, divide, shift, square_root
from edge.kernels.jit import kernel
from edge.kernels.layout import FULL_HEALTH_PPM, OK, OUT_OF_RANGE, UNKNOWN, Record

# What a sample can bring. Each charge that gives no capacity is reported once, with its cause.
NOTHING, MEASURED, STARTED_HIGH, STOPPED_EARLY, UNSTEADY, GAP = range(6)
CAUSES = {
    STARTED_HIGH: "the cell was not seen below the voltage range before the charge",
    STOPPED_EARLY: "the charge stopped inside the voltage range",
    UNSTEADY: "the current was not constant",
    GAP: "samples are missing, or the clock stepped",
}

WAITING, COUNTING, SPENT = range(3)  # SPENT: this charge has nothing more to tell

# The intervals. Health rests on the cell's own first capacity if it was seen new, or else on a typical one.
CAPACITY, OWN_HEALTH, TYPICAL_HEALTH = range(3)

LOWEST_UV, HIGHEST_UV = 500_000, 6_000_000
MAX_HALF_PPM = 1 << 20
FRESH_CYCLES = 5  # how long an answer may be fused with those of rests

_MAX_TIME_MS = 1 << 62
_LEAST_STEP_MS = 1_000  # faster samples add only noise, which would end the count early
_MAX_SPAN_MS = 1 << 27
_PULSE_MS = 30_000  # a load this short leaves the cell's rest voltage as it was
_START_MS = 150_000  # how late the first sample of a charge may come, if it is already inside the range
_START_JUMP_UV = 350_000
_LEAST_SAMPLES = 4
_UA_MS_PER_UAH = 3_600_000

CHARGE_TABLES = np.dtype(
    [
        ("from_uv", "i4"),  # LOWEST_UV <= from_uv < to_uv <= HIGHEST_UV
        ("to_uv", "i4"),
        ("rest_ua", "i4"),  # a current no larger is a rest; at least 0
        ("parallel_q8", "i4"),  # cells in parallel, from 1 to 2**24; set by the user, not by training
        ("intercept_uah", "i4"),
        ("slope_q16", "i4"),
        ("typical_first_uah", "i4"),  # at least 1
        ("new_cycle", "i4"),  # a cell first measured by this cycle is taken to be new
        # Beyond these the status is OUT_OF_RANGE. Each range is a pair: lowest, highest.
        ("throughput_range_uah", "i4", 2),
        ("current_range_ua", "i4", 2),
        ("highest_start_uv", "i4"),
        # Half an interval is base + growth * fade, in ppm; CAPACITY's is a share of typical_first_uah.
        ("interval_base_ppm", "i4", 3),
        ("interval_growth_q12", "i4", 3),
    ]
)

CHARGE_STATE = np.dtype(
    [
        # The last sample that was taken, and the last one at rest. A voltage of 0 means none.
        ("time_ms", "i8"),
        ("rest_time_ms", "i8"),
        ("charge_ua_ms", "i8"),  # put in within the range, by the open charge
        ("voltage_uv", "i4"),
        ("current_ua", "i4"),
        ("step_ms", "i4"),
        ("rest_uv", "i4"),
        # The open charge.
        ("phase", "i4"),
        ("start_uv", "i4"),
        ("samples", "i4"),
        ("span_ms", "i4"),
        ("unsteady_ms", "i4"),
        # The last answer. There is none while throughput_uah is 0.
        ("first_uah", "i4"),  # of one cell; 0 if it was not seen new
        ("throughput_uah", "i4"),  # of one cell, like mean_current_ua
        ("mean_current_ua", "i4"),
        ("cycle", "i4"),
        ("status", "i4"),  # OK or OUT_OF_RANGE
        ("capacity_uah", "i4", 3),  # estimate, low, high; of all the cells in parallel
        ("soh_ppm", "i4", 3),
    ],
    align=True,
)


@kernel
def _half_ppm(tables: Record, state: Record, interval: int, fade_ppm: int) -> int:
    """Fade is at most 2**20, so the product fits 52 bits."""
    half = tables.interval_base_ppm[interval] + shift(tables.interval_growth_q12[interval] * fade_ppm, 12)
    return clamp(half if state.status == OK else (half * 5) >> 1, 1, MAX_HALF_PPM)


@kernel
def _fill(numbers: Record, value: int, half: int) -> None:
    numbers[0] = min(value, INT32_MAX)
    numbers[1] = clamp(value - half, 0, INT32_MAX)
    numbers[2] = min(value + half, INT32_MAX)


@kernel
def estimate_capacity(tables: Record, cycle: int, state: Record) -> None:
    """Answer for the state's throughput_uah, mean_current_ua and start_uv, by the paper's equation 4.

    Every product is of two numbers below 2**31.
    """
    familiar = (
        tables.throughput_range_uah[0] <= state.throughput_uah <= tables.throughput_range_uah[1]
        and tables.current_range_ua[0] <= state.mean_current_ua <= tables.current_range_ua[1]
        and state.start_uv <= tables.highest_start_uv
    )
    state.status = OK if familiar else OUT_OF_RANGE
    state.cycle = cycle
    cell_uah = clamp(tables.intercept_uah + shift(tables.slope_q16 * state.throughput_uah, 16), 1, INT32_MAX)
    if familiar and state.first_uah == 0 and cycle <= tables.new_cycle:
        state.first_uah = cell_uah

    fade_ppm = max(FULL_HEALTH_PPM - divide(cell_uah * FULL_HEALTH_PPM, tables.typical_first_uah), 0)
    half_uah = divide(
        _half_ppm(tables, state, CAPACITY, fade_ppm) * tables.typical_first_uah, FULL_HEALTH_PPM
    )
    _fill(
        state.capacity_uah, shift(cell_uah * tables.parallel_q8, 8), shift(half_uah * tables.parallel_q8, 8)
    )

    seen_new = state.first_uah > 0
    soh_ppm = divide(cell_uah * FULL_HEALTH_PPM, state.first_uah if seen_new else tables.typical_first_uah)
    interval = OWN_HEALTH if seen_new else TYPICAL_HEALTH
    _fill(state.soh_ppm, soh_ppm, _half_ppm(tables, state, interval, max(FULL_HEALTH_PPM - soh_ppm, 0)))


@kernel
def _direction(tables: Record, current_ua: int) -> int:
    """1 while charging, -1 under load and 0 at rest."""
    rest_ua = shift(tables.rest_ua * tables.parallel_q8, 8)
    return 1 if current_ua > rest_ua else -1 if current_ua < -rest_ua else 0


@kernel
def _was_below(tables: Record, time_ms: int, current_ua: int, voltage_uv: int, state: Record) -> bool:
    """Whether a charge whose first sample is already inside the range began from below it.

    A load pulls the voltage down, so unless a rest is recent, the voltage at zero current is interpolated.
    """
    if state.voltage_uv == 0 or not 0 <= time_ms - state.time_ms <= _START_MS:
        return False
    before_uv = state.rest_uv
    rested = state.rest_uv > 0 and 0 <= time_ms - state.rest_time_ms <= _PULSE_MS
    if _direction(tables, state.current_ua) < 0 and not rested:
        load_q15 = divide(-ONE_Q15 * state.current_ua, current_ua - state.current_ua)
        before_uv = blend(state.voltage_uv, voltage_uv, load_q15)
    highest_uv = min(before_uv + _START_JUMP_UV, (tables.from_uv + tables.to_uv) >> 1)
    return before_uv < tables.from_uv and voltage_uv <= highest_uv


@kernel
def _begin(tables: Record, time_ms: int, current_ua: int, voltage_uv: int, state: Record) -> int:
    state.start_uv = voltage_uv
    state.charge_ua_ms = state.samples = state.span_ms = state.unsteady_ms = 0
    if voltage_uv < tables.from_uv:
        return NOTHING
    if not _was_below(tables, time_ms, current_ua, voltage_uv, state):
        return STARTED_HIGH
    state.span_ms = (time_ms - state.time_ms) >> 1  # the current began at some time since the last sample
    state.charge_ua_ms = state.span_ms * current_ua
    return NOTHING


@kernel
def _count(tables: Record, step_ms: int, current_ua: int, voltage_uv: int, state: Record) -> int:
    """Add the share of this step that lies within the range, the voltage taken to move in a straight line.

    So a stray voltage costs two steps at most. The span stays below 2**28 ms, and the charge below 2**59.
    """
    low_uv, high_uv = min(state.voltage_uv, voltage_uv), max(state.voltage_uv, voltage_uv)
    if high_uv < tables.from_uv:
        return NOTHING
    if step_ms < 0 or is_silence(step_ms, state.step_ms):
        return GAP
    inside_uv = max(min(high_uv, tables.to_uv) - max(low_uv, tables.from_uv), 0)
    inside_ms = step_ms if high_uv == low_uv else divide(step_ms * inside_uv, high_uv - low_uv)
    if low_uv < tables.to_uv:
        if state.span_ms > 0:
            mean_ua = divide(state.charge_ua_ms, state.span_ms)
            if abs(current_ua - mean_ua) * 10 > mean_ua:
                state.unsteady_ms += inside_ms
        state.charge_ua_ms += inside_ms * ((state.current_ua + current_ua) >> 1)
        state.span_ms += inside_ms
        state.samples = min(state.samples + 1, _LEAST_SAMPLES)
    if state.span_ms > _MAX_SPAN_MS:
        return UNSTEADY
    # A leap past the top may be a glitch, so the next sample must confirm it.
    if voltage_uv < tables.to_uv or low_uv < tables.to_uv - ((tables.to_uv - tables.from_uv) >> 3):
        return NOTHING
    if state.samples < _LEAST_SAMPLES or state.span_ms == 0:
        return GAP
    return UNSTEADY if state.unsteady_ms * 16 > state.span_ms else MEASURED


@kernel
def watch_charge(
    tables: Record, time_ms: int, current_ua: int, voltage_uv: int, cycle: int, state: Record
) -> int:
    """Take one sample, and return NOTHING, MEASURED or one of CAUSES.

    Time has 64 bits and the rest have 32; any values are safe. A sample is passed over if its time is
    negative, its current UNKNOWN or its voltage impossible. `current_ua` is the pack's.
    """
    if not (0 <= time_ms < _MAX_TIME_MS and LOWEST_UV <= voltage_uv <= HIGHEST_UV) or current_ua == UNKNOWN:
        return NOTHING
    step_ms, direction = time_ms - state.time_ms, _direction(tables, current_ua)
    if direction == 0:
        state.rest_time_ms, state.rest_uv = time_ms, voltage_uv
    if direction > 0 and state.phase == COUNTING and 0 <= step_ms < _LEAST_STEP_MS:
        return NOTHING

    event = NOTHING
    if direction <= 0:
        if state.phase == COUNTING and state.samples > 0:
            event = STOPPED_EARLY
        state.phase = WAITING
    elif state.phase != SPENT:
        if state.phase == WAITING:
            event = _begin(tables, time_ms, current_ua, voltage_uv, state)
        else:
            event = _count(tables, step_ms, current_ua, voltage_uv, state)
        state.phase = COUNTING if event == NOTHING else SPENT
    state.time_ms, state.current_ua, state.voltage_uv = time_ms, current_ua, voltage_uv
    state.step_ms = clamp(step_ms, 0, MAX_COUNTED_MS)

    if event == MEASURED:
        pack_uah = state.charge_ua_ms // _UA_MS_PER_UAH
        state.throughput_uah = max(divide(pack_uah * 256, tables.parallel_q8), 1)
        state.mean_current_ua = divide(divide(state.charge_ua_ms, state.span_ms) * 256, tables.parallel_q8)
        estimate_capacity(tables, cycle, state)
    return event


@kernel
def watch_charges(
    tables: Record,
    time_ms: int,
    current_ua: int,
    voltages_uv: Record,
    cycle: int,
    states: Record,
    events: Record,
) -> int:
    """`watch_charge` for each cell of a series pack. Returns how many of `events` are not NOTHING."""
    news = 0
    for cell in range(len(states)):
        events[cell] = watch_charge(tables, time_ms, current_ua, voltages_uv[cell], cycle, states[cell])
        news += events[cell] != NOTHING
    return news


@kernel
def fuse(soh_ppm: Record, other_ppm: Record) -> None:
    """Replace `soh_ppm` by the inverse-variance mean of two healths, each an estimate, a low and a high.

    Both intervals are 90 %, so their upper halves stand for the deviations. These are clamped to 2**20,
    so no product passes 2**56.
    """
    half = clamp(soh_ppm[2] - soh_ppm[0], 1, MAX_HALF_PPM)
    other_half = clamp(other_ppm[2] - other_ppm[0], 1, MAX_HALF_PPM)
    squares = half * half + other_half * other_half
    value = blend(soh_ppm[0], other_ppm[0], ONE_Q15 * half * half // squares)
    _fill(soh_ppm, value, max(half * other_half // square_root(squares), 1))


@kernel
def is_fresh(state: Record, cycle: int) -> bool:
    """Whether the cell's last charge gave a trusted health, and lately."""
    return state.throughput_uah > 0 and state.status == OK and 0 <= cycle - state.cycle <= FRESH_CYCLES


@kernel
def fuse_with_rest(state: Record, cycle: int, soh_ppm: Record) -> bool:
    """Fuse a rest's `soh_ppm`, in place, with the cell's last charge if that is OK and fresh. True if so."""
    if not is_fresh(state, cycle) or soh_ppm[0] == UNKNOWN:
        return False
    fuse(soh_ppm, state.soh_ppm)
    return True
