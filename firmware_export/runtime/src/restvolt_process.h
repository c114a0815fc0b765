/* Private. The inner loops of restvolt_process.c. What is here in plain C99 is the reference for the headers
 * of single processors, and RESTVOLT_NO_BUILTINS chooses it. No loop runs zero times. */
#ifndef RESTVOLT_PROCESS_H
#define RESTVOLT_PROCESS_H

#include "restvolt_tables.h"

/* Older compilers may assume that a function in assembly language changes no register. */
#if defined(__GNUC__) && defined(__ARMEL__) && !defined(RESTVOLT_NO_BUILTINS) &&                             \
    (defined(__clang__) || (__GNUC__ >= 8))
#define RV_CAN_ASSEMBLE 1
#else
#define RV_CAN_ASSEMBLE 0
#endif

#if RV_CAN_ASSEMBLE && RV_IS_M0
#include "restvolt_process_m0.h"
#elif RV_CAN_ASSEMBLE && defined(__ARM_FEATURE_DSP) &&                                                       \
    (defined(__ARM_ARCH_7EM__) || defined(__ARM_ARCH_8M_MAIN__))
#include "restvolt_process_m4.h"
#else

/* Of four points in a block. Training picks the distance unit so that the diagonal of the features' box,
 * squared, fits 31 bits. */
static void square_distances(const int32_t *offsets, const int32_t *end, const int16_t *points,
                             uint32_t *squares)
{
    for (int32_t point = 0; point < 4; point++) {
        uint32_t square = 0U;
        for (int32_t index = 0; &offsets[index] != end; index++) {
            const int32_t apart = points[(index * RV_BLOCK) + point] + offsets[index];
            square += (uint32_t)apart * (uint32_t)apart;
        }
        squares[point] = square;
    }
}

static int64_t weighted_sum_q16(const int32_t *weights, const int32_t *end, const uint16_t *covariances_q16)
{
    int64_t total_q16 = 0;
    for (int32_t point = 0; &weights[point] != end; point++) {
        total_q16 += restvolt_product(weights[point], (int32_t)covariances_q16[point]);
    }
    return total_q16;
}

/* One row of tiles times the covariances. The magnitudes in a row of the triangle sum to less than 2^16, so
 * its total fits 32 bits. */
static void multiply_tiles(const int16_t *tiles, const uint16_t *covariances_q15, const uint16_t *end,
                           int32_t *totals)
{
    for (int32_t row = 0; row < RV_TILE; row++) {
        int32_t total = 0;
        for (int32_t first = 0; &covariances_q15[first] != end; first += RV_TILE) {
            const int16_t *const factors = &tiles[(first + row) * RV_TILE];
            for (int32_t column = 0; column < RV_TILE; column++) {
                total += factors[column] * (int32_t)covariances_q15[first + column];
            }
        }
        totals[row] = total;
    }
}

#endif

/* The table has 32 even steps to each doubling of the squared distance. A place in it is an index, and 12
 * bits of the way to the next. The product fits 28 bits. */
static int32_t look_up_q16(const uint16_t *table_q16, int32_t start_q12, uint32_t square)
{
    const int32_t coarseness = restvolt_top_bit(square | 32U) - 5;
    const uint32_t steps_q12 = (square << (26U - (uint32_t)coarseness)) >> 14;
    const int32_t whole_q12 = (int32_t)steps_q12 + (coarseness * 32 * 4096);
    const uint32_t place_q12 = (uint32_t)restvolt_max(whole_q12 - start_q12, 0);
    const uint32_t part_q12 = place_q12 & 4095U;
    const uint16_t *const entry = &table_q16[place_q12 >> 12];
    const int32_t before_q16 = (int32_t)entry[0];
    return before_q16 - RV_SHIFT((before_q16 - (int32_t)entry[1]) * (int32_t)part_q12, 12);
}

static void compare_with_block(const restvolt_model *model, const int32_t *offsets, int32_t features,
                               const int16_t *block, uint16_t *covariances_q16)
{
    const uint16_t *const table_q16 = model->covariance_q16;
    const int32_t start_q12 = model->covariance_start * 4096;
    for (int32_t first = 0; first < RV_BLOCK; first += 8) {
        uint32_t squares[8];
        square_distances(offsets, &offsets[features], &block[first], &squares[0]);
        square_distances(offsets, &offsets[features], &block[first + 4], &squares[4]);
        for (int32_t point = 0; point < 8; point++) {
            /* The mask keeps the look-up in the table, whatever the model. */
            const uint32_t square = squares[point] & 0x7FFFFFFFU;
            covariances_q16[first + point] = (uint16_t)look_up_q16(table_q16, start_q12, square);
        }
    }
}

/* A row's shift brings its total to Q15, where it saturates at 1. So does the sum of the squares. */
static int32_t explained_q15(const restvolt_model *model, uint16_t *covariances)
{
    const int16_t *tiles = model->variance_factor;
    const uint8_t *shift = model->variance_shifts;
    int32_t explained_q30 = 0;
    for (int32_t end = RV_TILE; end < (model->inducing_points + RV_TILE); end += RV_TILE) {
        uint16_t *const next = &covariances[end - RV_TILE];
        next[0] >>= 1;
        next[1] >>= 1;
        next[2] >>= 1;
        next[3] >>= 1;
        int32_t totals[RV_TILE];
        multiply_tiles(tiles, covariances, &covariances[end], totals);
        tiles = &tiles[end * RV_TILE];
        for (int32_t row = 0; row < RV_TILE; row++) {
            /* RV_SHIFT in two steps, as adding the half first could overflow. */
            const int32_t part_q15 = restvolt_down(restvolt_down(totals[row], (int32_t)*shift - 1) + 1, 1);
            shift++;
            if ((part_q15 < -RV_ONE_Q15) || (part_q15 >= RV_ONE_Q15) ||
                (explained_q30 >= (INT32_C(1) << 30))) {
                return RV_ONE_Q15;
            }
            explained_q30 += part_q15 * part_q15;
        }
    }
    return RV_SHIFT(restvolt_min(explained_q30, RV_ONE_Q15 * RV_ONE_Q15), 15);
}

#endif
