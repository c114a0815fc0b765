/* A head's sparse Gaussian process. With restvolt_regression.c, the twin of edge/kernels/regression.py.
 * The inner loops are in restvolt_process_loops.h. */
#include "restvolt_process_loops.h"
#include "restvolt_tables.h"

int32_t restvolt_add_process(const restvolt_model *model, const restvolt_head *head,
                             const int32_t *scaled_q15, int64_t *totals_q16)
{
    const int32_t length = ((model->inducing_points + RV_BLOCK - 1) / RV_BLOCK) * RV_BLOCK;
    int32_t positions[RV_FEATURES];
    for (int32_t index = 0; index < head->features; index++) {
        positions[index] = RV_SHIFT(scaled_q15[index] * head->stretch[index], 15);
    }
    uint16_t covariances_q16[RV_MAX_INDUCING] RV_WORD_ALIGNED;
    for (int32_t start = 0; start < length; start += RV_BLOCK) {
        compare_with_block(model, positions, head->features, &head->inducing[start * head->features],
                           &covariances_q16[start]);
    }
    for (int32_t output = 0; output < head->outputs; output++) {
        totals_q16[output] += weighted_sum_q16(&head->weights[output * length], covariances_q16, length);
    }
    if (head != &model->heads[RV_VOLTAGES]) {
        return 0;
    }
    /* The variance is 1 - |F k|^2, for a triangular F and the covariances k. */
    halve(covariances_q16, length);
    return restvolt_max(RV_ONE_Q15 - explained_q15(model, covariances_q16), 0);
}
