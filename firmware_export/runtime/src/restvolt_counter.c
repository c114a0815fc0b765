#include "restvolt_counter.h"

#include "restvolt_fixed.h"

#define RV_SILENCE_MS INT32_C(600000)
#define RV_SILENCE_RATIO 8

bool restvolt_is_silence(int32_t interval_ms, int32_t usual_ms)
{
    const int32_t longest_ms =
        RV_SILENCE_RATIO * restvolt_min(usual_ms, RV_MAX_COUNTED_MS / RV_SILENCE_RATIO);
    return (interval_ms > RV_SILENCE_MS) && (interval_ms > longest_ms);
}

int64_t restvolt_moved_uas(int32_t current_ua, int32_t interval_ms)
{
    const int64_t moved_nas = restvolt_product(current_ua, (current_ua < 0) ? -interval_ms : interval_ms);
    return (int64_t)restvolt_quotient((uint64_t)moved_nas + 500U, 1000U);
}
