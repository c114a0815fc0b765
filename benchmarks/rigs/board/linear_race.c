/* The same linear regressions by our runtime, and by m2cgen's C in peer.h. */
#include "cost.h"
#include "exported.h"
#include "peer.h"
#include "restvolt_tables.h"

#define CPACR ((volatile uint32_t *)0xE000ED88)

static void ours(int32_t *features, int32_t *outputs)
{
    const restvolt_model *const model = &EXPORTED_MODEL;
    restvolt_scale_features(model, model->heads[LAST_HEAD].features, features);
    restvolt_regress(model, &model->heads[RV_VOLTAGES], features, outputs);
    if (LAST_HEAD != RV_VOLTAGES) {
        restvolt_regress(model, &model->heads[LAST_HEAD], features, &outputs[RV_OUTPUTS]);
    }
}

/* Apart from main, so that no float is touched before the unit is on. */
__attribute__((noipa)) static void race(const int32_t *given)
{
    int32_t features[RV_FEATURES], our_outputs[PEER_OUTPUTS], most_apart = 0;
    peer_number peer_features[RV_FEATURES], peer_outputs[PEER_OUTPUTS];
    for (int32_t index = 0; index < RV_FEATURES; index++) {
        features[index] = given[index];
        peer_features[index] = (peer_number)given[index];
    }
    cost our_cost = {0, 0}, peer_cost = {0, 0};
    MEASURE(our_cost, ours(features, our_outputs));
    MEASURE(peer_cost, peer(peer_features, peer_outputs));
    for (int32_t output = 0; output < PEER_OUTPUTS; output++) {
        most_apart =
            restvolt_max(most_apart, restvolt_abs((int32_t)peer_outputs[output] - our_outputs[output]));
    }
    report("our_ticks", our_cost.ticks);
    report("peer_ticks", peer_cost.ticks);
    report("most_apart", (uint32_t)most_apart);
}

int main(void)
{
    *CPACR |= UINT32_C(0xF) << 20;
    __asm__ volatile("dsb\n isb");
    start_counting();
    race(FEATURES);
    return 0;
}
