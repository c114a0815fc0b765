/* A head's sparse Gaussian process. With restvolt_regression.c, the twin of edge/kernels/regression.py. */
#include "restvolt_fixed.h"
#include "restvolt_tables.h"

#define RV_STEP_BITS 5

/* The table has 32 even steps to each doubling. This gives an index, and 12 bits of the way to the next. */
static uint32_t place_q12(uint32_t squared_distance)
{
    const int32_t coarseness = restvolt_top_bit(squared_distance | (1 << RV_STEP_BITS)) - RV_STEP_BITS;
    return ((uint32_t)coarseness << (RV_STEP_BITS + 12)) + ((squared_distance << (25 - coarseness)) >> 13);
}

/* The product fits 28 bits. */
static uint16_t covariance_q16(const uint16_t *table_q16, uint32_t place)
{
    const uint16_t *const entry = table_q16 + (place >> 12);
    return (uint16_t)(entry[0] - RV_SHIFT(((int32_t)entry[0] - entry[1]) * (int32_t)(place & 4095), 12));
}

/* Training picks the distance unit so that the diagonal of the features' box, squared, fits 31 bits. */
static void compare_with_block(const restvolt_model *model, const restvolt_head *head,
                               const int32_t *scaled_q15, const int16_t *inducing, uint16_t *covariances_q16)
{
    uint32_t distances[RV_BLOCK] = {0};
    for (int32_t index = 0; index < head->features; index++, inducing += RV_BLOCK) {
        const int32_t position = RV_SHIFT(scaled_q15[index] * head->stretch[index], 15);
        for (int32_t point = 0; point < RV_BLOCK; point++) {
            const uint32_t apart = (uint32_t)(position - inducing[point]);
            distances[point] += apart * apart;
        }
    }
    /* Apart from the look-up, which would keep a compiler from vectorising it. */
    for (int32_t point = 0; point < RV_BLOCK; point++) {
        distances[point] = place_q12(distances[point]);
    }
    for (int32_t point = 0; point < RV_BLOCK; point++) {
        covariances_q16[point] = covariance_q16(model->covariance_q16, distances[point]);
    }
}

/* 1 - |F k|^2, for a triangular F and the covariances k. The magnitudes in a row of F sum to less than
 * 2^16, so the row's total fits 32 bits; its shift brings that to Q15, where it saturates at 1. */
static int32_t variance_q15(const restvolt_model *model, const int16_t *covariances_q15)
{
    const int16_t *factor = model->variance_factor;
    int64_t explained_q30 = 0;
    for (int32_t row = 0; row < model->inducing_points; row++) {
        const int32_t length = RV_ROW_LENGTH(row);
        int32_t total = 0;
        for (int32_t point = 0; point < length; point++) {
            total += (int32_t)factor[point] * covariances_q15[point];
        }
        factor += length;
        /* RV_SHIFT in two steps, as adding the half first could overflow. */
        const int32_t part_q15 = ((total >> (model->variance_shifts[row] - 1)) + 1) >> 1;
        const int32_t bounded_q15 = RV_CLAMP(part_q15, -RV_ONE_Q15, RV_ONE_Q15);
        explained_q30 += bounded_q15 * bounded_q15;
    }
    const int32_t left_q15 = RV_ONE_Q15 - (int32_t)RV_SHIFT(explained_q30, 15);
    return RV_GREATER(left_q15, 0);
}

int32_t restvolt_add_process(const restvolt_model *model, const restvolt_head *head,
                             const int32_t *scaled_q15, int64_t *totals_q16)
{
    const int32_t length = (model->inducing_points + RV_BLOCK - 1) & ~(RV_BLOCK - 1);
    uint16_t covariances_q16[RV_MAX_INDUCING];
    for (int32_t start = 0; start < length; start += RV_BLOCK) {
        const int16_t *const inducing = head->inducing + start * head->features;
        compare_with_block(model, head, scaled_q15, inducing, covariances_q16 + start);
    }
    for (int32_t output = 0; output < head->outputs; output++) {
        const int32_t *const weights = head->weights + output * length;
        int64_t total_q16 = totals_q16[output];
        for (int32_t point = 0; point < length; point++) {
            total_q16 += (int64_t)weights[point] * covariances_q16[point];
        }
        totals_q16[output] = total_q16;
    }
    if (head != &model->heads[RV_VOLTAGES]) {
        return 0;
    }
    /* In place, to spare the stack. C lets int16_t read what uint16_t wrote. */
    int16_t *const covariances_q15 = (int16_t *)covariances_q16;
    for (int32_t point = 0; point < length; point++) {
        covariances_q15[point] = (int16_t)(covariances_q16[point] >> 1);
    }
    return variance_q15(model, covariances_q15);
}
