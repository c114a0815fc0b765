/* Counts the charge between rests, and learns the resistance. With restvolt_gauge_rests.c, the twin of
 * edge/kernels/gauge/rests.py. */
#include "restvolt_counter.h"
#include "restvolt_gauge_sample.h"

#define RV_CHARGE_BITS 48
#define RV_TOTAL_BITS 61
#define RV_STEP_MS INT32_C(60000)
#define RV_DROPOUT_MS 20000
#define RV_MAX_STEPS 32
#define RV_RUN_ON_MS INT32_C(120000)
#define RV_DRAIN_MS_PER_PPM 7200
#define RV_STRAY_UV 3000
#define RV_NANO INT32_C(1000000000)

int64_t restvolt_within_bits(int64_t value, int32_t bits)
{
    const int64_t limit = (int64_t)(UINT64_C(1) << bits);
    return RV_CLAMP(value, -limit, limit);
}

static void add_to_total(int64_t *total, int64_t amount)
{
    *total = restvolt_within_bits(*total + amount, RV_TOTAL_BITS);
}

/* An assignment would bring in memcpy, which is larger. */
void restvolt_copy_tally(const restvolt_tally *source, restvolt_tally *target)
{
    target->time_ms = source->time_ms;
    target->charge_uas = source->charge_uas;
    target->hidden_ppm2 = source->hidden_ppm2;
    target->slipped_ppm = source->slipped_ppm;
    target->flowing_ms = source->flowing_ms;
}

int32_t restvolt_charge_over(int64_t charge_uas, int32_t divisor)
{
    return restvolt_divide(restvolt_times(restvolt_within_bits(charge_uas, RV_CHARGE_BITS), 278), divisor);
}

int32_t restvolt_share_ppm(int64_t charge_uas, int32_t capacity_uah)
{
    return restvolt_within(restvolt_charge_over(charge_uas, capacity_uah), RV_LIMIT);
}

int32_t restvolt_moved_ppm(const restvolt_gauge_sample *now, int32_t current_ua, int32_t interval_ms)
{
    return restvolt_share_ppm(restvolt_moved_uas(current_ua, interval_ms), now->size_uah);
}

int32_t restvolt_drop_uv(const restvolt_watch *watch, int32_t current_ua)
{
    return restvolt_within(restvolt_scale(current_ua, watch->resistance_nohm, RV_NANO), RV_MAX_UV);
}

static int32_t note_silence(restvolt_watch *watch, const restvolt_gauge_sample *now, int64_t sleep_ms)
{
    int32_t slipped_ppm = 0;
    if ((now->soc_ppm != RESTVOLT_UNKNOWN) && (watch->soc_ppm != RESTVOLT_UNKNOWN)) {
        slipped_ppm = now->soc_ppm - watch->soc_ppm;
    } else if ((now->mean_uv != 0) && (watch->mean_uv != 0)) {
        const int32_t leap_uv =
            now->mean_uv - now->drop_uv - watch->mean_uv + restvolt_drop_uv(watch, watch->current_ua);
        const bool is_relaxing = (leap_uv < 0) != (watch->slow_ua < 0);
        slipped_ppm = leap_uv - restvolt_within(leap_uv, is_relaxing ? RV_RELAXATION_UV : RV_STRAY_UV);
    } else {
        /* Nothing tells of more. */
    }
    add_to_total(&watch->tally.slipped_ppm, slipped_ppm);
    return restvolt_moved_ppm(now, watch->current_ua, RV_RUN_ON_MS) +
           restvolt_divide(sleep_ms, RV_DRAIN_MS_PER_PPM);
}

/* Half of the change since the last sample, which fits 32 bits. */
static int32_t half_step_ua(const restvolt_watch *watch, const restvolt_gauge_sample *now)
{
    return restvolt_down(now->current_ua, 1) - restvolt_down(watch->current_ua, 1);
}

static void learn_resistance(restvolt_watch *watch, const restvolt_gauge_sample *now)
{
    const int32_t half_ua = half_step_ua(watch, now);
    if (restvolt_abs(half_ua) > restvolt_down(now->size_uah, 4)) {
        const int32_t rise_uv =
            (half_ua > 0) ? (now->mean_uv - watch->mean_uv) : (watch->mean_uv - now->mean_uv);
        const int32_t most_nohm = restvolt_scale(RV_FULL_PPM, RV_NANO / 2, now->size_uah);
        const int32_t seen_nohm =
            restvolt_clamp(restvolt_scale(rise_uv, RV_NANO / 2, restvolt_abs(half_ua)), 0, most_nohm);
        watch->steps = restvolt_min(watch->steps + 1, RV_MAX_STEPS);
        watch->resistance_nohm =
            restvolt_blend(watch->resistance_nohm, seen_nohm, restvolt_divide(RV_ONE_Q15, watch->steps));
    }
}

/* Returns the charge that the interval may hide. */
static int32_t count_flow(restvolt_watch *watch, const restvolt_gauge_sample *now, int32_t counted_ua)
{
    const int64_t moved_uas = restvolt_moved_uas(counted_ua, now->interval_ms);
    add_to_total(&watch->tally.charge_uas, (counted_ua > 0) ? moved_uas : -moved_uas);
    add_to_total(&watch->tally.flowing_ms, (now->current_ua != 0) ? now->interval_ms : 0);
    return restvolt_moved_ppm(now, half_step_ua(watch, now), now->interval_ms);
}

void restvolt_count_sample(restvolt_watch *watch, const restvolt_gauge_sample *now, int64_t sleep_ms,
                           bool silent)
{
    int32_t counted_ua = 0;
    int32_t hidden_ppm = RV_FULL_PPM;
    if (!silent) {
        counted_ua = now->current_ua;
        if (now->interval_ms > restvolt_max(4 * watch->usual_ms, RV_DROPOUT_MS)) {
            counted_ua = restvolt_min(counted_ua, restvolt_max(watch->current_ua, 0));
        }
        hidden_ppm = count_flow(watch, now, counted_ua);
    } else if (now->interval_ms > 0) {
        hidden_ppm = note_silence(watch, now, sleep_ms);
    } else {
        /* The clock stepped back, which may hide anything. */
    }
    hidden_ppm = restvolt_min(hidden_ppm, RV_FULL_PPM);
    add_to_total(&watch->tally.hidden_ppm2, restvolt_product(hidden_ppm, hidden_ppm));
    add_to_total(&watch->tally.time_ms, sleep_ms);
    watch->slow_ua = restvolt_blend(watch->slow_ua, restvolt_within(counted_ua, RV_MAX_MS - 1),
                                    restvolt_gain_q15(now->interval_ms, RV_SLOW_MS));
    watch->peak_ua = restvolt_max(watch->peak_ua, restvolt_abs(watch->slow_ua));
    if (!silent && (now->mean_uv != 0) && (watch->mean_uv != 0) && (now->interval_ms <= RV_STEP_MS)) {
        learn_resistance(watch, now);
    }
}
