/* Private. How every streaming step counts charge: the twin of edge/kernels/counter.py. */
#ifndef RESTVOLT_COUNTER_H
#define RESTVOLT_COUNTER_H

#include <stdbool.h>
#include <stdint.h>

#define RV_LATE_MS 1000
#define RV_MAX_COUNTED_MS (INT32_C(1) << 22)

/* Whether samples were missing for too long to say what flowed. */
bool restvolt_is_silence(int32_t interval_ms, int32_t usual_ms);

/* The size of the charge that a current moves in an interval, which is not negative. */
int64_t restvolt_moved_uas(int32_t current_ua, int32_t interval_ms);

#endif
