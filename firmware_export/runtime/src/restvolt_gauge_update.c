/* Takes one rest into the gauge. A cell's lead is its state of charge less the median cell's. */
#include "restvolt_gauge_steps.h"

#define RV_TICK_MS 20736
#define RV_MEMORY (2 * RV_MONTH)
#define RV_MEDIAN_LIMIT (INT32_C(1) << 23)
#define RV_ENTROPY_BITS 3
#define RV_UNKNOWN_TEMPERATURE_MC 10000
#define RV_LEAST_DOUBT_PPM 2000
#define RV_FLAT_PPM INT32_C(40000)
#define RV_STEP_UV 2000
#define RV_SLOPE_RIDGE 16
#define RV_SETTLED_SHARE_Q16 (RV_ONE_Q16 / 6)
#define RV_BLEED_MS_PER_PPM 180
#define RV_MAX_SHIFTS_Q16 (INT32_C(1) << 26)
#define RV_MAX_RESTS (INT32_C(1) << 30)

static int32_t count_below(const restvolt_gauge *gauge, int32_t which, int32_t limit)
{
    int32_t below = 0;
    for (int32_t index = 0; index < gauge->cell_count; index++) {
        const int32_t value = gauge->cells[index].values[which];
        if ((value != RESTVOLT_UNKNOWN) && (value < limit)) {
            below++;
        }
    }
    return below;
}

static int32_t ranked(const restvolt_gauge *gauge, int32_t which, int32_t rank)
{
    int32_t value = -RV_MEDIAN_LIMIT;
    for (int32_t step = RV_MEDIAN_LIMIT; step > 0; step = restvolt_down(step, 1)) {
        if (count_below(gauge, which, value + step) <= rank) {
            value += step;
        }
    }
    return value;
}

static int32_t median(const restvolt_gauge *gauge, int32_t which)
{
    const int32_t known = count_below(gauge, which, RV_MEDIAN_LIMIT);
    if (known == 0) {
        return RESTVOLT_UNKNOWN;
    }
    return restvolt_down(
        ranked(gauge, which, restvolt_down(known - 1, 1)) + ranked(gauge, which, restvolt_down(known, 1)), 1);
}

static int32_t lead_ppm(const restvolt_curve *curve, int32_t voltage_uv, int32_t soc_ppm)
{
    const int32_t lowest_ppm = restvolt_soc_at(curve, voltage_uv - RV_STEP_UV);
    const int32_t highest_ppm = restvolt_soc_at(curve, voltage_uv + RV_STEP_UV);
    const int32_t own_ppm = ((highest_ppm - lowest_ppm) > RV_FLAT_PPM)
                                ? restvolt_clamp(soc_ppm, lowest_ppm, highest_ppm)
                                : restvolt_soc_at(curve, voltage_uv);
    return restvolt_within(own_ppm - soc_ppm, RV_FULL_PPM);
}

static int32_t expected_ppm(const restvolt_gauge_cell *cell, int32_t from_mean_ppm, int32_t age)
{
    const int32_t change_ppm = restvolt_times_ppm(cell->values[RV_SLOPE_PPM], from_mean_ppm) +
                               restvolt_scale(cell->values[RV_TREND_PPM], age, RV_MONTH);
    return restvolt_within(cell->mean_lead_ppm + change_ppm, RV_FULL_PPM);
}

/* Moves the cell's past by what a balancer may have done, and returns what is left of the miss. */
static int32_t allow_for_balancer(restvolt_gauge_cell *cell, int32_t miss_ppm, int32_t usual_ms,
                                  int32_t passed)
{
    const int32_t bled_ppm = restvolt_divide(restvolt_max(cell->balanced_ms, usual_ms), RV_BLEED_MS_PER_PPM);
    const int32_t trend_ppm = restvolt_scale(cell->values[RV_TREND_PPM], passed, RV_MONTH);
    const int32_t moved_ppm =
        (cell->seen_q16 == 0) ? miss_ppm : restvolt_within(miss_ppm + trend_ppm, bled_ppm);
    cell->mean_lead_ppm = restvolt_within(cell->mean_lead_ppm + moved_ppm, RV_FULL_PPM);
    if (bled_ppm > cell->scatter_ppm) {
        cell->shifts_q16 += RV_ONE_Q16;
    }
    cell->balanced_ms = 0;
    return miss_ppm - moved_ppm;
}

static void add_lead(const restvolt_gauge_state *state, restvolt_gauge_cell *cell,
                     const restvolt_point *point, int32_t miss_ppm)
{
    const int32_t taken_ppm = restvolt_within(expected_ppm(cell, point->x, point->t) + miss_ppm, RV_FULL_PPM);
    restvolt_add_response(&cell->response, point, taken_ppm - cell->mean_lead_ppm);
    cell->mean_lead_ppm = restvolt_average(cell->mean_lead_ppm, taken_ppm, point->gain_q16);
    const int32_t read_q16 = (cell->values[RV_VOLTAGE_UV] != RESTVOLT_UNKNOWN) ? RV_ONE_Q16 : 0;
    cell->seen_q16 = restvolt_max(restvolt_average(cell->seen_q16, read_q16, point->gain_q16), 1);
    restvolt_line line;
    restvolt_solve(&state->rests, &cell->response, &line);
    cell->scatter_ppm = line.scatter_ppm;
    cell->values[RV_SLOPE_PPM] = line.x_slope_ppm;
    cell->values[RV_TREND_PPM] = restvolt_times_ppm(line.t_slope_ppm, RV_MONTH);
    cell->values[RV_LEAD_PPM] = expected_ppm(cell, RV_FULL_PPM - state->mean_soc_ppm, state->mean_age);
}

static int32_t usual_balanced_ms(const restvolt_gauge *gauge)
{
    int64_t total_ms = 0;
    int32_t balanced = 0;
    for (int32_t index = 0; index < gauge->cell_count; index++) {
        total_ms += gauge->cells[index].balanced_ms;
        balanced += restvolt_min(gauge->cells[index].balanced_ms, 1);
    }
    return ((2 * balanced) >= gauge->cell_count) ? restvolt_divide(total_ms, balanced) : 0;
}

static void follow_leads(const restvolt_gauge *gauge, int32_t soc_ppm, int32_t doubt_ppm, int32_t passed)
{
    restvolt_gauge_state *const state = gauge->state;
    const int32_t gain_q16 = restvolt_weigh(&state->rests, doubt_ppm);
    const restvolt_point point = {soc_ppm - state->mean_soc_ppm, state->mean_age, gain_q16,
                                  RV_ONE_Q16 - gain_q16};
    restvolt_add_regressors(&state->rests, &point, RV_SLOPE_RIDGE);
    state->mean_soc_ppm = restvolt_average(state->mean_soc_ppm, soc_ppm, gain_q16);
    state->mean_age = restvolt_average(state->mean_age, 0, gain_q16);
    const int32_t usual_ms = usual_balanced_ms(gauge);
    for (int32_t index = 0; index < gauge->cell_count; index++) {
        restvolt_gauge_cell *const cell = &gauge->cells[index];
        const bool is_read = cell->values[RV_VOLTAGE_UV] != RESTVOLT_UNKNOWN;
        for (int32_t which = RV_SLOPE_PPM; (which <= RV_LEAD_PPM) && (cell->seen_q16 == 0); which++) {
            cell->values[which] = is_read ? 0 : RESTVOLT_UNKNOWN;
        }
        int32_t miss_ppm = 0;
        if (is_read) {
            const int32_t voltage_uv = cell->values[RV_VOLTAGE_UV] + state->rest.remaining_uv;
            miss_ppm = lead_ppm(gauge->curve, voltage_uv, soc_ppm) - expected_ppm(cell, point.x, point.t);
            miss_ppm = allow_for_balancer(cell, miss_ppm, usual_ms, passed);
        }
        if (state->rests.share_q16 < RV_SETTLED_SHARE_Q16) {
            miss_ppm = restvolt_within(miss_ppm, (3 * cell->scatter_ppm) + doubt_ppm);
        }
        if (cell->values[RV_LEAD_PPM] != RESTVOLT_UNKNOWN) {
            add_lead(state, cell, &point, miss_ppm);
        }
    }
}

static void compare_cells(const restvolt_gauge *gauge)
{
    restvolt_gauge_state *const state = gauge->state;
    for (int32_t which = RV_SLOPE_PPM; which <= RV_LEAD_PPM; which++) {
        state->medians[which] = median(gauge, which);
    }
    int64_t total_ppm = 0;
    for (int32_t index = 0; index < gauge->cell_count; index++) {
        if (gauge->cells[index].seen_q16 != 0) {
            total_ppm += restvolt_abs(gauge->cells[index].values[RV_LEAD_PPM] - state->medians[RV_LEAD_PPM]);
        }
    }
    state->lead_spread_ppm = restvolt_divide(total_ppm, gauge->cell_count);
}

static int32_t forget(const restvolt_gauge *gauge)
{
    restvolt_gauge_state *const state = gauge->state;
    const int32_t ticks = restvolt_divide(state->rest.tally.time_ms - state->taken_ms, RV_TICK_MS);
    state->taken_ms += restvolt_product(ticks, RV_TICK_MS);
    const int32_t passed = restvolt_clamp(ticks, 0, RV_LIMIT);
    const int32_t kept_q16 = restvolt_scale(RV_ONE_Q16, RV_MEMORY, RV_MEMORY + passed);
    state->pairs.weight = restvolt_times_q16(state->pairs.weight, kept_q16);
    state->rests.weight = restvolt_times_q16(state->rests.weight, kept_q16);
    state->mean_age = restvolt_min(state->mean_age + passed, RV_LIMIT);
    for (int32_t index = 0; index < gauge->cell_count; index++) {
        restvolt_gauge_cell *const cell = &gauge->cells[index];
        cell->shifts_q16 = restvolt_min(restvolt_average(0, cell->shifts_q16, kept_q16), RV_MAX_SHIFTS_Q16);
    }
    return passed;
}

void restvolt_take_rest(const restvolt_gauge *gauge)
{
    const restvolt_curve *const curve = gauge->curve;
    restvolt_gauge_state *const state = gauge->state;
    const restvolt_rested *const rest = &state->rest;
    const int32_t passed = forget(gauge);
    state->rest_count = restvolt_min(state->rest_count + 1, RV_MAX_RESTS);
    state->medians[RV_VOLTAGE_UV] = median(gauge, RV_VOLTAGE_UV);
    if (state->medians[RV_VOLTAGE_UV] == RESTVOLT_UNKNOWN) {
        return;
    }
    const int32_t voltage_uv = state->medians[RV_VOLTAGE_UV] + rest->remaining_uv;
    const int32_t apart_mc = (rest->temperature_mc == RESTVOLT_UNKNOWN)
                                 ? RV_UNKNOWN_TEMPERATURE_MC
                                 : restvolt_abs(rest->temperature_mc - curve->temperature_mc);
    const int32_t read_uv = restvolt_hypotenuse(rest->doubt_uv, restvolt_down(apart_mc, RV_ENTROPY_BITS));
    const int32_t doubt_uv = restvolt_hypotenuse(read_uv, restvolt_doubt_at(curve, voltage_uv));
    const int32_t soc_ppm = restvolt_soc_at(curve, voltage_uv);
    const int32_t doubt_ppm =
        restvolt_max(restvolt_soc_doubt_ppm(curve, voltage_uv, doubt_uv), RV_LEAST_DOUBT_PPM);
    if ((soc_ppm > INT32_C(-100000)) && (soc_ppm < INT32_C(1200000)) && (doubt_ppm <= RV_FLAT_PPM)) {
        restvolt_follow_capacity(curve, state, soc_ppm, doubt_ppm);
        follow_leads(gauge, soc_ppm, doubt_ppm, passed);
        compare_cells(gauge);
    }
}
