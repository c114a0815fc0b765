/* The median cell's state of charge between rests, for a model that needs one. */
#include "restvolt_gauge_steps.h"

#define RV_MAX_SOC_DOUBT_PPM INT32_C(50000)

int32_t restvolt_gauge_soc_ppm(const restvolt_gauge *gauge)
{
    const restvolt_gauge_state *const state = gauge->state;
    const restvolt_tally *const now = &state->watch.tally;
    const int32_t given_uah = (gauge->rated_uah > 0) ? gauge->rated_uah : gauge->curve->capacity_uah;
    const int32_t capacity_uah = (state->votes > 0) ? state->capacity_uah : given_uah;
    const int32_t slipped_ppm =
        restvolt_within(restvolt_divide(now->slipped_ppm - state->anchor.slipped_ppm, 1), RV_LIMIT);
    const int32_t hidden_ppm =
        restvolt_hypotenuse(restvolt_square_root(now->hidden_ppm2 - state->anchor.hidden_ppm2), slipped_ppm);
    if ((state->anchor_doubt_ppm == 0) || (capacity_uah == 0) ||
        ((hidden_ppm + state->anchor_doubt_ppm) > RV_MAX_SOC_DOUBT_PPM)) {
        return RESTVOLT_UNKNOWN;
    }
    return state->anchor_ppm + restvolt_share_ppm(now->charge_uas - state->anchor.charge_uas, capacity_uah);
}
