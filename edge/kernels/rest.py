"""The rest detector: a series pack's samples in, one window for each cell out, and the cycle count.

The caller owns a DETECTOR, a CELL for each cell, and `windows_uv`, with a row of `points` for each cell. All
start as zeros. It gives every sample to `feed`. When that returns FINISHED, it takes each cell through
`fill_window`, `assess` and `note_health`. Times are within +-2**61 ms; any 32-bit readings are safe.
"""

import numpy as np

from edge.kernels.circuit import MAX_VOLTAGE_UV, MIN_VOLTAGE_UV
from edge.kernels.counter import LATE_MS, is_silence, moved_uas
from edge.kernels.fixed import ONE_Q15, blend, clamp, divide, shift
from edge.kernels.jit import kernel
from edge.kernels.layout import COUNT_MISMATCH, FULL_HEALTH_PPM, MAX_CYCLE, MAX_POINTS, UNKNOWN, Record

# What a sample brings about. From WRONG_VOLTAGE on, these are the reasons why a charge gives no window.
NOTHING, STARTED, FINISHED, WRONG_VOLTAGE, WRONG_CURRENT, SHORT_CHARGE, LOAD, GAP, CLOCK_STEP = range(9)
UNSEEN, IDLE, CHARGING, RESTING = range(4)

# edge.live.settings.default_settings derives these from a model. None is negative.
SETTINGS = np.dtype(
    [
        ("points", "i4"),
        ("times_ms", "i4", MAX_POINTS),  # below 2**28
        ("half_width_ms", "i4"),  # of the average around each time; at most 5000 and 1/8 of their spacing
        ("max_interval_ms", "i4"),  # between two samples of a window; below 2**29
        ("full_range_uv", "i4", 2),  # some cell must end the charge within this
        ("full_range_ua", "i4", 2),  # and the current within this, up to twice the usual cut-off
        ("max_spread_uv", "i4"),  # how far below the highest cell another may end
        ("dead_band_ua", "i4"),
        ("capacity_uah", "i4"),  # of the cells in parallel, when new; positive
        ("trained_capacity_uah", "i4"),
    ]
)

READING = np.dtype([("voltage_uv", "i4"), ("temperature_mc", "i4"), ("balancing", "i4")])

DETECTOR = np.dtype(
    [
        ("time_ms", "i8"),  # of the latest sample
        ("charged_uas", "i8"),  # throughput, in microampere seconds
        ("discharged_uas", "i8"),
        ("counted_uas", "i8"),  # the part of discharged_uas that is in the cells' counts
        ("phase", "i4"),
        ("interval_ms", "i4"),  # before the latest sample
        ("elapsed_ms", "i4"),  # of the charge, up to MIN_CHARGE_MS; then since the cut-off
        ("rest_samples", "i4"),
        ("cutoff_ua", "i4"),
        ("fall_ua", "i4"),  # of cutoff_ua, at the charge's latest sample
    ],
    align=True,
)

# A sag is how far the voltage is below the cell's cut-off voltage.
CELL = np.dtype(
    [
        ("millicycles", "i4"),  # full discharges so far; a used pack starts with some
        ("soh_ppm", "i4"),  # the latest trusted health, or 0
        ("usual_sag_uv", "i4"),  # at the end of the latest trusted rest, or 0
        ("cutoff_q6", "i4"),  # Q6 microvolts; 0 if this charge has had no reading
        ("temperature_mc", "i4"),
        ("balanced_ms", "i4"),  # positive while balancing still shows in the voltage
        ("last_ms", "i4"),  # the latest reading of this rest
        ("last_sag_uv", "i4"),
        ("sum_ms", "i4"),  # of the readings near the next point, counted from its time
        ("sum_sag_uv", "i4"),
        ("count", "i2"),
        ("point", "i2"),  # the next to take
    ]
)

MIN_CHARGE_MS = 60_000
_SUDDEN_GAP_MS, _GAP_RATIO = 60_000, 8
_MAX_INTERVAL_MS = 1 << 30
_SLOW_MS = 15_000
_MAX_THROUGHPUT_UAS = 1 << 62
_CURRENT_SMOOTHING_BITS, _VOLTAGE_SMOOTHING_BITS = 10, 12  # of the cut-off: about 1 s and 4 s
_JUMP_Q6 = 20_000 * 64
_MAX_SAG_UV, _MAX_COUNT = (1 << 20) - 1, 2047  # their product fits 31 bits
_BALANCED_MS = 300_000
_BLEED_UV, _BLEED_FADE_UV = 5000, 50
_MIN_HEALTH_PPM = 300_000


@kernel
def _smooth(average: int, value: int, interval_ms: int, bits: int) -> int:
    """An exponential average over 2**bits ms, which follows slower samples at once."""
    return blend(average, value, min(interval_ms, 1 << bits) * (ONE_Q15 >> bits))


@kernel
def _line(from_ms: int, from_uv: int, to_ms: int, to_uv: int, at_ms: int) -> int:
    """The sag at at_ms on the line through two others. The product fits 53 bits."""
    rise_uv = divide((to_uv - from_uv) * (at_ms - to_ms), max(to_ms - from_ms, 1))
    return clamp(to_uv + rise_uv, -_MAX_SAG_UV, _MAX_SAG_UV)


@kernel
def _take_point(settings: Record, cell: Record, row: Record, time_ms: int, sag_uv: int) -> None:
    """Put the next point's sag in the row: from the readings near it, or else from those on either side.

    The mean of the near ones is moved from their mean time to the point's, along the line from the point
    before. A sag_uv of UNKNOWN means that there is no later reading.
    """
    point, at_ms = cell.point, settings.times_ms[cell.point]
    if cell.count > 0:
        time_ms, sag_uv = at_ms + divide(cell.sum_ms, cell.count), divide(cell.sum_sag_uv, cell.count)
        from_ms, from_uv = -2 * settings.times_ms[0], 0
        if point > 0 and row[point - 1] != UNKNOWN:
            from_ms, from_uv = settings.times_ms[point - 1], row[point - 1]
        row[point] = _line(from_ms, from_uv, time_ms, sag_uv, at_ms)
    elif sag_uv != UNKNOWN and time_ms - max(cell.last_ms, 0) <= settings.max_interval_ms:
        row[point] = _line(cell.last_ms, cell.last_sag_uv, time_ms, sag_uv, at_ms)
    else:
        row[point] = UNKNOWN
    cell.point += 1
    cell.count = cell.sum_ms = cell.sum_sag_uv = 0


@kernel
def _follow_rest(settings: Record, cell: Record, row: Record, time_ms: int, sag_uv: int, ends: bool) -> None:
    """Give one cell a reading, or UNKNOWN. If the window `ends`, take all the points that are left."""
    while cell.point < settings.points:
        offset_ms = time_ms - settings.times_ms[cell.point]
        if sag_uv != UNKNOWN and abs(offset_ms) <= settings.half_width_ms and cell.count < _MAX_COUNT:
            cell.count += 1
            cell.sum_ms += offset_ms
            cell.sum_sag_uv += sag_uv
        if not ends and (sag_uv == UNKNOWN or offset_ms < settings.half_width_ms):
            break
        _take_point(settings, cell, row, time_ms, sag_uv)
    if sag_uv != UNKNOWN:
        cell.last_ms, cell.last_sag_uv = time_ms, sag_uv


@kernel
def _is_full(settings: Record, cell: Record) -> bool:
    return settings.full_range_uv[0] <= shift(cell.cutoff_q6, 6) <= settings.full_range_uv[1]


@kernel
def _missed_ms(settings: Record, detector: Record, interval_ms: int) -> int:
    """How long the charge went on after its last sample. The product fits 61 bits.

    Slow, steady samples miss the cut-off. It is taken to be where the falling current, carried on in a line,
    meets the usual cut-off current, if that is before this sample or hardly after it.
    """
    excess_ua, before_ms = detector.cutoff_ua - (settings.full_range_ua[1] >> 1), detector.interval_ms
    steady = before_ms >= _SLOW_MS and abs(interval_ms - before_ms) <= before_ms >> 2
    if not steady or excess_ua <= 0 or excess_ua - (excess_ua >> 2) > detector.fall_ua:
        return 0
    return min(divide(excess_ua * before_ms, detector.fall_ua), interval_ms)


@kernel
def _end_charge(settings: Record, detector: Record, cells: Record, interval_ms: int) -> int:
    """Open a window if the charge was a full one. Returns STARTED, or why not."""
    full = False
    for cell in cells:
        full |= _is_full(settings, cell)
        # The ohmic drop makes the line from the cut-off about three times as steep as the curve at the first
        # point. So the cut-off stands in as a reading at minus twice that time.
        cell.last_ms = -2 * settings.times_ms[0]
        cell.last_sag_uv = cell.sum_ms = cell.sum_sag_uv = cell.count = cell.point = 0
    if not full:
        return WRONG_VOLTAGE
    if not settings.full_range_ua[0] <= detector.cutoff_ua <= settings.full_range_ua[1]:
        return WRONG_CURRENT
    if detector.elapsed_ms < MIN_CHARGE_MS:
        return SHORT_CHARGE
    detector.elapsed_ms, detector.rest_samples = -_missed_ms(settings, detector, interval_ms), 0
    return STARTED


@kernel
def _interruption(settings: Record, detector: Record, interval_ms: int, current_ua: int) -> int:
    """Why this sample cannot be part of the window, or NOTHING."""
    if interval_ms < 0:
        return CLOCK_STEP
    # A minute's silence in a fast stream may hide a load, or be a step of the clock.
    sudden = interval_ms * detector.rest_samples > _GAP_RATIO * detector.elapsed_ms
    if interval_ms > settings.max_interval_ms or (
        sudden and min(interval_ms, detector.elapsed_ms) > _SUDDEN_GAP_MS
    ):
        return GAP
    return LOAD if current_ua != 0 else NOTHING


@kernel
def _is_comparable(settings: Record, cell: Record) -> bool:
    measured = cell.usual_sag_uv != 0 and cell.last_sag_uv != UNKNOWN
    return measured and cell.balanced_ms == 0 and _is_full(settings, cell)


@kernel
def _find_disturbed(settings: Record, cells: Record, windows_uv: Record) -> None:
    """Mark the cells that ended too far below the highest, and those that seem to have been balanced.

    These have a sag that has grown much more than the others' since their last trusted rest. Age does not
    do that, but a balancing resistor does. A lasting change is believed in the end.
    """
    total_uv = peers = highest_q6 = 0
    for index in range(len(cells)):
        cell = cells[index]
        cell.last_sag_uv = windows_uv[index, settings.points - 1]
        if _is_full(settings, cell):
            highest_q6 = max(highest_q6, cell.cutoff_q6)
        if _is_comparable(settings, cell):
            total_uv += cell.last_sag_uv - cell.usual_sag_uv
            peers += 1
    for cell in cells:
        if peers > 1 and _is_comparable(settings, cell):
            growth_uv = cell.last_sag_uv - cell.usual_sag_uv
            if growth_uv - max(divide(total_uv - growth_uv, peers - 1), 0) > _BLEED_UV:
                cell.balanced_ms = 1
                cell.usual_sag_uv += _BLEED_FADE_UV
        if shift(highest_q6 - cell.cutoff_q6, 6) > settings.max_spread_uv:
            cell.balanced_ms = max(cell.balanced_ms, 1)


@kernel
def count_cycles(settings: Record, detector: Record, cells: Record) -> None:
    """Add the charge drawn since the last call to each cell's count, over that cell's present capacity."""
    drawn_uas = detector.discharged_uas - detector.counted_uas
    detector.counted_uas = detector.discharged_uas
    for cell in cells:
        soh_ppm = cell.soh_ppm if cell.soh_ppm > 0 else FULL_HEALTH_PPM
        millicycle_uas = max(settings.capacity_uah * soh_ppm * 36 // 10_000_000, 1)  # below 2**58 on the way
        added = divide(drawn_uas + (millicycle_uas >> 1), millicycle_uas)
        cell.millicycles = min(cell.millicycles + added, (MAX_CYCLE - 1) * 1000)


@kernel
def _count_throughput(detector: Record, interval_ms: int, current_ua: int) -> None:
    if interval_ms > 0 and not is_silence(interval_ms, detector.interval_ms):
        step_uas = moved_uas(current_ua, interval_ms)
        detector.charged_uas = min(detector.charged_uas + max(step_uas, 0), _MAX_THROUGHPUT_UAS)
        detector.discharged_uas = min(detector.discharged_uas - min(step_uas, 0), _MAX_THROUGHPUT_UAS)


@kernel
def feed(
    settings: Record,
    detector: Record,
    cells: Record,
    windows_uv: Record,
    time_ms: int,
    current_ua: int,
    readings: Record,
) -> int:
    """Take one sample of the pack, with a READING for each cell, and return what it brought about.

    A voltage or temperature may be UNKNOWN. The window ends with the first sample at its last time.
    """
    interval_ms = -_MAX_INTERVAL_MS
    if detector.phase != UNSEEN:
        interval_ms = clamp(time_ms - detector.time_ms, -_MAX_INTERVAL_MS, _MAX_INTERVAL_MS)
    if -LATE_MS <= interval_ms < 0:
        return NOTHING
    if abs(current_ua) <= settings.dead_band_ua:
        current_ua = 0
    _count_throughput(detector, interval_ms, current_ua)
    passed_ms = interval_ms if interval_ms >= 0 else _MAX_INTERVAL_MS

    event, phase = NOTHING, CHARGING if current_ua > 0 else IDLE
    if detector.phase == CHARGING and phase != CHARGING:
        event = _end_charge(settings, detector, cells, interval_ms)
    if detector.phase == RESTING or event == STARTED:
        reason = _interruption(settings, detector, interval_ms, current_ua)
        if reason != NOTHING:
            event = reason
        else:
            phase = RESTING
            detector.elapsed_ms += interval_ms
            detector.rest_samples = min(detector.rest_samples + 1, 1 << 30)
            # Slow samples that jitter may fall just short of the last time.
            if detector.elapsed_ms + (interval_ms >> 6) >= settings.times_ms[settings.points - 1]:
                event = FINISHED
    begins = phase == CHARGING and detector.phase != CHARGING
    if begins:
        detector.elapsed_ms, detector.cutoff_ua = 0, current_ua
    if phase == CHARGING:
        detector.elapsed_ms = min(detector.elapsed_ms + passed_ms, MIN_CHARGE_MS)
        cutoff_ua = _smooth(detector.cutoff_ua, current_ua, passed_ms, _CURRENT_SMOOTHING_BITS)
        detector.fall_ua, detector.cutoff_ua = detector.cutoff_ua - cutoff_ua, cutoff_ua

    for index in range(len(cells)):
        cell, reading = cells[index], readings[index]
        readable = MIN_VOLTAGE_UV <= reading.voltage_uv <= MAX_VOLTAGE_UV
        if begins:
            cell.cutoff_q6, cell.temperature_mc = 0, UNKNOWN
        if reading.temperature_mc != UNKNOWN:
            cell.temperature_mc = reading.temperature_mc
        if reading.balancing:
            cell.balanced_ms = _BALANCED_MS
        elif phase != RESTING:
            cell.balanced_ms = max(cell.balanced_ms - passed_ms, 0)
        if phase == RESTING:
            sag_uv = UNKNOWN
            if readable and cell.cutoff_q6 != 0:
                sag_uv = clamp(shift(cell.cutoff_q6, 6) - reading.voltage_uv, -_MAX_SAG_UV, _MAX_SAG_UV)
            _follow_rest(settings, cell, windows_uv[index], detector.elapsed_ms, sag_uv, event == FINISHED)
        elif phase == CHARGING and readable:
            voltage_q6 = reading.voltage_uv * 64
            if abs(voltage_q6 - cell.cutoff_q6) > _JUMP_Q6:
                cell.cutoff_q6 = voltage_q6
            cell.cutoff_q6 = _smooth(cell.cutoff_q6, voltage_q6, passed_ms, _VOLTAGE_SMOOTHING_BITS)

    if event == FINISHED:
        phase = IDLE
        _find_disturbed(settings, cells, windows_uv)
        count_cycles(settings, detector, cells)
    detector.time_ms, detector.interval_ms, detector.phase = time_ms, max(interval_ms, 0), phase
    return event


@kernel
def cycle_of(cell: Record) -> int:
    """The first charge is cycle 1, and each full discharge leads to the next."""
    return 1 + (cell.millicycles + 500) // 1000


@kernel
def fill_window(settings: Record, detector: Record, cell: Record, row: Record, window: Record) -> None:
    """One cell's finished WINDOW, with the current scaled to a cell like those in training."""
    window.cutoff_uv = shift(cell.cutoff_q6, 6)
    for point in range(settings.points):
        window.voltages_uv[point] = UNKNOWN if row[point] == UNKNOWN else window.cutoff_uv - row[point]
    window.temperature_mc = cell.temperature_mc
    window.cycle = cycle_of(cell)
    window.cutoff_ua = divide(detector.cutoff_ua * settings.trained_capacity_uah, settings.capacity_uah)
    window.disturbed = cell.balanced_ms > 0


@kernel
def note_health(cell: Record, status: int, soh_ppm: int) -> None:
    """Keep a trusted answer's health, by which cycles are counted from now on, and its sag."""
    if status <= COUNT_MISMATCH:
        cell.soh_ppm = clamp(soh_ppm, _MIN_HEALTH_PPM, 2 * FULL_HEALTH_PPM)
        cell.usual_sag_uv = cell.last_sag_uv
