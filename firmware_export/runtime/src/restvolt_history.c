/* A cell's history, and the features that come from it. The twin of edge/kernels/history.py. */
#include "restvolt_fixed.h"
#include "restvolt_tables.h"

#define MAX_RESTS 255
#define MAX_GAP_CYCLES 30000
#define EARLY_CYCLES 10
#define MIN_RATE_SPAN_Q4 (20 * 16)

/* A plain mean of the first few rests, and an exponential one from then on. */
static int32_t weight_of(int32_t mean_q15, int32_t gap_cycles, int32_t smoothing_cycles)
{
    const int32_t fading_q15 =
        (int32_t)((uint32_t)(ONE_Q15 * gap_cycles) / (uint32_t)(gap_cycles + smoothing_cycles));
    return GREATER(mean_q15, fading_q15);
}

static int32_t share_q15(int32_t rests)
{
    return (int32_t)((uint32_t)ONE_Q15 / (uint32_t)rests);
}

/* The binary logarithm of 1 to 2^20 - 1, within 0.01: a parabola between the powers of two. */
static int32_t log2_q12(uint32_t value)
{
    const int32_t whole = restvolt_top_bit(value);
    const int32_t part_q12 = (int32_t)((value << 12) >> whole) - 4096;
    return (whole << 12) + part_q12 + ((part_q12 * (4096 - part_q12) * 89) >> 20);
}

bool restvolt_is_in_reference(const restvolt_model *model, const restvolt_history *history)
{
    return history->last_cycle - history->first_cycle < model->reference_cycles;
}

static bool matches_reference(const restvolt_model *model, const restvolt_history *history)
{
    return DISTANCE(history->temperature_mc, history->reference_temperature_mc) <= model->same_temperature_mc;
}

/* A count that runs backwards starts the history again, and a change of temperature the smoothing. */
void restvolt_remember(const restvolt_model *model, const restvolt_window *window, const int32_t *measures_q6,
                       restvolt_history *history)
{
    if (history->rests == 0 || window->cycle < history->last_cycle) {
        history->rests = history->reference_rests = history->used_when_new = 0;
        history->first_cycle = history->last_cycle = window->cycle;
        history->reference_temperature_mc = window->temperature_mc;
    } else if (DISTANCE(window->temperature_mc, history->temperature_mc) > model->same_temperature_mc) {
        history->rests = 0;
    }
    const int32_t gap_cycles = CLAMP(window->cycle - history->last_cycle, 1, MAX_GAP_CYCLES);
    history->rests = LESSER(history->rests + 1, MAX_RESTS);
    history->last_cycle = window->cycle;

    const int32_t mean_q15 = share_q15(history->rests);
    for (int32_t index = 0; index < MEASURES; index++) {
        const int32_t weight_q15 = weight_of(mean_q15, gap_cycles, model->smoothing_cycles[index]);
        history->smoothed_q6[index] =
            restvolt_blend(history->smoothed_q6[index], measures_q6[index], weight_q15);
        if (index == LEVEL) {
            history->temperature_mc =
                restvolt_blend(history->temperature_mc, window->temperature_mc, weight_q15);
        }
    }

    const int32_t slow_q15 = weight_of(mean_q15, gap_cycles, model->slow_smoothing_cycles);
    history->slow_level_q6 = restvolt_blend(history->slow_level_q6, measures_q6[LEVEL], slow_q15);
    history->slow_lag_q4 = restvolt_blend(history->slow_lag_q4 + gap_cycles * 16, 0, slow_q15);

    if (restvolt_is_in_reference(model, history) && matches_reference(model, history)) {
        history->reference_rests = LESSER(history->reference_rests + 1, MAX_RESTS);
        const int32_t weight_q15 = share_q15(history->reference_rests);
        for (int32_t index = 0; index < MEASURES; index++) {
            history->reference_q6[index] =
                restvolt_blend(history->reference_q6[index], measures_q6[index], weight_q15);
        }
    }
}

/* Fills in every feature, and returns the head that can use the most of them. */
int32_t restvolt_history_features(const restvolt_model *model, const restvolt_history *history, int32_t cycle,
                                  int32_t *features)
{
    for (int32_t index = 0; index < TEMPERATURE; index++) {
        features[index] = history->smoothed_q6[index];
    }
    features[TEMPERATURE] = history->temperature_mc;
    features[LOG_CYCLE] = log2_q12((uint32_t)(cycle + EARLY_CYCLES));
    for (int32_t index = 0; index < MEASURES; index++) {
        features[CHANGES + index] = history->smoothed_q6[index] - history->reference_q6[index];
    }
    const int64_t recent_q6 = history->smoothed_q6[LEVEL] - history->slow_level_q6;
    features[RECENT_RATE] = restvolt_divide(recent_q6 * 16, history->slow_lag_q4 + MIN_RATE_SPAN_Q4);
    return history->first_cycle <= model->new_cycle && matches_reference(model, history) ? TRACKED : COUNTED;
}
