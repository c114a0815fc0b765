/* The model's part of self_test.c. */
#include "cases.h"

static int32_t check_windows(int32_t *vectors)
{
    int32_t failures = 0;
    restvolt_history history = {0};
    for (const window_case *given = WINDOW_CASES; given < WINDOW_CASES + COUNT(WINDOW_CASES); given++) {
        if (given->starts_cell) {
            memset(&history, 0, sizeof history);
        }
        const restvolt_window window = window_of(given);
        restvolt_answer answer;
        const int32_t status = restvolt_assess(&EXPORTED_MODEL, &window, &history, &answer);
        failures += status != answer.status || memcmp(&answer, given->answer, sizeof answer) != 0 ||
                    memcmp(&history, given->history, sizeof history) != 0;
    }
    *vectors += COUNT(WINDOW_CASES);
    return failures;
}
