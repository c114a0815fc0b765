/* The model's part of self_test.c. */
#include "cases.h"

static int32_t check_windows(const restvolt_model *model, int32_t *vectors)
{
    int32_t failures = 0;
    restvolt_history history = {0};
    for (const window_case *given = WINDOW_CASES; given < WINDOW_CASES + COUNT(WINDOW_CASES); given++) {
        if (given->starts_cell) {
            memset(&history, 0, sizeof history);
        }
        const restvolt_window window = window_of(given);
        restvolt_answer answer;
        restvolt_note_check(&history, given->measured_soh_ppm, given->measured_half_ppm);
        const int32_t status = restvolt_assess_at(model, &window, given->soc_ppm, &history, &answer);
        uint32_t checksum = 0;
        add_fields(&checksum, &history, 0, WORDS(history));
        failures += status != answer.status || memcmp(&answer, given->answer, sizeof answer) != 0 ||
                    checksum != given->checksum;
    }
    *vectors += COUNT(WINDOW_CASES);
    return failures;
}
