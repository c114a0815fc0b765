/* A running, weighted regression of y on x and t, and the arithmetic of doubts. */
#include "restvolt_gauge_steps.h"

#define RV_UNIT_WEIGHT (UINT64_C(1) << 44)
#define RV_MAX_WEIGHT (INT64_C(1) << 40)
#define RV_LEAST_WEIGHT 256
#define RV_LEAST_PPM 1024
#define RV_MAX_CORRELATION_Q15 32700

int32_t restvolt_ratio(int32_t value, int32_t factor, int32_t divisor)
{
    return restvolt_within(restvolt_scale(value, factor, restvolt_max(divisor, 1)), RV_LIMIT);
}

int32_t restvolt_times_ppm(int32_t value, int32_t factor_ppm)
{
    return restvolt_scale(value, factor_ppm, RV_FULL_PPM);
}

int32_t restvolt_over_ppm(int32_t value, int32_t divisor)
{
    return restvolt_ratio(value, RV_FULL_PPM, divisor);
}

int32_t restvolt_hypotenuse(int32_t first, int32_t second)
{
    return restvolt_min(
        restvolt_square_root(restvolt_product(first, first) + restvolt_product(second, second)), RV_LIMIT);
}

int64_t restvolt_times_q16(int64_t value, int32_t factor_q16)
{
    return RV_SHIFT(restvolt_times(value, factor_q16), 16);
}

int32_t restvolt_average(int32_t mean, int32_t value, int32_t gain_q16)
{
    return mean + (int32_t)restvolt_times_q16(value - mean, gain_q16);
}

int32_t restvolt_weigh(restvolt_regressors *regressors, int32_t doubt_ppm)
{
    const int32_t least_ppm = restvolt_max(doubt_ppm, RV_LEAST_PPM);
    const int32_t weight =
        (int32_t)restvolt_quotient(RV_UNIT_WEIGHT, (uint64_t)restvolt_product(least_ppm, least_ppm));
    regressors->weight = RV_LESSER(regressors->weight + weight, RV_MAX_WEIGHT);
    const int32_t gain_q16 =
        restvolt_max((int32_t)restvolt_quotient((uint64_t)restvolt_product(weight, RV_ONE_Q16),
                                                (uint64_t)regressors->weight),
                     1);
    regressors->share_q16 =
        restvolt_average(restvolt_average(regressors->share_q16, 0, gain_q16), gain_q16, gain_q16);
    return gain_q16;
}

int64_t restvolt_mean_ppm2(const restvolt_regressors *regressors)
{
    return (int64_t)restvolt_quotient(RV_UNIT_WEIGHT,
                                      (uint64_t)RV_GREATER(regressors->weight, RV_LEAST_WEIGHT));
}

static void add_product(int64_t *mean, const restvolt_point *point, int32_t first, int32_t second)
{
    const int64_t kept = restvolt_times_q16(restvolt_product(first, second), point->keep_q16);
    *mean += restvolt_times_q16(kept - *mean, point->gain_q16);
}

void restvolt_add_regressors(restvolt_regressors *regressors, const restvolt_point *point, int32_t x_ridge)
{
    add_product(&regressors->xx, point, point->x, point->x);
    add_product(&regressors->xt, point, point->x, point->t);
    add_product(&regressors->tt, point, point->t, point->t);
    const int64_t prior_ppm2 = restvolt_mean_ppm2(regressors);
    regressors->x_spread = restvolt_square_root(regressors->xx + restvolt_times(prior_ppm2, x_ridge) + 1);
    regressors->t_spread = restvolt_square_root(regressors->tt + prior_ppm2 + 1);
    const int32_t along_x = restvolt_divide(regressors->xt, regressors->x_spread);
    regressors->correlation_q15 =
        restvolt_within(restvolt_scale(along_x, RV_ONE_Q15, regressors->t_spread), RV_MAX_CORRELATION_Q15);
}

void restvolt_add_response(restvolt_response *response, const restvolt_point *point, int32_t y)
{
    add_product(&response->xy, point, point->x, y);
    add_product(&response->ty, point, point->t, y);
    add_product(&response->yy, point, y, y);
}

static int32_t independent_q15(const restvolt_regressors *regressors)
{
    return RV_ONE_Q15 - RV_SHIFT(regressors->correlation_q15 * regressors->correlation_q15, 15);
}

int32_t restvolt_inflated_root(const restvolt_regressors *regressors, int64_t variance)
{
    return restvolt_square_root(
        (int64_t)restvolt_quotient((uint64_t)variance << 15, (uint32_t)independent_q15(regressors)));
}

static int32_t apart_from(const restvolt_regressors *regressors, int32_t own, int32_t other)
{
    const int32_t shared = restvolt_scale(other, regressors->correlation_q15, RV_ONE_Q15);
    return restvolt_scale(own - shared, RV_ONE_Q15, independent_q15(regressors));
}

void restvolt_solve(const restvolt_regressors *regressors, const restvolt_response *response,
                    restvolt_line *line)
{
    const int32_t along_x = restvolt_within(restvolt_divide(response->xy, regressors->x_spread), RV_LIMIT);
    const int32_t along_t = restvolt_within(restvolt_divide(response->ty, regressors->t_spread), RV_LIMIT);
    const int32_t by_x = apart_from(regressors, along_x, along_t);
    const int32_t by_t = apart_from(regressors, along_t, along_x);
    line->x_slope_ppm = restvolt_over_ppm(by_x, regressors->x_spread);
    line->t_slope_ppm = restvolt_over_ppm(by_t, regressors->t_spread);
    const int64_t left_ppm2 =
        response->yy - restvolt_product(by_x, along_x) - restvolt_product(by_t, along_t);
    line->scatter_ppm = restvolt_min(restvolt_square_root(left_ppm2), RV_LIMIT);
}
