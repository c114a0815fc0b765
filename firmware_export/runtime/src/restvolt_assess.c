/* From one window to one answer: chooses the evidence, weighs the cycle count and sets the status.
 * The twin of edge/kernels/assess.py, which gives the reasons. */
#include "restvolt_fixed.h"
#include "restvolt_tables.h"

#define MAX_MISMATCH_Q8 (INT32_C(1) << 15)
#define RECENT_CYCLES 20

/* What the heads made of a window. Life and age are in centicycles. */
typedef struct evidence {
    int32_t status;
    int32_t head;
    int32_t read[OUTPUTS];    /* by the VOLTAGES head */
    int32_t counted[OUTPUTS]; /* by `head`, if that is another; its life is what remains */
    int32_t variance_q15;
    int32_t count;
    int32_t age;
    int32_t mismatch_q8;
} evidence;

static const restvolt_estimate NO_ESTIMATE = {RESTVOLT_UNKNOWN, RESTVOLT_UNKNOWN, RESTVOLT_UNKNOWN};

static bool had_usual_charge(const restvolt_model *model, const restvolt_window *window)
{
    const int32_t cutoff_uv = restvolt_known(window->cutoff_uv, model->cutoff_uv);
    const int32_t cutoff_ua = restvolt_known(window->cutoff_ua, model->cutoff_ua);
    return !window->disturbed && WITHIN(cutoff_uv, model->cutoff_range_uv) &&
           WITHIN(cutoff_ua, model->cutoff_range_ua);
}

static bool is_familiar(const restvolt_model *model, const restvolt_window *window,
                        const int32_t *measures_q6)
{
    for (int32_t index = 0; index < LAST; index++) {
        if (!WITHIN(measures_q6[index], model->measure_range_q6[index])) {
            return false;
        }
    }
    return WITHIN(window->temperature_mc, model->temperature_range_mc);
}

/* A window out of range stays out of the history, which answers in its place if it can. */
static void gather_features(const restvolt_model *model, const restvolt_window *window,
                            restvolt_history *history, int32_t *features, evidence *found)
{
    /* The first features are the measures, so those are made in their place. */
    restvolt_measure(model, window, features);
    const bool usual_charge = had_usual_charge(model, window);
    found->status =
        usual_charge && is_familiar(model, window, features) ? RESTVOLT_OK : RESTVOLT_OUT_OF_RANGE;
    if (model->uses_history) {
        if (found->status == RESTVOLT_OK) {
            restvolt_remember(model, window, features, history);
        }
        const int32_t gap_cycles = window->cycle - history->last_cycle;
        if (history->rests > 0 && gap_cycles >= 0 && (gap_cycles <= RECENT_CYCLES || !usual_charge)) {
            found->head = restvolt_history_features(model, history, window->cycle, features);
            return;
        }
    }
    features[TEMPERATURE] = window->temperature_mc;
    found->head = VOLTAGES;
}

/* Half an interval, from 1 to MAX_OUTPUT. Doubt is below 2^15, so no product passes 2^60. */
static int32_t half_width(const restvolt_head *head, int32_t output, int32_t wear, int32_t variance_q15)
{
    int64_t half = head->interval_base[output];
    if (wear > 0) {
        half += SHIFT((int64_t)head->interval_growth_q12[output] * wear, 12);
    }
    if (variance_q15 > 0 && 0 < half && half < MAX_OUTPUT) {
        half += SHIFT((int64_t)(int32_t)half * (head->interval_doubt[output] * variance_q15), 15);
    }
    return (int32_t)CLAMP(half, 1, MAX_OUTPUT);
}

/* How far the count is from the age in the voltages, in half intervals of that age. */
static int32_t mismatch_q8(const restvolt_model *model, restvolt_history *history, const evidence *found)
{
    const int32_t older = found->age - found->count;
    if (found->status == RESTVOLT_OK && found->head == TRACKED && restvolt_is_in_reference(model, history)) {
        history->used_when_new = older > model->used_age;
    }
    if (history->used_when_new) {
        return MAX_MISMATCH_Q8;
    }
    const int32_t tolerance =
        half_width(&model->heads[VOLTAGES], AGE, LESSER(found->age, found->count), found->variance_q15);
    const int64_t apart_q8 = (int64_t)older * (older > 0 ? 256 : -model->younger_discount_q8);
    const int32_t size_q8 = restvolt_divide(apart_q8, tolerance);
    return LESSER(size_q8, MAX_MISMATCH_Q8);
}

static int32_t half_interval(const restvolt_head *head, int32_t output, int32_t value, int32_t variance_q15)
{
    return half_width(head, output, output == LIFE ? value : FULL_HEALTH_PPM - value, variance_q15);
}

/* Health or life. The VOLTAGES head takes over as the age that it reads parts from the count. */
static void estimate(const restvolt_model *model, const evidence *found, int32_t output,
                     restvolt_estimate *result)
{
    static const uint8_t WIDENING_Q2[] = {4, 5, 10};
    int32_t value = found->read[output];
    int32_t half = half_interval(&model->heads[VOLTAGES], output, value, found->variance_q15);
    if (found->head != VOLTAGES) {
        const restvolt_range ramp_q8 = model->mismatch_ramps_q8[output];
        const int32_t along_q8 = CLAMP(found->mismatch_q8, ramp_q8.low, ramp_q8.high) - ramp_q8.low;
        const int32_t distrust_q15 =
            (int32_t)((uint32_t)(ONE_Q15 * along_q8) / (uint32_t)(ramp_q8.high - ramp_q8.low));
        const int32_t counted = found->counted[output];
        const int32_t counted_half =
            half_interval(&model->heads[found->head], output, counted, found->variance_q15);
        value = restvolt_blend(counted, value, distrust_q15);
        half = restvolt_blend(counted_half, half, distrust_q15);
    }
    value = GREATER(value, 0);
    half = (half * WIDENING_Q2[found->status]) >> 2;
    *result = (restvolt_estimate){value, GREATER(value - half, 0), value + half};
}

int32_t restvolt_assess(const restvolt_model *model, const restvolt_window *window, restvolt_history *history,
                        restvolt_answer *answer)
{
    if (!restvolt_is_relaxation(model, window)) {
        answer->soh_ppm = answer->rul_centicycles = NO_ESTIMATE;
        answer->ocv_uv = answer->ro_uohm = answer->re_uohm = answer->rc_uohm = RESTVOLT_UNKNOWN;
        answer->ce_mf = answer->cc_mf = RESTVOLT_UNKNOWN;
        return answer->status = RESTVOLT_BAD_WINDOW;
    }
    restvolt_describe_circuit(model, window, answer);

    evidence found;
    int32_t features[FEATURES];
    gather_features(model, window, history, features, &found);
    restvolt_scale_features(model, model->heads[found.head].features, features);
    found.variance_q15 = restvolt_regress(model, &model->heads[VOLTAGES], features, found.read);
    found.count = found.age = found.mismatch_q8 = 0;
    if (found.head != VOLTAGES) {
        (void)restvolt_regress(model, &model->heads[found.head], features, found.counted);
        found.count = window->cycle * 100;
        found.age = GREATER(found.read[AGE], 0);
        found.counted[LIFE] -= found.count;
        found.mismatch_q8 = mismatch_q8(model, history, &found);
    }
    if (found.variance_q15 > model->max_variance_q15) {
        found.status = RESTVOLT_OUT_OF_RANGE;
    } else if (found.status == RESTVOLT_OK && found.mismatch_q8 > model->mismatch_q8) {
        found.status = RESTVOLT_COUNT_MISMATCH;
    }

    estimate(model, &found, HEALTH, &answer->soh_ppm);
    restvolt_estimate *const life = &answer->rul_centicycles;
    if (model->knows_life) {
        estimate(model, &found, LIFE, life);
        if (found.status == RESTVOLT_COUNT_MISMATCH && found.age > found.count && !history->used_when_new) {
            /* The count may be right, and the cell may go on ageing this fast. */
            life->low = restvolt_divide((int64_t)life->low * found.count, found.age);
        }
    } else {
        *life = NO_ESTIMATE;
    }
    return answer->status = found.status;
}
