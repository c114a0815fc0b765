/* Private. What restvolt_gauge_rests.c and restvolt_gauge_flow.c share. */
#ifndef RESTVOLT_GAUGE_SAMPLE_H
#define RESTVOLT_GAUGE_SAMPLE_H

#include "restvolt_gauge_steps.h"

#define RV_MAX_MS (INT32_C(1) << 30)
#define RV_SLOW_MS INT32_C(600000)
#define RV_RELAXATION_UV INT32_C(30000)
#define RV_MAX_UV (INT32_C(1) << 19)

/* One sample, and what follows from it. */
typedef struct restvolt_gauge_sample {
    const restvolt_gauge *gauge;
    const restvolt_reading *readings;
    int32_t current_ua;
    int32_t soc_ppm;
    int32_t interval_ms;
    int32_t size_uah;
    int32_t mean_uv;
    int32_t drop_uv;
} restvolt_gauge_sample;

static inline int32_t restvolt_gain_q15(int32_t interval_ms, int32_t time_constant_ms)
{
    return restvolt_scale(RV_ONE_Q15, interval_ms, interval_ms + time_constant_ms);
}

int64_t restvolt_within_bits(int64_t value, int32_t bits);
int32_t restvolt_moved_ppm(const restvolt_gauge_sample *now, int32_t current_ua, int32_t interval_ms);
int32_t restvolt_drop_uv(const restvolt_watch *watch, int32_t current_ua);
void restvolt_count_sample(restvolt_watch *watch, const restvolt_gauge_sample *now, int64_t sleep_ms,
                           bool silent);

#endif
