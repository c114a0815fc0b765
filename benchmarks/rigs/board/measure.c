/* The most instructions and stack that any of the self-test's windows and samples takes. */
#include <string.h>

#include "cost.h"
#include "exported.h"

#ifdef EXPORTED_MODEL
#include "cases.h"
#endif
#ifdef EXPORTED_CURVE
#include "gauge_cases.h"
#endif

#ifdef EXPORTED_MODEL
static cost cost_of_windows(void)
{
    cost worst = {0, 0};
    restvolt_history history = {0};
    for (const window_case *given = WINDOW_CASES; given < WINDOW_CASES + COUNT(WINDOW_CASES); given++) {
        if (given->starts_cell) {
            memset(&history, 0, sizeof history);
        }
        const restvolt_window window = window_of(given);
        restvolt_answer answer;
        MEASURE(worst, (restvolt_note_check(&history, given->measured_soh_ppm, given->measured_half_ppm),
                        restvolt_assess_at(&EXPORTED_MODEL, &window, given->soc_ppm, &history, &answer)));
    }
    return worst;
}

/* Of one sample of all the cells. The stack is that of the deepest call, the answers included. */
static cost cost_of_samples(void)
{
    cost worst = {0, 0}, answering = {0, 0};
    const sample_case *given = SAMPLE_CASES;
    for (const pack_case *described = PACK_CASES; described < PACK_CASES + COUNT(PACK_CASES); described++) {
        pack_state state;
        const restvolt_pack pack = new_pack(described, &state);
        for (const sample_case *const end = given + described->samples; given < end; given++) {
            restvolt_set_soc(&pack, soc_ppm_of(given));
            MEASURE(worst, restvolt_feed(&pack, given->time_ms, given->current_ua, given->readings));
            for (int32_t cell = 0; cell < CELLS && given->event == RESTVOLT_REST_FINISHED; cell++) {
                MEASURE(answering, restvolt_assess_cell(&pack, cell, &state.answers[cell]));
            }
        }
    }
    keep_worst(&worst, 0, answering.stack_bytes);
    return worst;
}
#endif

#ifdef EXPORTED_CURVE
/* A sample that ends a rest takes it too. */
static void report_gauge(void)
{
    cost worst[2] = {{0, 0}, {0, 0}};
    gauge_memory memory;
    const restvolt_gauge gauge = new_gauge(GAUGE_CASES, &memory);
    for (const gauge_sample_case *given = GAUGE_SAMPLE_CASES; given < GAUGE_SAMPLE_CASES + GAUGE_CASES->samples; given++) {
        MEASURE(worst[given->event], restvolt_gauge_feed(&gauge, given->time_ms, given->current_ua, given->soc_ppm, given->readings));
    }
    report("gauge_sample_ticks", worst[RESTVOLT_GAUGE_NOTHING].ticks);
    report("gauge_rest_ticks", worst[RESTVOLT_GAUGE_REST_TAKEN].ticks);
    report("gauge_rest_stack_bytes", worst[RESTVOLT_GAUGE_REST_TAKEN].stack_bytes);
}
#endif

int main(void)
{
    start_counting();

#ifdef EXPORTED_MODEL
    const cost window = cost_of_windows();
    report("window_ticks", window.ticks);
    report("window_stack_bytes", window.stack_bytes);
    report("history_bytes", sizeof(restvolt_history));

    const cost sample = cost_of_samples();
    report("sample_ticks", sample.ticks);
    report("sample_stack_bytes", sample.stack_bytes);
    report("cell_bytes", sizeof(restvolt_cell) + EXPORTED_POINTS * sizeof(int32_t));
#endif
#ifdef EXPORTED_CURVE
    report_gauge();
#endif
    return 0;
}
