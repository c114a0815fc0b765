/* The rest detector. The twin of edge/kernels/rest.py, which gives the reasons.
 * A sag is how far a voltage is below the cell's cut-off voltage. */
#include "restvolt_pack.h"

#include "restvolt_counter.h"
#include "restvolt_fixed.h"
#include "restvolt_tables.h"

#define MIN_CHARGE_MS INT32_C(60000)
#define SLOW_MS 15000
#define SUDDEN_GAP_MS INT32_C(60000)
#define GAP_RATIO 8
#define MAX_INTERVAL_MS (INT32_C(1) << 30)
#define MAX_SAMPLES (INT32_C(1) << 30)
#define MAX_THROUGHPUT_UAS (INT64_C(1) << 62)
#define MAX_MILLICYCLES ((MAX_CYCLE - 1) * 1000)
#define CURRENT_SMOOTHING_BITS 10
#define VOLTAGE_SMOOTHING_BITS 12
#define JUMP_Q6 (INT32_C(20000) * 64)
#define MAX_SAG_UV ((INT32_C(1) << 20) - 1)
#define MAX_COUNT 2047
#define BALANCED_MS INT32_C(300000)
#define BLEED_UV 5000
#define BLEED_FADE_UV 50

static int32_t capacity_uah(const restvolt_pack *pack)
{
    return pack->capacity_uah > 0 ? pack->capacity_uah : pack->model->rest.trained_capacity_uah;
}

/* From a cell like those in training to the pack's cells in parallel. */
static int32_t scaled_ua(const restvolt_pack *pack, int32_t current_ua)
{
    const int32_t trained_uah = pack->model->rest.trained_capacity_uah;
    if (pack->capacity_uah <= 0) {
        return current_ua;
    }
    return restvolt_divide((int64_t)current_ua * pack->capacity_uah + (trained_uah >> 1), trained_uah);
}

static int32_t *row_of(const restvolt_pack *pack, int32_t cell)
{
    return pack->windows_uv + cell * pack->model->points;
}

/* An exponential average over 2^bits ms, which follows slower samples at once. */
static int32_t smooth(int32_t average, int32_t value, int32_t interval_ms, int32_t bits)
{
    return restvolt_blend(average, value, LESSER(interval_ms, INT32_C(1) << bits) * (ONE_Q15 >> bits));
}

/* Put the next point's sag in the row: from the readings near it, or else from those on either side. */
static void take_point(const restvolt_rest *rest, restvolt_cell *cell, int32_t *row, int32_t to_ms,
                       int32_t to_uv)
{
    const int32_t point = cell->point, at_ms = rest->times_ms[point];
    int32_t from_ms = cell->last_ms, from_uv = cell->last_sag_uv;
    if (cell->count > 0) {
        const bool follows = point > 0 && row[point - 1] != RESTVOLT_UNKNOWN;
        from_ms = follows ? rest->times_ms[point - 1] : -2 * rest->times_ms[0];
        from_uv = follows ? row[point - 1] : 0;
        to_ms = at_ms + restvolt_divide(cell->sum_ms, cell->count);
        to_uv = restvolt_divide(cell->sum_sag_uv, cell->count);
    } else if (to_ms - GREATER(from_ms, 0) > rest->max_interval_ms) {
        to_uv = RESTVOLT_UNKNOWN;
    }
    if (to_uv != RESTVOLT_UNKNOWN) {
        const int32_t rise_uv =
            restvolt_divide((int64_t)(to_uv - from_uv) * (at_ms - to_ms), GREATER(to_ms - from_ms, 1));
        to_uv += CLAMP(rise_uv, -MAX_SAG_UV - to_uv, MAX_SAG_UV - to_uv);
    }
    row[point] = to_uv;
    cell->point++;
    cell->sum_ms = cell->sum_sag_uv = cell->count = 0;
}

/* Give one cell a reading. If the window `ends`, take all the points that are left. */
static void follow_rest(const restvolt_pack *pack, int32_t index, int32_t voltage_uv, bool ends)
{
    const restvolt_rest *const rest = &pack->model->rest;
    restvolt_cell *const cell = &pack->cells[index];
    const int32_t time_ms = pack->detector->elapsed_ms;
    const bool is_known = IS_VOLTAGE(voltage_uv) && cell->cutoff_q6 != 0;
    const int32_t sag_uv =
        is_known ? CLAMP(SHIFT(cell->cutoff_q6, 6) - voltage_uv, -MAX_SAG_UV, MAX_SAG_UV) : RESTVOLT_UNKNOWN;
    while (cell->point < pack->model->points) {
        const int32_t offset_ms = time_ms - rest->times_ms[cell->point];
        if (is_known && DISTANCE(offset_ms, 0) <= rest->half_width_ms && cell->count < MAX_COUNT) {
            cell->count++;
            cell->sum_ms += offset_ms;
            cell->sum_sag_uv += sag_uv;
        }
        if (!ends && (!is_known || offset_ms < rest->half_width_ms)) {
            break;
        }
        take_point(rest, cell, row_of(pack, index), time_ms, sag_uv);
    }
    if (is_known) {
        cell->last_ms = time_ms;
        cell->last_sag_uv = sag_uv;
    }
}

static bool is_full(const restvolt_rest *rest, const restvolt_cell *cell)
{
    return WITHIN(SHIFT(cell->cutoff_q6, 6), rest->full_range_uv);
}

/* How long the charge went on after its last sample, judged by the fall of its current. */
static int32_t missed_ms(const restvolt_detector *detector, int32_t usual_ua, int32_t interval_ms)
{
    const int32_t excess_ua = detector->cutoff_ua - usual_ua, before_ms = detector->interval_ms;
    if (before_ms < SLOW_MS || interval_ms < 0 || DISTANCE(interval_ms, before_ms) > before_ms >> 2 ||
        excess_ua <= 0 || excess_ua - (excess_ua >> 2) > detector->fall_ua) {
        return 0;
    }
    const int32_t line_ms = restvolt_divide((int64_t)excess_ua * before_ms, detector->fall_ua);
    return LESSER(line_ms, interval_ms);
}

/* Opens a window if the charge was a full one, or else returns why not. */
static int32_t end_charge(const restvolt_pack *pack, int32_t interval_ms)
{
    const restvolt_rest *const rest = &pack->model->rest;
    restvolt_detector *const detector = pack->detector;
    bool any_full = false;
    for (restvolt_cell *cell = pack->cells; cell < pack->cells + pack->cell_count; cell++) {
        any_full = any_full || is_full(rest, cell);
        cell->last_ms = -2 * rest->times_ms[0];
        cell->last_sag_uv = cell->sum_ms = cell->sum_sag_uv = cell->count = cell->point = 0;
    }
    if (!any_full) {
        return RESTVOLT_WRONG_VOLTAGE;
    }
    const int32_t highest_ua = scaled_ua(pack, rest->full_range_ua.high);
    if (detector->cutoff_ua < scaled_ua(pack, rest->full_range_ua.low) || detector->cutoff_ua > highest_ua) {
        return RESTVOLT_WRONG_CURRENT;
    }
    if (detector->elapsed_ms < MIN_CHARGE_MS) {
        return RESTVOLT_SHORT_CHARGE;
    }
    detector->elapsed_ms = -missed_ms(detector, highest_ua >> 1, interval_ms);
    detector->rest_samples = 0;
    return RESTVOLT_REST_STARTED;
}

/* Why this sample cannot be part of the window, if it cannot. */
static int32_t interruption(const restvolt_pack *pack, int32_t interval_ms, int32_t current_ua)
{
    const restvolt_detector *const detector = pack->detector;
    if (interval_ms < 0) {
        return RESTVOLT_CLOCK_STEP;
    }
    if (interval_ms > pack->model->rest.max_interval_ms ||
        (LESSER(interval_ms, detector->elapsed_ms) > SUDDEN_GAP_MS &&
         (int64_t)interval_ms * detector->rest_samples > (int64_t)GAP_RATIO * detector->elapsed_ms)) {
        return RESTVOLT_GAP;
    }
    return current_ua != 0 ? RESTVOLT_LOAD : RESTVOLT_NOTHING;
}

static bool is_comparable(const restvolt_rest *rest, const restvolt_cell *cell)
{
    return cell->usual_sag_uv != 0 && cell->last_sag_uv != RESTVOLT_UNKNOWN && cell->balanced_ms == 0 &&
           is_full(rest, cell);
}

/* Mark the cells that ended too far below the highest, and those whose sag outgrew the others'. */
static void find_disturbed(const restvolt_pack *pack)
{
    const restvolt_rest *const rest = &pack->model->rest;
    int64_t total_uv = 0;
    int32_t peers = 0, highest_q6 = 0;
    for (int32_t index = 0; index < pack->cell_count; index++) {
        restvolt_cell *const cell = &pack->cells[index];
        cell->last_sag_uv = row_of(pack, index)[pack->model->points - 1];
        if (is_full(rest, cell)) {
            highest_q6 = GREATER(highest_q6, cell->cutoff_q6);
        }
        if (is_comparable(rest, cell)) {
            total_uv += cell->last_sag_uv - cell->usual_sag_uv;
            peers++;
        }
    }
    for (restvolt_cell *cell = pack->cells; cell < pack->cells + pack->cell_count; cell++) {
        if (peers > 1 && is_comparable(rest, cell)) {
            const int32_t growth_uv = cell->last_sag_uv - cell->usual_sag_uv;
            const int32_t others_uv = restvolt_divide(total_uv - growth_uv, peers - 1);
            if (growth_uv - GREATER(others_uv, 0) > BLEED_UV) {
                cell->balanced_ms = 1;
                cell->usual_sag_uv += BLEED_FADE_UV;
            }
        }
        if (SHIFT(highest_q6 - cell->cutoff_q6, 6) > rest->max_spread_uv) {
            cell->balanced_ms = GREATER(cell->balanced_ms, 1);
        }
    }
}

void restvolt_count_cycles(const restvolt_pack *pack)
{
    const uint64_t drawn_uas = (uint64_t)(pack->detector->discharged_uas - pack->detector->counted_uas);
    pack->detector->counted_uas = pack->detector->discharged_uas;
    for (restvolt_cell *cell = pack->cells; cell < pack->cells + pack->cell_count; cell++) {
        const int32_t soh_ppm = cell->soh_ppm > 0 ? cell->soh_ppm : FULL_HEALTH_PPM;
        const uint64_t share_uas = (uint64_t)((int64_t)capacity_uah(pack) * soh_ppm) * 36 / 10000000;
        const uint64_t millicycle_uas = GREATER(share_uas, 1);
        const int64_t total =
            cell->millicycles + (int64_t)((drawn_uas + (millicycle_uas >> 1)) / millicycle_uas);
        cell->millicycles = (int32_t)LESSER(total, MAX_MILLICYCLES);
    }
}

/* A sample's current stands for the interval before it, unless that is a gap. */
static void count_throughput(restvolt_detector *detector, int32_t interval_ms, int32_t current_ua)
{
    if (current_ua != 0 && interval_ms > 0 && !restvolt_is_silence(interval_ms, detector->interval_ms)) {
        int64_t *const total_uas = current_ua > 0 ? &detector->charged_uas : &detector->discharged_uas;
        *total_uas += restvolt_moved_uas(current_ua, interval_ms);
        *total_uas = LESSER(*total_uas, MAX_THROUGHPUT_UAS);
    }
}

/* Moves the detector to the phase that this sample is in, and returns the event. */
static int32_t advance(const restvolt_pack *pack, int32_t interval_ms, int32_t current_ua)
{
    restvolt_detector *const detector = pack->detector;
    const int32_t before = detector->phase;
    detector->phase = current_ua > 0 ? CHARGING : IDLE;
    const int32_t event =
        before == CHARGING && current_ua <= 0 ? end_charge(pack, interval_ms) : RESTVOLT_NOTHING;
    if (before != RESTING && event != RESTVOLT_REST_STARTED) {
        return event;
    }
    const int32_t reason = interruption(pack, interval_ms, current_ua);
    if (reason != RESTVOLT_NOTHING) {
        return reason;
    }
    detector->phase = RESTING;
    detector->elapsed_ms += interval_ms;
    detector->rest_samples = LESSER(detector->rest_samples + 1, MAX_SAMPLES);
    const int32_t last_ms = pack->model->rest.times_ms[pack->model->points - 1];
    return detector->elapsed_ms + (interval_ms >> 6) >= last_ms ? RESTVOLT_REST_FINISHED : event;
}

static void follow_charge(restvolt_cell *cell, int32_t voltage_uv, int32_t passed_ms)
{
    const int32_t voltage_q6 = voltage_uv * 64;
    cell->cutoff_q6 = DISTANCE(voltage_q6, cell->cutoff_q6) > JUMP_Q6
                          ? voltage_q6
                          : smooth(cell->cutoff_q6, voltage_q6, passed_ms, VOLTAGE_SMOOTHING_BITS);
}

int32_t restvolt_feed(const restvolt_pack *pack, int64_t time_ms, int32_t current_ua,
                      const restvolt_reading *readings)
{
    restvolt_detector *const detector = pack->detector;
    int32_t interval_ms = -MAX_INTERVAL_MS;
    if (detector->phase != UNSEEN) {
        const int64_t since_ms = (int64_t)((uint64_t)time_ms - (uint64_t)detector->time_ms);
        interval_ms = (int32_t)CLAMP(since_ms, -MAX_INTERVAL_MS, MAX_INTERVAL_MS);
    }
    if (-RV_LATE_MS <= interval_ms && interval_ms < 0) {
        return RESTVOLT_NOTHING;
    }
    const int32_t dead_band_ua =
        pack->dead_band_ua > 0 ? pack->dead_band_ua : scaled_ua(pack, pack->model->rest.dead_band_ua);
    if (-dead_band_ua <= current_ua && current_ua <= dead_band_ua) {
        current_ua = 0;
    }
    count_throughput(detector, interval_ms, current_ua);
    detector->time_ms = time_ms;

    const int32_t passed_ms = interval_ms >= 0 ? interval_ms : MAX_INTERVAL_MS;
    const bool begins = current_ua > 0 && detector->phase != CHARGING;
    const int32_t event = advance(pack, interval_ms, current_ua);
    detector->interval_ms = GREATER(interval_ms, 0);
    if (begins) {
        detector->elapsed_ms = 0;
        detector->cutoff_ua = current_ua;
    }
    if (detector->phase == CHARGING) {
        detector->elapsed_ms = LESSER(detector->elapsed_ms + passed_ms, MIN_CHARGE_MS);
        const int32_t cutoff_ua = smooth(detector->cutoff_ua, current_ua, passed_ms, CURRENT_SMOOTHING_BITS);
        detector->fall_ua = detector->cutoff_ua - cutoff_ua;
        detector->cutoff_ua = cutoff_ua;
    }

    for (int32_t index = 0; index < pack->cell_count; index++) {
        restvolt_cell *const cell = &pack->cells[index];
        const restvolt_reading *const reading = &readings[index];
        if (begins) {
            cell->cutoff_q6 = 0;
        }
        if (begins || reading->temperature_mc != RESTVOLT_UNKNOWN) {
            cell->temperature_mc = reading->temperature_mc;
        }
        if (reading->balancing) {
            cell->balanced_ms = BALANCED_MS;
        } else if (detector->phase != RESTING) {
            cell->balanced_ms = GREATER(cell->balanced_ms - passed_ms, 0);
        }
        if (detector->phase == RESTING) {
            follow_rest(pack, index, reading->voltage_uv, event == RESTVOLT_REST_FINISHED);
        } else if (detector->phase == CHARGING && IS_VOLTAGE(reading->voltage_uv)) {
            follow_charge(cell, reading->voltage_uv, passed_ms);
        }
    }

    if (event == RESTVOLT_REST_FINISHED) {
        detector->phase = IDLE;
        find_disturbed(pack);
        restvolt_count_cycles(pack);
    }
    return event;
}

int32_t restvolt_cycle(const restvolt_cell *cell)
{
    return restvolt_divide((int64_t)cell->millicycles + 1500, 1000);
}

/* Turns sags into voltages, or back. In place, to spare the stack. */
static void mirror(int32_t *row, int32_t points, int32_t cutoff_uv)
{
    for (int32_t point = 0; point < points; point++) {
        row[point] = row[point] == RESTVOLT_UNKNOWN ? RESTVOLT_UNKNOWN : cutoff_uv - row[point];
    }
}

int32_t restvolt_assess_cell(const restvolt_pack *pack, int32_t cell, restvolt_answer *answer)
{
    restvolt_cell *const state = &pack->cells[cell];
    int32_t *const row = row_of(pack, cell);
    const int32_t cutoff_ua = restvolt_divide(
        (int64_t)pack->detector->cutoff_ua * pack->model->rest.trained_capacity_uah, capacity_uah(pack));
    const restvolt_window window = {
        row,       state->temperature_mc, restvolt_cycle(state), SHIFT(state->cutoff_q6, 6),
        cutoff_ua, state->balanced_ms > 0};
    mirror(row, pack->model->points, window.cutoff_uv);
    if (restvolt_assess(pack->model, &window, &state->history, answer) <= RESTVOLT_COUNT_MISMATCH) {
        state->soh_ppm = CLAMP(answer->soh_ppm.value, MIN_HEALTH_PPM, 2 * FULL_HEALTH_PPM);
        state->usual_sag_uv = state->last_sag_uv;
    }
    mirror(row, pack->model->points, window.cutoff_uv);
    return answer->status;
}
