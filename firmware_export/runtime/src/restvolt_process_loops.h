/* Private. The inner loops of restvolt_process.c in plain C99. They are the reference for the two headers
 * that replace some of them, unless RESTVOLT_NO_BUILTINS is defined. */
#ifndef RESTVOLT_PROCESS_LOOPS_H
#define RESTVOLT_PROCESS_LOOPS_H

#include "restvolt_tables.h"

/* The table has 32 even steps to each doubling of the squared distance. A place in it is an index, and 12
 * bits of the way to the next. The product fits 28 bits. */
static uint16_t covariance_q16(const restvolt_model *model, uint32_t squared_distance)
{
    uint32_t steps = squared_distance & (uint32_t)INT32_MAX;
    const int32_t coarseness = restvolt_top_bit(steps | 32U) - 5;
    steps = (steps << (25 - coarseness)) >> 13;
    const int32_t place_q12 =
        RV_GREATER((int32_t)steps + (((coarseness * 32) - model->covariance_start) * 4096), 0);
    const uint16_t *const entry = &model->covariance_q16[place_q12 >> 12];
    return (uint16_t)(entry[0] - RV_SHIFT(((int32_t)entry[0] - entry[1]) * (place_q12 & 4095), 12));
}

static uint32_t squared(int32_t apart)
{
    return (uint32_t)apart * (uint32_t)apart;
}

/* Training picks the distance unit so that the diagonal of the features' box, squared, fits 31 bits. */
static void compare_with_block(const restvolt_model *model, const int32_t *positions, int32_t features,
                               const int16_t *block, uint16_t *covariances_q16)
{
    for (int32_t first = 0; first < RV_BLOCK; first += 4) {
        uint32_t distances[4] = {0U, 0U, 0U, 0U};
        for (int32_t index = 0; index < features; index++) {
            const int16_t *const inducing = &block[(index * RV_BLOCK) + first];
            distances[0] += squared(positions[index] - inducing[0]);
            distances[1] += squared(positions[index] - inducing[1]);
            distances[2] += squared(positions[index] - inducing[2]);
            distances[3] += squared(positions[index] - inducing[3]);
        }
        for (int32_t point = 0; point < 4; point++) {
            covariances_q16[first + point] = covariance_q16(model, distances[point]);
        }
    }
}

static int64_t weighted_sum_q16(const int32_t *weights, const uint16_t *covariances_q16, int32_t length)
{
    int64_t total_q16 = 0;
    for (int32_t point = 0; point < length; point++) {
        total_q16 += (int64_t)weights[point] * covariances_q16[point];
    }
    return total_q16;
}

static void halve(uint16_t *covariances, int32_t length)
{
    for (int32_t point = 0; point < length; point++) {
        covariances[point] >>= 1;
    }
}

static int32_t explained_q15(const restvolt_model *model, const uint16_t *covariances_q15)
{
    const int16_t *factor = model->variance_factor;
    int64_t explained_q30 = 0;
    for (int32_t first = 0; first < model->inducing_points; first += RV_TILE) {
        int32_t totals[RV_TILE] = {0, 0, 0, 0};
        for (int32_t column = 0; column <= first; column += RV_TILE) {
            for (int32_t row = 0; row < RV_TILE; row++) {
                for (int32_t point = 0; point < RV_TILE; point++) {
                    totals[row] += *factor++ * (int32_t)covariances_q15[column + point];
                }
            }
        }
        for (int32_t row = 0; row < RV_TILE; row++) {
            const int32_t part_q15 = ((totals[row] >> (model->variance_shifts[first + row] - 1)) + 1) >> 1;
            const int32_t bounded_q15 = RV_CLAMP(part_q15, -RV_ONE_Q15, RV_ONE_Q15);
            explained_q30 += bounded_q15 * bounded_q15;
        }
    }
    return (int32_t)RV_SHIFT(explained_q30, 15);
}

#endif
