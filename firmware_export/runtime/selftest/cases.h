/* The shapes of the vectors in vectors.h. Each holds inputs, and what the Python kernels made of them. */
#ifndef CASES_H
#define CASES_H

#include "checks.h"
#include "pack_cases.h"

typedef struct window_case {
    int32_t starts_cell;
    int32_t temperature_mc;
    int32_t cycle;
    int32_t cutoff_uv;
    int32_t cutoff_ua;
    int32_t disturbed;
    int32_t soc_ppm;
    int32_t measured_soh_ppm;
    int32_t measured_half_ppm;
    int32_t voltages_uv[EXPORTED_POINTS];
    int32_t answer[WORDS(restvolt_answer)];
    uint32_t checksum; /* of the history after it */
} window_case;

static inline restvolt_window window_of(const window_case *given)
{
    return (restvolt_window){given->voltages_uv, given->temperature_mc, given->cycle,
                             given->cutoff_uv,   given->cutoff_ua,      given->disturbed};
}

#ifdef RESTVOLT_SMALL_SELF_TEST
#include "small_vectors.h"
#else
#include "vectors.h"
#endif

#endif
