/* What the gauge keeps. It holds no pointers and no padding. Every field is private, and
 * edge/kernels/gauge/layout.py explains them. */
#ifndef RESTVOLT_GAUGE_STATE_H
#define RESTVOLT_GAUGE_STATE_H

#include <stdint.h>

typedef struct restvolt_tally {
    int64_t time_ms;
    int64_t charge_uas;
    int64_t hidden_ppm2;
    int64_t slipped_ppm;
    int64_t flowing_ms;
} restvolt_tally;

typedef struct restvolt_rested {
    restvolt_tally tally;
    int32_t remaining_uv;
    int32_t doubt_uv;
    int32_t temperature_mc;
    int32_t soc_ppm;
} restvolt_rested;

typedef struct restvolt_watch {
    restvolt_tally tally;
    int64_t clock_ms;
    int32_t current_ua;
    int32_t mean_uv;
    int32_t temperature_mc;
    int32_t soc_ppm;
    int32_t usual_ms;
    int32_t slow_ua;
    int32_t peak_ua;
    int32_t resistance_nohm;
    int32_t steps;
    int32_t quiet_ms;
    int32_t told_ms;
    int32_t awake_ms;
    int32_t drawn_ppm;
    int32_t readings;
    int32_t filling;
    int32_t marks;
    int32_t marks_uv[3];
    int32_t spare;
} restvolt_watch;

typedef struct restvolt_regressors {
    int64_t weight;
    int64_t xx;
    int64_t xt;
    int64_t tt;
    int32_t share_q16;
    int32_t x_spread;
    int32_t t_spread;
    int32_t correlation_q15;
} restvolt_regressors;

typedef struct restvolt_response {
    int64_t xy;
    int64_t ty;
    int64_t yy;
} restvolt_response;

/* Of each cell. */
typedef struct restvolt_gauge_cell {
    restvolt_response response;
    int32_t values[4];
    int32_t mean_lead_ppm;
    int32_t scatter_ppm;
    int32_t seen_q16;
    int32_t shifts_q16;
    int32_t balanced_ms;
    int32_t balancing;
} restvolt_gauge_cell;

/* Of the pack as a whole. */
typedef struct restvolt_gauge_state {
    int32_t anchor_ppm;
    int32_t anchor_doubt_ppm;
    int32_t unit_uah;
    int32_t votes;
    int32_t ends_doubt_ppm;
    int32_t run_ppm;
    int32_t reach_ppm;
    int32_t capacity_uah;
    int32_t capacity_doubt_ppm;
    int32_t mean_soc_ppm;
    int32_t mean_age;
    int32_t rest_count;
    int32_t lead_spread_ppm;
    int32_t medians[4];
    int32_t spare;
    restvolt_rested rest;
    restvolt_watch watch;
    int64_t taken_ms;
    restvolt_tally anchor;
    restvolt_regressors pairs;
    restvolt_response charges;
    restvolt_regressors rests;
} restvolt_gauge_state;

#endif
