/* What the gauge can say of one cell. */
#include "restvolt_gauge_steps.h"

#define RV_LEAKING_PPM 10000
#define RV_WEAK_PPM 30000
#define RV_UNBALANCED_PPM INT32_C(25000)
#define RV_LARGE_PACK 16
#define RV_KNOWN_PPM 25000
#define RV_UNKNOWN_SPREAD_PPM 30000
#define RV_MAX_HALF_PPM INT32_C(235000)
#define RV_NINETY_PERCENT_PPM INT32_C(1645000)
#define RV_LEAST_SHARE_Q16 (RV_ONE_Q16 / 24)
#define RV_LEAST_SEEN_Q16 (RV_ONE_Q16 / 4)
#define RV_SENSOR_PPM 500

typedef struct cell_doubts {
    int32_t slope_ppm;
    int32_t trend_ppm;
    int32_t lead_ppm;
} cell_doubts;

static void find_doubts(const restvolt_gauge_state *state, const restvolt_gauge_cell *cell,
                        cell_doubts *doubts)
{
    const restvolt_regressors *const rests = &state->rests;
    const int32_t share_q16 = restvolt_max(2 * rests->share_q16, RV_LEAST_SHARE_Q16);
    const int64_t noise_ppm2 =
        restvolt_times_q16(restvolt_product(cell->scatter_ppm, cell->scatter_ppm), share_q16) +
        restvolt_down_long(restvolt_mean_ppm2(rests), 3);
    const int32_t noise_ppm =
        restvolt_ratio(restvolt_inflated_root(rests, noise_ppm2), RV_ONE_Q16, cell->seen_q16);
    const int32_t level_ppm =
        restvolt_hypotenuse(noise_ppm, restvolt_down(restvolt_abs(cell->mean_lead_ppm), 5) + RV_SENSOR_PPM);
    const int32_t wander_ppm =
        restvolt_ratio(cell->scatter_ppm + RV_SENSOR_PPM, restvolt_square_root(cell->shifts_q16), 512);
    const int32_t reach_ppm =
        restvolt_hypotenuse(restvolt_over_ppm(RV_FULL_PPM - state->mean_soc_ppm, rests->x_spread),
                            restvolt_over_ppm(state->mean_age, rests->t_spread));
    doubts->slope_ppm = restvolt_over_ppm(level_ppm, restvolt_square_root(rests->xx));
    doubts->trend_ppm =
        restvolt_ratio(restvolt_hypotenuse(noise_ppm, wander_ppm), RV_MONTH, restvolt_square_root(rests->tt));
    doubts->lead_ppm = restvolt_times_ppm(level_ppm, restvolt_hypotenuse(RV_FULL_PPM, reach_ppm));
}

static int32_t unbalanced_ppm(const restvolt_gauge *gauge)
{
    const int32_t usual_ppm =
        (gauge->cell_count >= RV_LARGE_PACK) ? restvolt_down(5 * gauge->state->lead_spread_ppm, 1) : 0;
    return restvolt_clamp(usual_ppm, RV_UNBALANCED_PPM, 2 * RV_UNBALANCED_PPM);
}

static bool stands_out(int32_t value_ppm, int32_t least_ppm, int32_t doubt_ppm)
{
    return (value_ppm >= least_ppm) && (value_ppm >= (3 * doubt_ppm));
}

/* Fills in the finding and the numbers behind it. Returns the doubt of the relative capacity. */
static int32_t compare(const restvolt_gauge *gauge, const restvolt_gauge_cell *cell,
                       restvolt_gauge_answer *answer)
{
    const int32_t *const medians = gauge->state->medians;
    cell_doubts doubts = {0, 0, 0};
    if (gauge->cell_count > 1) {
        find_doubts(gauge->state, cell, &doubts);
    }
    if (doubts.lead_ppm <= RV_KNOWN_PPM) {
        answer->imbalance_ppm = cell->values[RV_LEAD_PPM] - medians[RV_LEAD_PPM];
        if (stands_out(restvolt_abs(answer->imbalance_ppm), unbalanced_ppm(gauge), doubts.lead_ppm)) {
            answer->finding = RESTVOLT_GAUGE_UNBALANCED;
        }
    }
    if (doubts.slope_ppm <= RV_KNOWN_PPM) {
        answer->relative_ppm =
            restvolt_over_ppm(RV_FULL_PPM + medians[RV_SLOPE_PPM], RV_FULL_PPM + cell->values[RV_SLOPE_PPM]);
        if (stands_out(RV_FULL_PPM - answer->relative_ppm, RV_WEAK_PPM, doubts.slope_ppm)) {
            answer->finding = RESTVOLT_GAUGE_WEAK;
        }
    }
    if (doubts.trend_ppm <= RV_KNOWN_PPM) {
        answer->leak_ppm = medians[RV_TREND_PPM] - cell->values[RV_TREND_PPM];
        if (stands_out(answer->leak_ppm, RV_LEAKING_PPM, doubts.trend_ppm)) {
            answer->finding = RESTVOLT_GAUGE_LEAKING;
        }
    }
    return doubts.slope_ppm;
}

static void tell_capacity(const restvolt_gauge *gauge, int32_t slope_doubt_ppm, restvolt_gauge_answer *answer)
{
    const restvolt_gauge_state *const state = gauge->state;
    const bool is_known = answer->relative_ppm != RESTVOLT_UNKNOWN;
    const int32_t relative_ppm = is_known ? answer->relative_ppm : RV_FULL_PPM;
    const int32_t doubt_ppm =
        restvolt_hypotenuse(state->capacity_doubt_ppm, is_known ? slope_doubt_ppm : RV_UNKNOWN_SPREAD_PPM);
    const int32_t half_ppm = restvolt_times_ppm(doubt_ppm, RV_NINETY_PERCENT_PPM);
    if ((state->votes > 0) && (half_ppm <= RV_MAX_HALF_PPM) && (relative_ppm > 0)) {
        restvolt_estimate *const capacity_uah = &answer->capacity_uah;
        answer->lack = RESTVOLT_GAUGE_ENOUGH;
        capacity_uah->value = restvolt_times_ppm(state->capacity_uah, relative_ppm);
        capacity_uah->low = restvolt_scale(capacity_uah->value, RV_FULL_PPM, RV_FULL_PPM + half_ppm);
        capacity_uah->high = restvolt_scale(capacity_uah->value, RV_FULL_PPM, RV_FULL_PPM - half_ppm);
        if (gauge->rated_uah > 0) {
            answer->soh_ppm.value = restvolt_scale(capacity_uah->value, RV_FULL_PPM, gauge->rated_uah);
            answer->soh_ppm.low = restvolt_scale(capacity_uah->low, RV_FULL_PPM, gauge->rated_uah);
            answer->soh_ppm.high = restvolt_scale(capacity_uah->high, RV_FULL_PPM, gauge->rated_uah);
        }
    }
}

static int32_t lack(const restvolt_gauge *gauge, bool is_seen)
{
    const restvolt_gauge_state *const state = gauge->state;
    if ((state->rest_count < 2) || ((state->votes > 0) && !is_seen)) {
        return RESTVOLT_GAUGE_FEW_RESTS;
    }
    if (gauge->curve->full_uv > 0) {
        return RESTVOLT_GAUGE_FLAT_CURVE;
    }
    return ((2 * restvolt_square_root(state->rests.xx)) < RV_MIN_SPAN_PPM) ? RESTVOLT_GAUGE_NARROW_RANGE
                                                                           : RESTVOLT_GAUGE_BROKEN_LOG;
}

int32_t restvolt_gauge_assess(const restvolt_gauge *gauge, int32_t cell, restvolt_gauge_answer *answer)
{
    const int32_t no = RESTVOLT_UNKNOWN;
    const bool is_seen = gauge->cells[cell].seen_q16 >= RV_LEAST_SEEN_Q16;
    *answer = (restvolt_gauge_answer){
        lack(gauge, is_seen), RESTVOLT_GAUGE_NO_FINDING, {no, no, no}, {no, no, no}, no, no, no};
    if (is_seen) {
        tell_capacity(gauge, compare(gauge, &gauge->cells[cell], answer), answer);
    }
    return answer->lack;
}
