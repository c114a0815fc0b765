/* Finds a pack's rested voltages in its samples, logged or slept through. */
#include "restvolt_counter.h"
#include "restvolt_gauge_sample.h"

#define RV_MIN_REST_MS INT32_C(480000)
#define RV_QUIET_HOURS 16
#define RV_SLEEP_BITS 35
#define RV_READING_MS 30000
#define RV_WAKING_MS INT32_C(60000)
#define RV_FIRST_MARK_MS INT32_C(60000)
#define RV_FIRST_TOLD_MS INT32_C(7200000)
#define RV_AGAIN_MS INT32_C(1800000)
#define RV_DAY_MS INT32_C(86400000)
#define RV_WAKING_PPM 3000
#define RV_MAX_READINGS 255
#define RV_MAX_MC INT32_C(100000)
#define RV_FIRST_MARK_Q12 1078
#define RV_SECOND_MARK_Q12 (-8170)

static int32_t later_ms(int32_t so_far_ms, int32_t interval_ms)
{
    return restvolt_min(so_far_ms, RV_MAX_MS - interval_ms) + interval_ms;
}

static int32_t size_uah(const restvolt_gauge *gauge, const restvolt_watch *watch)
{
    if (gauge->rated_uah > 0) {
        return gauge->rated_uah;
    }
    const bool fits = gauge->curve->capacity_uah > restvolt_down(watch->peak_ua, 2);
    return fits ? gauge->curve->capacity_uah : restvolt_max(2 * watch->peak_ua, 1);
}

static int32_t scan(restvolt_watch *watch, const restvolt_gauge_sample *now)
{
    int64_t total_uv = 0;
    int64_t total_mc = 0;
    int32_t voltages = 0;
    int32_t probes = 0;
    for (int32_t index = 0; index < now->gauge->cell_count; index++) {
        restvolt_gauge_cell *const cell = &now->gauge->cells[index];
        const restvolt_reading *const reading = &now->readings[index];
        if ((cell->balancing != 0) || (reading->balancing != 0)) {
            cell->balanced_ms = later_ms(cell->balanced_ms, now->interval_ms);
        }
        cell->balancing = restvolt_flag(reading->balancing != 0);
        if (RV_IS_VOLTAGE(reading->voltage_uv)) {
            total_uv += reading->voltage_uv;
            voltages++;
        }
        if (reading->temperature_mc != RESTVOLT_UNKNOWN) {
            total_mc += reading->temperature_mc;
            probes++;
        }
    }
    if (probes > 0) {
        watch->temperature_mc = restvolt_within(restvolt_divide(total_mc, probes), RV_MAX_MC);
    }
    return ((2 * voltages) >= now->gauge->cell_count) ? restvolt_divide(total_uv, voltages) : 0;
}

static void mark(restvolt_watch *watch, const restvolt_gauge_sample *now)
{
    for (int32_t mark_ms = RV_FIRST_MARK_MS; mark_ms <= watch->quiet_ms; mark_ms *= 2) {
        const int32_t past_ms = watch->quiet_ms - mark_ms;
        if (past_ms < now->interval_ms) {
            watch->marks_uv[0] = watch->marks_uv[1];
            watch->marks_uv[1] = watch->marks_uv[2];
            watch->marks_uv[2] = restvolt_blend(now->mean_uv, watch->mean_uv,
                                                restvolt_scale(RV_ONE_Q15, past_ms, now->interval_ms));
            watch->marks = restvolt_min(watch->marks + 1, 3);
        }
    }
}

static void read_cells(const restvolt_gauge_sample *now, int32_t remaining_uv, int32_t doubt_uv,
                       int32_t weight_q15)
{
    restvolt_watch *const watch = &now->gauge->state->watch;
    restvolt_rested *const rest = &now->gauge->state->rest;
    for (int32_t index = 0; index < now->gauge->cell_count; index++) {
        int32_t *const rested_uv = &now->gauge->cells[index].values[RV_VOLTAGE_UV];
        const restvolt_reading *const reading = &now->readings[index];
        if (watch->readings == 0) {
            *rested_uv = RESTVOLT_UNKNOWN;
        }
        if (RV_IS_VOLTAGE(reading->voltage_uv) && (reading->balancing == 0)) {
            const int32_t voltage_uv = reading->voltage_uv - now->drop_uv;
            *rested_uv = (*rested_uv == RESTVOLT_UNKNOWN)
                             ? voltage_uv
                             : restvolt_blend(*rested_uv, voltage_uv, weight_q15);
        }
    }
    rest->remaining_uv = restvolt_blend(rest->remaining_uv, remaining_uv, weight_q15);
    rest->doubt_uv = restvolt_blend(rest->doubt_uv, restvolt_min(doubt_uv, RV_MAX_UV), weight_q15);
    rest->temperature_mc = watch->temperature_mc;
    rest->soc_ppm = watch->soc_ppm;
    restvolt_copy_tally(&watch->tally, &rest->tally);
    watch->readings = restvolt_min(watch->readings + 1, RV_MAX_READINGS);
}

static void read_rest(const restvolt_watch *watch, const restvolt_gauge_sample *now)
{
    int32_t remaining_uv = 0;
    int32_t unsettled_uv = restvolt_ratio(4000, RV_SLOW_MS, watch->quiet_ms) +
                           restvolt_ratio(20000, restvolt_abs(watch->slow_ua), now->size_uah);
    if (watch->marks == 3) {
        const int32_t last_uv = watch->marks_uv[2];
        const int32_t beyond_uv = restvolt_scale(watch->marks_uv[0] - last_uv, RV_FIRST_MARK_Q12, 4096) +
                                  restvolt_scale(watch->marks_uv[1] - last_uv, RV_SECOND_MARK_Q12, 4096);
        remaining_uv = restvolt_within(last_uv + beyond_uv - watch->mean_uv, 2 * RV_RELAXATION_UV);
        unsettled_uv = restvolt_down(unsettled_uv + restvolt_abs(remaining_uv), 1);
    }
    if (watch->temperature_mc != RESTVOLT_UNKNOWN) {
        unsettled_uv +=
            restvolt_ratio(unsettled_uv, restvolt_max(25000 - watch->temperature_mc, 0), RV_ONE_Q15);
    }
    const int32_t doubt_uv =
        1000 + unsettled_uv + restvolt_ratio(INT32_C(40000), restvolt_abs(watch->current_ua), now->size_uah);
    const int32_t weight_q15 = restvolt_max(restvolt_divide(RV_ONE_Q15, watch->readings + 1),
                                            restvolt_gain_q15(now->interval_ms, RV_READING_MS));
    read_cells(now, remaining_uv, doubt_uv, weight_q15);
}

static bool close_reading(restvolt_watch *watch)
{
    if (watch->readings == 0) {
        return false;
    }
    watch->told_ms = (watch->filling != 0) ? 0 : watch->quiet_ms;
    watch->readings = 0;
    watch->filling = 0;
    return true;
}

static bool is_quiet(const restvolt_gauge_sample *now, int32_t current_ua)
{
    return restvolt_abs(current_ua) <= (now->size_uah / RV_QUIET_HOURS);
}

static void time_rest(restvolt_watch *watch, const restvolt_gauge_sample *now, bool silent)
{
    const bool quiet = is_quiet(now, now->current_ua);
    watch->awake_ms = later_ms(watch->awake_ms, now->interval_ms);
    if (!quiet) {
        watch->drawn_ppm = restvolt_min(
            watch->drawn_ppm + restvolt_moved_ppm(now, now->current_ua, now->interval_ms), RV_FULL_PPM);
    }
    if (silent) {
        watch->awake_ms = 0;
        watch->drawn_ppm = 0;
    }
    const bool waking = (watch->awake_ms <= (2 * RV_WAKING_MS)) && (watch->drawn_ppm <= RV_WAKING_PPM);
    if ((now->interval_ms == 0) || !(waking || (quiet && is_quiet(now, watch->current_ua)))) {
        watch->quiet_ms = 0;
        watch->told_ms = 0;
    } else if (watch->quiet_ms > (RV_MAX_MS - now->interval_ms)) {
        watch->quiet_ms = RV_MAX_MS / 2;
        watch->told_ms = restvolt_max(watch->told_ms - (RV_MAX_MS / 2), 0);
    } else {
        watch->quiet_ms += now->interval_ms;
    }
}

/* Reads the sample if the rest is long enough, and returns whether that completes the reading. */
static bool follow_quiet(restvolt_watch *watch, const restvolt_gauge_sample *now)
{
    const int32_t untold_ms = watch->quiet_ms - watch->told_ms;
    if (untold_ms < ((watch->told_ms != 0) ? RV_AGAIN_MS : RV_MIN_REST_MS)) {
        return false;
    }
    read_rest(watch, now);
    const bool is_due = (watch->awake_ms < RV_MIN_REST_MS)
                            ? (watch->awake_ms >= RV_WAKING_MS)
                            : (untold_ms >= restvolt_clamp(watch->told_ms, RV_FIRST_TOLD_MS, RV_DAY_MS));
    return is_due && close_reading(watch);
}

static bool watch_rests(restvolt_watch *watch, restvolt_gauge_sample *now, int64_t since_ms)
{
    const int64_t sleep_ms = restvolt_within_bits(RV_GREATER(since_ms, 0), RV_SLEEP_BITS);
    now->interval_ms = (int32_t)restvolt_within_bits(sleep_ms, 30);
    const bool silent = (since_ms < 0) || restvolt_is_silence(now->interval_ms, watch->usual_ms);
    now->size_uah = size_uah(now->gauge, watch);
    now->mean_uv = scan(watch, now);
    now->drop_uv = restvolt_drop_uv(watch, now->current_ua);
    const int32_t full_uv = now->gauge->curve->full_uv;
    const bool quiet = is_quiet(now, now->current_ua);
    const bool filling = (full_uv > 0) && (now->current_ua > 0) &&
                         ((now->mean_uv - now->drop_uv) >= full_uv) &&
                         (watch->slow_ua > restvolt_down(now->size_uah, 6));
    const bool told = (silent || !((watch->filling != 0) ? filling : quiet)) && close_reading(watch);

    restvolt_count_sample(watch, now, sleep_ms, silent);
    const bool steady = !silent && (now->mean_uv != 0) && (watch->mean_uv != 0);
    time_rest(watch, now, silent);
    const bool repeats = silent && (now->mean_uv == watch->mean_uv) && !is_quiet(now, watch->current_ua);
    if (steady && (watch->quiet_ms > 0) &&
        (restvolt_abs(now->current_ua) <= restvolt_down(now->size_uah, 7))) {
        mark(watch, now);
        watch->mean_uv = now->mean_uv;
    } else if ((now->mean_uv != 0) || silent) {
        watch->marks = 0;
        watch->mean_uv = now->mean_uv;
    } else {
        /* Most cells were not read, and the last mean stands. */
    }
    watch->current_ua = now->current_ua;
    watch->soc_ppm = now->soc_ppm;
    watch->usual_ms =
        restvolt_clamp(now->interval_ms, 1, restvolt_min((2 * watch->usual_ms) + 1000, RV_MAX_COUNTED_MS));

    if (told || repeats || (now->mean_uv == 0)) {
        return told;
    }
    if (filling) {
        watch->filling = 1;
        read_cells(now, 0, RV_RELAXATION_UV, RV_ONE_Q15);
        return false;
    }
    return quiet && follow_quiet(watch, now);
}

static int32_t take_if(const restvolt_gauge *gauge, bool is_told)
{
    if (!is_told) {
        return RESTVOLT_GAUGE_NOTHING;
    }
    restvolt_take_rest(gauge);
    return RESTVOLT_GAUGE_REST_TAKEN;
}

int32_t restvolt_gauge_feed(const restvolt_gauge *gauge, int64_t time_ms, int32_t current_ua, int32_t soc_ppm,
                            const restvolt_reading *readings)
{
    restvolt_watch *const watch = &gauge->state->watch;
    const uint64_t wrapped_ms = (uint64_t)time_ms - (uint64_t)watch->clock_ms;
    int64_t since_ms = (int64_t)wrapped_ms;
    const bool is_first = watch->usual_ms == 0;
    if ((current_ua == RESTVOLT_UNKNOWN) || (!is_first && (since_ms >= -RV_LATE_MS) && (since_ms <= 0))) {
        return RESTVOLT_GAUGE_NOTHING;
    }
    if (is_first) {
        since_ms = 0;
        watch->temperature_mc = RESTVOLT_UNKNOWN;
        watch->soc_ppm = RESTVOLT_UNKNOWN;
        watch->awake_ms = RV_MAX_MS;
    }
    watch->clock_ms = time_ms;
    restvolt_gauge_sample now;
    now.gauge = gauge;
    now.readings = readings;
    now.current_ua = current_ua;
    now.soc_ppm = ((soc_ppm >= 0) && (soc_ppm <= (2 * RV_FULL_PPM))) ? soc_ppm : RESTVOLT_UNKNOWN;
    return take_if(gauge, watch_rests(watch, &now, since_ms));
}

int32_t restvolt_gauge_finish(const restvolt_gauge *gauge)
{
    return take_if(gauge, close_reading(&gauge->state->watch));
}
