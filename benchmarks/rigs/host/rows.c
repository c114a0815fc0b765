/* Many windows in one call, for a host that loads an export as a shared library. */
#include "exported.h"

enum { TEMPERATURE_MC, CYCLE, CUTOFF_UV, CUTOFF_UA, DISTURBED, VOLTAGES_UV };

void restvolt_assess_rows(int64_t count, const int32_t *rows, const int64_t *slots,
                          restvolt_history *histories, restvolt_answer *answers)
{
    for (int64_t index = 0; index < count; index++) {
        const int32_t *const row = rows + index * (VOLTAGES_UV + EXPORTED_POINTS);
        const restvolt_window window = {row + VOLTAGES_UV, row[TEMPERATURE_MC], row[CYCLE],
                                        row[CUTOFF_UV],    row[CUTOFF_UA],      row[DISTURBED]};
        restvolt_assess(&EXPORTED_MODEL, &window, &histories[slots[index]], &answers[index]);
    }
}
