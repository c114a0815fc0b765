/* The median cell's capacity, from pairs of rests: the counted charge over the change in state of charge. */
#include "restvolt_gauge_steps.h"

#define RV_MIN_SPAN_DOUBTS 6
#define RV_OFFSET_MS_PER_PPM 1800
#define RV_SLACK_SHARE_BITS 3
#define RV_MAX_VOTES 8

static void update_capacity(const restvolt_curve *curve, restvolt_gauge_state *state)
{
    const restvolt_regressors *const pairs = &state->pairs;
    restvolt_line line;
    restvolt_solve(pairs, &state->charges, &line);
    const int64_t claimed_ppm2 = restvolt_mean_ppm2(pairs);
    const int64_t seen_ppm2 =
        restvolt_times_q16(restvolt_product(line.scatter_ppm, line.scatter_ppm), pairs->share_q16);
    const int32_t span_ppm = restvolt_square_root(restvolt_product(pairs->x_spread, state->reach_ppm));
    const int32_t noise_ppm =
        restvolt_over_ppm(restvolt_inflated_root(pairs, RV_GREATER(claimed_ppm2, seen_ppm2)), span_ppm);
    const int32_t doubt_ppm = restvolt_hypotenuse(
        noise_ppm, restvolt_over_ppm(restvolt_down(state->ends_doubt_ppm, 1), state->reach_ppm));
    const int32_t extrapolated_ppm =
        restvolt_times_ppm(curve->shape_doubt_ppm, RV_FULL_PPM - state->reach_ppm);
    state->capacity_uah = restvolt_max(restvolt_times_ppm(state->unit_uah, line.x_slope_ppm), 1);
    state->capacity_doubt_ppm =
        restvolt_hypotenuse(doubt_ppm, restvolt_hypotenuse(curve->scale_doubt_ppm, extrapolated_ppm));
}

static bool goes_on(const restvolt_gauge_state *state, int32_t span_ppm)
{
    return (state->votes > 0) && ((state->run_ppm < 0) == (span_ppm < 0));
}

/* The pair's x is its span, and its t what the current sensor's offset may have added. */
static void add_pair(restvolt_gauge_state *state, restvolt_point *pair, int32_t ends_ppm, int32_t pair_ppm)
{
    const int64_t charge_uas = state->rest.tally.charge_uas - state->anchor.charge_uas;
    int32_t doubt_ppm = pair_ppm;
    if (state->votes > 0) {
        restvolt_line line;
        restvolt_solve(&state->pairs, &state->charges, &line);
        const int32_t expected_ppm =
            restvolt_times_ppm(pair->x, line.x_slope_ppm) + restvolt_times_ppm(pair->t, line.t_slope_ppm);
        const int32_t miss_ppm = restvolt_abs(restvolt_share_ppm(charge_uas, state->unit_uah) - expected_ppm);
        if (miss_ppm > ((3 * restvolt_hypotenuse(doubt_ppm, pair->t)) +
                        restvolt_down(restvolt_abs(pair->x), RV_SLACK_SHARE_BITS))) {
            state->votes--;
            if (state->votes > 0) {
                return;
            }
        }
        if (state->votes > 2) {
            doubt_ppm = restvolt_max(doubt_ppm, restvolt_down(miss_ppm, 1));
        }
    }
    if (state->votes == 0) {
        const int32_t signed_uah = restvolt_charge_over(charge_uas, restvolt_abs(pair->x));
        const int32_t unit_uah = (pair->x > 0) ? signed_uah : -signed_uah;
        if ((unit_uah <= 0) || (unit_uah == INT32_MAX)) {
            return;
        }
        state->unit_uah = unit_uah;
        state->pairs.weight = 0;
        state->run_ppm = 0;
    }
    state->votes = restvolt_min(state->votes + 1, RV_MAX_VOTES);
    pair->gain_q16 = restvolt_weigh(&state->pairs, doubt_ppm);
    pair->keep_q16 = RV_ONE_Q16;
    restvolt_add_regressors(&state->pairs, pair, 0);
    restvolt_add_response(&state->charges, pair, restvolt_share_ppm(charge_uas, state->unit_uah));
    state->ends_doubt_ppm = restvolt_average(state->ends_doubt_ppm, ends_ppm, pair->gain_q16);
    state->run_ppm = restvolt_within(pair->x + (goes_on(state, pair->x) ? state->run_ppm : 0), RV_FULL_PPM);
    const int32_t run_ppm = restvolt_abs(state->run_ppm);
    state->reach_ppm = restvolt_max(restvolt_average(state->reach_ppm, run_ppm, pair->gain_q16), run_ppm);
}

void restvolt_follow_capacity(const restvolt_curve *curve, restvolt_gauge_state *state, int32_t soc_ppm,
                              int32_t doubt_ppm)
{
    const restvolt_tally *const now = &state->rest.tally;
    restvolt_tally *const anchor = &state->anchor;
    if (state->anchor_doubt_ppm > 0) {
        const int32_t slipped_ppm =
            restvolt_within(restvolt_divide(now->slipped_ppm - anchor->slipped_ppm, 1), RV_LIMIT);
        const int32_t hidden_ppm =
            restvolt_hypotenuse(restvolt_square_root(now->hidden_ppm2 - anchor->hidden_ppm2), slipped_ppm);
        const int32_t ends_ppm = restvolt_hypotenuse(state->anchor_doubt_ppm, doubt_ppm);
        restvolt_point pair;
        pair.x = soc_ppm - state->anchor_ppm;
        pair.t = restvolt_clamp(restvolt_divide(now->flowing_ms - anchor->flowing_ms, RV_OFFSET_MS_PER_PPM),
                                0, RV_LIMIT);
        const int32_t pair_ppm =
            restvolt_hypotenuse(ends_ppm, restvolt_hypotenuse(hidden_ppm, restvolt_down(pair.t, 2)));
        const int32_t least_ppm = goes_on(state, pair.x) ? (RV_MIN_SPAN_PPM / 2) : RV_MIN_SPAN_PPM;
        if (restvolt_abs(pair.x) >= restvolt_max(least_ppm, RV_MIN_SPAN_DOUBTS * pair_ppm)) {
            add_pair(state, &pair, ends_ppm, pair_ppm);
            if (state->votes > 0) {
                update_capacity(curve, state);
            }
        } else {
            const int32_t drifted_ppm = restvolt_hypotenuse(hidden_ppm, pair.t);
            if ((3 * doubt_ppm) > (2 * restvolt_hypotenuse(state->anchor_doubt_ppm, drifted_ppm))) {
                return;
            }
        }
    }
    restvolt_copy_tally(now, anchor);
    state->anchor_ppm = soc_ppm;
    state->anchor_doubt_ppm = doubt_ppm;
}
