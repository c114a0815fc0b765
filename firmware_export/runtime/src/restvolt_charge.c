/* Capacity from a partial charge (Deng and Wang, 2.1), and its fusion with a rest's health.
 * The twin of edge/kernels/charge.py, which gives the reasons. */
#include "restvolt_charge.h"

#include "restvolt_counter.h"
#include "restvolt_fixed.h"
#include "restvolt_tables.h"

/* The kinds of interval. */
#define RV_CAPACITY 0
#define RV_OWN_HEALTH 1
#define RV_TYPICAL_HEALTH 2

#define RV_MAX_FUSED_HALF_PPM (INT32_C(1) << 20)
#define RV_FRESH_CYCLES 5
#define RV_MAX_TIME_MS (INT64_C(1) << 62)
#define RV_MAX_PARALLEL_Q8 (INT32_C(1) << 24)
#define RV_LEAST_STEP_MS 1000
#define RV_MAX_SPAN_MS (INT32_C(1) << 27)
#define RV_PULSE_MS 30000
#define RV_START_MS INT32_C(150000)
#define RV_START_JUMP_UV INT32_C(350000)
#define RV_LEAST_SAMPLES 4
#define RV_UA_MS_PER_UAH 3600000U

typedef struct sample {
    int64_t time_ms;
    int64_t step_ms; /* since the last one that was taken */
    int64_t rest_ua; /* a current no larger is a rest */
    int32_t current_ua;
    int32_t voltage_uv;
} sample;

static int32_t half_ppm(const restvolt_charge_model *model, int32_t status, int32_t interval, int32_t soh_ppm)
{
    const int64_t fade_ppm = RV_GREATER(RV_FULL_HEALTH_PPM - soh_ppm, 0);
    const int64_t half =
        model->interval_base_ppm[interval] + RV_SHIFT(model->interval_growth_q12[interval] * fade_ppm, 12);
    const int64_t widened = status == RESTVOLT_OK ? half : restvolt_down_long(half * 5, 1);
    return (int32_t)RV_CLAMP(widened, 1, RV_MAX_FUSED_HALF_PPM);
}

static restvolt_estimate around(int64_t value, int64_t half)
{
    return (restvolt_estimate){(int32_t)RV_LESSER(value, INT32_MAX),
                               (int32_t)RV_CLAMP(value - half, 0, INT32_MAX),
                               (int32_t)RV_LESSER(value + half, INT32_MAX)};
}

/* The paper's equation 4. Every product is of two numbers below 2^31. */
static void estimate_capacity(const restvolt_charge_model *model, int32_t parallel_q8, int32_t cycle,
                              restvolt_charge *charge)
{
    const int64_t pack_uah = (int64_t)restvolt_quotient((uint64_t)charge->charge_ua_ms, RV_UA_MS_PER_UAH);
    const int64_t pack_ua = restvolt_divide(charge->charge_ua_ms, charge->span_ms);
    const int32_t throughput_uah = restvolt_divide(pack_uah * 256, parallel_q8);
    charge->throughput_uah = RV_GREATER(throughput_uah, 1);
    charge->mean_current_ua = restvolt_divide(pack_ua * 256, parallel_q8);
    const bool is_familiar = RV_WITHIN(charge->throughput_uah, model->throughput_range_uah) &&
                             RV_WITHIN(charge->mean_current_ua, model->current_range_ua) &&
                             charge->start_uv <= model->highest_start_uv;
    charge->status = is_familiar ? RESTVOLT_OK : RESTVOLT_OUT_OF_RANGE;
    charge->cycle = cycle;
    const int64_t line_uah =
        model->intercept_uah + RV_SHIFT((int64_t)model->slope_q16 * charge->throughput_uah, 16);
    const int64_t cell_uah = RV_CLAMP(line_uah, 1, INT32_MAX);
    if (is_familiar && charge->first_uah == 0 && cycle <= model->new_cycle) {
        charge->first_uah = (int32_t)cell_uah;
    }

    const int32_t typical_ppm = restvolt_divide(cell_uah * RV_FULL_HEALTH_PPM, model->typical_first_uah);
    const int64_t half_uah = restvolt_divide(
        (int64_t)half_ppm(model, charge->status, RV_CAPACITY, typical_ppm) * model->typical_first_uah,
        RV_FULL_HEALTH_PPM);
    charge->capacity_uah = around(RV_SHIFT(cell_uah * parallel_q8, 8), RV_SHIFT(half_uah * parallel_q8, 8));

    const bool seen_new = charge->first_uah > 0;
    const int32_t soh_ppm =
        seen_new ? restvolt_divide(cell_uah * RV_FULL_HEALTH_PPM, charge->first_uah) : typical_ppm;
    charge->soh_ppm = around(
        soh_ppm, half_ppm(model, charge->status, seen_new ? RV_OWN_HEALTH : RV_TYPICAL_HEALTH, soh_ppm));
}

/* Whether a charge whose first sample is already inside the range began from below it. */
static bool was_below(const restvolt_charge_model *model, const sample *now, const restvolt_charge *charge)
{
    if (charge->voltage_uv == 0 || now->step_ms < 0 || now->step_ms > RV_START_MS) {
        return false;
    }
    const int64_t since_rest_ms = now->time_ms - charge->rest_time_ms;
    const bool rested = charge->rest_uv > 0 && 0 <= since_rest_ms && since_rest_ms <= RV_PULSE_MS;
    int32_t before_uv = charge->rest_uv;
    if (charge->current_ua < -now->rest_ua && !rested) {
        const uint64_t load_ua = (uint32_t)-charge->current_ua;
        const uint64_t load_q15 = restvolt_quotient(load_ua << 15, load_ua + (uint32_t)now->current_ua);
        before_uv = restvolt_blend(charge->voltage_uv, now->voltage_uv, (int32_t)load_q15);
    }
    return before_uv < model->from_uv &&
           now->voltage_uv <=
               RV_LESSER(before_uv + RV_START_JUMP_UV, restvolt_down(model->from_uv + model->to_uv, 1));
}

static int32_t begin(const restvolt_charge_model *model, const sample *now, restvolt_charge *charge)
{
    charge->start_uv = now->voltage_uv;
    charge->charge_ua_ms = 0;
    charge->samples = 0;
    charge->span_ms = 0;
    charge->unsteady_ms = 0;
    if (now->voltage_uv < model->from_uv) {
        return RESTVOLT_CHARGE_NOTHING;
    }
    if (!was_below(model, now, charge)) {
        return RESTVOLT_CHARGE_STARTED_HIGH;
    }
    charge->span_ms = restvolt_down((int32_t)now->step_ms, 1);
    charge->charge_ua_ms = (int64_t)charge->span_ms * now->current_ua;
    return RESTVOLT_CHARGE_NOTHING;
}

/* Add the share of this step that lies within the range. The span stays below 2^28 ms. */
static int32_t count(const restvolt_charge_model *model, const sample *now, restvolt_charge *charge)
{
    const int32_t low_uv = RV_LESSER(charge->voltage_uv, now->voltage_uv);
    const int32_t high_uv = RV_GREATER(charge->voltage_uv, now->voltage_uv);
    if (high_uv < model->from_uv) {
        return RESTVOLT_CHARGE_NOTHING;
    }
    if (now->step_ms < 0 ||
        restvolt_is_silence((int32_t)RV_LESSER(now->step_ms, INT32_MAX), charge->step_ms)) {
        return RESTVOLT_CHARGE_GAP;
    }
    if (low_uv < model->to_uv) {
        const int32_t inside_uv = RV_LESSER(high_uv, model->to_uv) - RV_GREATER(low_uv, model->from_uv);
        const int32_t inside_ms = high_uv == low_uv
                                      ? (int32_t)now->step_ms
                                      : restvolt_divide(now->step_ms * inside_uv, high_uv - low_uv);
        if (charge->span_ms > 0) {
            const int32_t mean_ua = restvolt_divide(charge->charge_ua_ms, charge->span_ms);
            if ((int64_t)RV_DISTANCE(now->current_ua, mean_ua) * 10 > mean_ua) {
                charge->unsteady_ms += inside_ms;
            }
        }
        charge->charge_ua_ms +=
            inside_ms * restvolt_down_long((int64_t)charge->current_ua + now->current_ua, 1);
        charge->span_ms += inside_ms;
        charge->samples = RV_LESSER(charge->samples + 1, RV_LEAST_SAMPLES);
    }
    if (charge->span_ms > RV_MAX_SPAN_MS) {
        return RESTVOLT_CHARGE_UNSTEADY;
    }
    /* A leap past the top may be a glitch, so the next sample must confirm it. */
    if (now->voltage_uv < model->to_uv ||
        low_uv < model->to_uv - restvolt_down(model->to_uv - model->from_uv, 3)) {
        return RESTVOLT_CHARGE_NOTHING;
    }
    if (charge->samples < RV_LEAST_SAMPLES || charge->span_ms == 0) {
        return RESTVOLT_CHARGE_GAP;
    }
    return (int64_t)charge->unsteady_ms * 16 > charge->span_ms ? RESTVOLT_CHARGE_UNSTEADY
                                                               : RESTVOLT_CHARGE_MEASURED;
}

int32_t restvolt_watch_charge(const restvolt_charge_model *model, int32_t parallel_q8, int64_t time_ms,
                              int32_t current_ua, int32_t voltage_uv, int32_t cycle, restvolt_charge *charge)
{
    if (time_ms < 0 || time_ms >= RV_MAX_TIME_MS || !RV_IS_VOLTAGE(voltage_uv) ||
        current_ua == RESTVOLT_UNKNOWN) {
        return RESTVOLT_CHARGE_NOTHING;
    }
    const int32_t cells_q8 = RV_CLAMP(parallel_q8, 1, RV_MAX_PARALLEL_Q8);
    const int64_t rest_ua = RV_SHIFT((int64_t)model->rest_ua * cells_q8, 8);
    const sample now = {time_ms, time_ms - charge->time_ms, rest_ua, current_ua, voltage_uv};
    int32_t event = RESTVOLT_CHARGE_NOTHING;
    if (current_ua <= rest_ua) {
        if (current_ua >= -rest_ua) {
            charge->rest_time_ms = time_ms;
            charge->rest_uv = voltage_uv;
        }
        if (charge->phase == RV_COUNTING && charge->samples > 0) {
            event = RESTVOLT_CHARGE_STOPPED_EARLY;
        }
        charge->phase = RV_WAITING;
    } else if (charge->phase == RV_COUNTING && 0 <= now.step_ms && now.step_ms < RV_LEAST_STEP_MS) {
        return RESTVOLT_CHARGE_NOTHING;
    } else if (charge->phase != RV_SPENT) {
        event = charge->phase == RV_WAITING ? begin(model, &now, charge) : count(model, &now, charge);
        charge->phase = event == RESTVOLT_CHARGE_NOTHING ? RV_COUNTING : RV_SPENT;
    } else {
        /* This charge has had its event. */
    }
    charge->time_ms = time_ms;
    charge->current_ua = current_ua;
    charge->voltage_uv = voltage_uv;
    charge->step_ms = (int32_t)RV_CLAMP(now.step_ms, 0, RV_MAX_COUNTED_MS);
    if (event == RESTVOLT_CHARGE_MEASURED) {
        estimate_capacity(model, cells_q8, cycle, charge);
    }
    return event;
}

/* Both intervals are 90 %, so their upper halves stand for the deviations. No product passes 2^56. */
int32_t restvolt_fuse(const restvolt_charge *charge, int32_t cycle, restvolt_answer *answer)
{
    const int64_t age_cycles = (int64_t)cycle - charge->cycle;
    const restvolt_estimate rest = answer->soh_ppm;
    const restvolt_estimate other = charge->soh_ppm;
    if (charge->throughput_uah <= 0 || charge->status != RESTVOLT_OK || age_cycles < 0 ||
        age_cycles > RV_FRESH_CYCLES || answer->status > RESTVOLT_COUNT_MISMATCH) {
        return 0;
    }
    const int64_t half = RV_CLAMP(rest.high - rest.value, 1, RV_MAX_FUSED_HALF_PPM);
    const int64_t other_half = RV_CLAMP(other.high - other.value, 1, RV_MAX_FUSED_HALF_PPM);
    const int64_t squares = (half * half) + (other_half * other_half);
    const int64_t square_q15 = half * half * RV_ONE_Q15;
    const int32_t weight_q15 = (int32_t)restvolt_quotient((uint64_t)square_q15, (uint64_t)squares);
    const int32_t fused_half = restvolt_divide(half * other_half, restvolt_square_root(squares));
    answer->soh_ppm = around(restvolt_blend(rest.value, other.value, weight_q15), RV_GREATER(fused_half, 1));
    return 1;
}
