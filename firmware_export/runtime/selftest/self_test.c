#include "self_test.h"

#include <string.h>

#include "cases.h"

static int32_t check_windows(void)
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
    return failures;
}

int32_t restvolt_self_test(int32_t *vectors)
{
    *vectors = COUNT(WINDOW_CASES);
    return check_windows();
}
