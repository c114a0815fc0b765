/* Private. What the rest detector knows of a model. */
#ifndef RESTVOLT_REST_H
#define RESTVOLT_REST_H

#include <stdint.h>

enum { RV_UNSEEN, RV_IDLE, RV_CHARGING, RV_RESTING, RV_DISCHARGING }; /* the phases of a restvolt_detector */

typedef struct restvolt_range {
    int32_t low;
    int32_t high;
} restvolt_range;

/* The rest detector's settings, for one cell like those in training. */
typedef struct restvolt_rest {
    const int32_t *times_ms;
    int32_t half_width_ms;
    int32_t max_interval_ms;
    restvolt_range full_range_uv;
    restvolt_range full_range_ua;
    int32_t max_spread_uv;
    int32_t dead_band_ua;
    int32_t trained_capacity_uah;
    int32_t any_rest;
    restvolt_range discharge_range_ua;
    int32_t cutoff_bits;
} restvolt_rest;

#endif
