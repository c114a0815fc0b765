/* Private. The shape of a curve, and what the gauge's files share. Each restvolt_gauge_NAME.c is the twin of
 * edge/kernels/gauge/NAME.py, which gives the reasons and the bounds. */
#ifndef RESTVOLT_GAUGE_STEPS_H
#define RESTVOLT_GAUGE_STEPS_H

#include <stdbool.h>

#include "restvolt_fixed.h"
#include "restvolt_gauge.h"

/* A generated curve refuses to compile with a runtime whose layout is not its own. */
#define RESTVOLT_CURVE_LAYOUT 1

#define RV_FULL_PPM INT32_C(1000000)
#define RV_MONTH INT32_C(125000)
#define RV_ONE_Q16 INT32_C(65536)
#define RV_LIMIT (INT32_C(1) << 21)
#define RV_MIN_SPAN_PPM INT32_C(150000)

/* A cell's values. */
#define RV_VOLTAGE_UV 0
#define RV_SLOPE_PPM 1
#define RV_TREND_PPM 2
#define RV_LEAD_PPM 3

struct restvolt_curve {
    int32_t knots;
    int32_t scale_doubt_ppm;
    int32_t shape_doubt_ppm;
    int32_t temperature_mc;
    int32_t capacity_uah;
    int32_t full_uv;
    const int32_t *voltages_uv; /* [knots], like the next two */
    const int32_t *socs_ppm;
    const int32_t *doubts_uv;
    uint32_t identity;
};

/* A point as it enters a regression. */
typedef struct restvolt_point {
    int32_t x;
    int32_t t;
    int32_t gain_q16;
    int32_t keep_q16;
} restvolt_point;

typedef struct restvolt_line {
    int32_t x_slope_ppm;
    int32_t t_slope_ppm;
    int32_t scatter_ppm;
} restvolt_line;

int32_t restvolt_ratio(int32_t value, int32_t factor, int32_t divisor);
int32_t restvolt_times_ppm(int32_t value, int32_t factor_ppm);
int32_t restvolt_over_ppm(int32_t value, int32_t divisor);
int32_t restvolt_hypotenuse(int32_t first, int32_t second);
int64_t restvolt_times_q16(int64_t value, int32_t factor_q16);
int32_t restvolt_average(int32_t mean, int32_t value, int32_t gain_q16);
int32_t restvolt_weigh(restvolt_regressors *regressors, int32_t doubt_ppm);
int64_t restvolt_mean_ppm2(const restvolt_regressors *regressors);
void restvolt_add_regressors(restvolt_regressors *regressors, const restvolt_point *point, int32_t x_ridge);
void restvolt_add_response(restvolt_response *response, const restvolt_point *point, int32_t y);
int32_t restvolt_inflated_root(const restvolt_regressors *regressors, int64_t variance);
void restvolt_solve(const restvolt_regressors *regressors, const restvolt_response *response,
                    restvolt_line *line);

int32_t restvolt_soc_at(const restvolt_curve *curve, int32_t voltage_uv);
int32_t restvolt_doubt_at(const restvolt_curve *curve, int32_t voltage_uv);
int32_t restvolt_soc_doubt_ppm(const restvolt_curve *curve, int32_t voltage_uv, int32_t doubt_uv);

void restvolt_copy_tally(const restvolt_tally *source, restvolt_tally *target);
int32_t restvolt_share_ppm(int64_t charge_uas, int32_t capacity_uah);
int32_t restvolt_charge_over(int64_t charge_uas, int32_t divisor);
void restvolt_follow_capacity(const restvolt_curve *curve, restvolt_gauge_state *state, int32_t soc_ppm,
                              int32_t doubt_ppm);
void restvolt_take_rest(const restvolt_gauge *gauge);

#endif
