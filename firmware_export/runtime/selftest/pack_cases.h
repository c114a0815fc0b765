/* The shapes of the rest detector's vectors. */
#ifndef PACK_CASES_H
#define PACK_CASES_H

#include "checks.h"

/* Each pack takes the next so many samples. */
typedef struct pack_case {
    int32_t samples;
    int32_t parallel;
    int32_t capacity_uah;
    int32_t dead_band_ua;
} pack_case;

typedef struct sample_case {
    int64_t time_ms;
    int32_t current_ua;
    restvolt_reading readings[CELLS];
    uint8_t event;
    uint8_t charge_events[CELLS];
    uint32_t checksum; /* of the whole pack_state after it */
} sample_case;

typedef struct pack_state {
    restvolt_detector detector;
    restvolt_cell cells[CELLS];
    int32_t windows_uv[CELLS * EXPORTED_POINTS];
    restvolt_answer answers[CELLS];
#ifdef EXPORTED_CHARGE_MODEL
    restvolt_charge charges[CELLS];
#endif
} pack_state;

/* Made up from the time, to keep the vectors small. */
static inline int32_t soc_ppm_of(const sample_case *given)
{
    const int32_t tenths = (int32_t)((uint64_t)given->time_ms & 15U);
    return tenths > 10 ? RESTVOLT_UNKNOWN : tenths * INT32_C(100000);
}

static inline restvolt_pack new_pack(const pack_case *described, pack_state *state)
{
    memset(state, 0, sizeof *state);
    return (restvolt_pack){
        &EXPORTED_MODEL, &state->detector,        state->cells,           state->windows_uv,
        CELLS,           described->capacity_uah, described->dead_band_ua};
}

#endif
