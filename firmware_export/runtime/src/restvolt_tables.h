/* Private. The shape of a model's tables, and the steps that read them. edge/kernels/layout.py explains
 * each table, and the kernel that a file names as its twin shows why its arithmetic cannot overflow. */
#ifndef RESTVOLT_TABLES_H
#define RESTVOLT_TABLES_H

#include <stdbool.h>
#include <stdint.h>

#include "restvolt.h"
#include "restvolt_fixed.h"
#include "restvolt_rest.h"

/* Generated tables refuse to compile with a runtime whose layout is not theirs. */
#define RESTVOLT_TABLES_LAYOUT 1

#define MAX_OUTPUT (INT32_C(1) << 27)
#define MAX_CYCLE INT32_C(1000000)
#define MIN_HEALTH_PPM INT32_C(300000)
#define FULL_HEALTH_PPM INT32_C(1000000)

#define WITHIN(value, range) ((range).low <= (value) && (value) <= (range).high)

enum { LEVEL, DROP, BEND, LAST, MEASURES };
enum { TEMPERATURE = 3, LOG_CYCLE, CHANGES, RECENT_RATE = 9, FEATURES };
enum { VOLTAGES, COUNTED, TRACKED };
enum { HEALTH, LIFE, AGE, OUTPUTS };
enum { WAITING, COUNTING, SPENT }; /* the phases of a restvolt_charge */

/* Inducing points come in blocks, the last filled up with zeros: compilers vectorise loops of fixed length.
 */
enum { BLOCK = 16, MAX_INDUCING = 256 };

typedef struct restvolt_head {
    int32_t features;
    int32_t outputs;
    int32_t intercepts[OUTPUTS];
    int32_t interval_base[OUTPUTS];
    int32_t interval_growth_q12[OUTPUTS];
    int32_t interval_doubt[OUTPUTS];
    const int32_t *slopes;   /* [outputs][features] */
    const int16_t *stretch;  /* [features] */
    const int16_t *inducing; /* [blocks][features][BLOCK] */
    const int32_t *weights;  /* [outputs][blocks * BLOCK] */
} restvolt_head;

typedef struct restvolt_circuit {
    int32_t ocv_uv;
    int32_t fast_uv;
    int32_t slow_uv;
    int32_t fast_ms;
    int32_t slow_ms;
} restvolt_circuit;

/* Adds the Gaussian process to a head's totals. Returns the variance for the VOLTAGES head, else 0. */
typedef int32_t restvolt_process_step(const restvolt_model *model, const restvolt_head *head,
                                      const int32_t *scaled_q15, int64_t *totals_q16);
typedef void restvolt_circuit_step(const restvolt_model *model, const int32_t *voltages_uv,
                                   restvolt_circuit *circuit);

struct restvolt_model {
    /* The tables name the steps that differ between models, so an image links only those in use. */
    restvolt_circuit_step *fit_circuit;
    restvolt_process_step *add_process; /* null for robust linear regression */
    const restvolt_head *heads;

    int32_t points;
    int32_t inducing_points;
    int32_t uses_history;
    int32_t knows_life;

    int32_t cutoff_uv;
    int32_t cutoff_ua;
    int32_t noise_uv;
    restvolt_range cutoff_range_uv;
    restvolt_range cutoff_range_ua;
    restvolt_range temperature_range_mc;
    restvolt_range measure_range_q6[LAST];
    int32_t max_variance_q15;

    const int32_t *shape_q20;   /* [3][points] */
    const int32_t *circuit_q12; /* [3][points] */
    int32_t time_constants_ms[2];
    const int32_t *free_fit;

    int32_t smoothing_cycles[MEASURES];
    int32_t slow_smoothing_cycles;
    int32_t reference_cycles;
    int32_t new_cycle;
    int32_t same_temperature_mc;

    restvolt_range feature_range[FEATURES];
    int32_t feature_gain_q15[FEATURES];
    const uint16_t *covariance_q16;
    const int16_t *variance_factor; /* a lower triangle, each row filled up to whole blocks */
    const uint8_t *variance_shifts;

    int32_t mismatch_q8;
    restvolt_range mismatch_ramps_q8[2];
    int32_t younger_discount_q8;
    int32_t used_age;

    restvolt_rest rest;
};

struct restvolt_charge_model {
    int32_t from_uv;
    int32_t to_uv;
    int32_t rest_ua;
    int32_t intercept_uah;
    int32_t slope_q16;
    int32_t typical_first_uah;
    int32_t new_cycle;
    restvolt_range throughput_range_uah;
    restvolt_range current_range_ua;
    int32_t highest_start_uv;
    int32_t interval_base_ppm[3];
    int32_t interval_growth_q12[3];
};

static inline int32_t restvolt_known(int32_t given, int32_t usual)
{
    return given == RESTVOLT_UNKNOWN ? usual : given;
}

bool restvolt_is_relaxation(const restvolt_model *model, const restvolt_window *window);
void restvolt_measure(const restvolt_model *model, const restvolt_window *window, int32_t *measures_q6);
void restvolt_describe_circuit(const restvolt_model *model, const restvolt_window *window,
                               restvolt_answer *answer);
restvolt_circuit_step restvolt_fit_fixed;
restvolt_circuit_step restvolt_fit_free;

bool restvolt_is_in_reference(const restvolt_model *model, const restvolt_history *history);
void restvolt_remember(const restvolt_model *model, const restvolt_window *window, const int32_t *measures_q6,
                       restvolt_history *history);
int32_t restvolt_history_features(const restvolt_model *model, const restvolt_history *history, int32_t cycle,
                                  int32_t *features);

void restvolt_scale_features(const restvolt_model *model, int32_t count, int32_t *features);
int32_t restvolt_regress(const restvolt_model *model, const restvolt_head *head, const int32_t *scaled_q15,
                         int32_t *outputs);
restvolt_process_step restvolt_add_process;

#endif
