/* The first release's structs. Each is the start of today's, whose further fields may begin as zeros. */
#include <stddef.h>

#include "restvolt_state.h"
#include "restvolt_tables.h"

#define RV_RAW_DETECTOR_BYTES 56U
#define RV_RAW_CELL_BYTES 112U
#define RV_RAW_HISTORY_BYTES 68U
#define RV_RAW_CHARGE_BYTES 104U

#define RV_MOST_RESTS 255
#define RV_MOST_Q6 (INT32_C(1) << 29)
#define RV_MOST_LAG_Q4 (INT32_C(1) << 20)
#define RV_MOST_SAG_UV (INT32_C(1) << 21)
#define RV_MOST_UAS (INT64_C(1) << 62)

/* Returns whether the record is anything but erased flash. */
static bool read_raw(const uint8_t *raw, int32_t index, uint32_t size, uint8_t *target)
{
    bool is_written = false;
    for (uint32_t byte = 0U; byte < size; byte++) {
        target[byte] = raw[((uint32_t)index * size) + byte];
        is_written = is_written || (target[byte] != 0xFFU);
    }
    return is_written;
}

static int32_t verdict(bool is_written, bool is_possible)
{
    if (!is_written) {
        return RESTVOLT_IMAGE_ERASED;
    }
    return is_possible ? RESTVOLT_IMAGE_OK : RESTVOLT_IMAGE_DAMAGED;
}

static bool is_up_to(int32_t value, int32_t most)
{
    return (value >= 0) && (value <= most);
}

static bool is_level(int32_t value_q6)
{
    return (value_q6 > -RV_MOST_Q6) && (value_q6 < RV_MOST_Q6);
}

static bool is_temperature(int32_t value_mc)
{
    return (value_mc >= INT32_C(-60000)) && (value_mc <= INT32_C(100000));
}

static bool is_history(const restvolt_history *history)
{
    for (int32_t index = 0; index < RV_MEASURES; index++) {
        if (!is_level(history->smoothed_q6[index]) || !is_level(history->reference_q6[index])) {
            return false;
        }
    }
    return is_up_to(history->rests, RV_MOST_RESTS) && is_up_to(history->reference_rests, RV_MOST_RESTS) &&
           is_up_to(history->last_cycle, RV_MAX_CYCLE) &&
           is_up_to(history->first_cycle, history->last_cycle) && is_temperature(history->temperature_mc) &&
           is_temperature(history->reference_temperature_mc) && is_level(history->slow_level_q6) &&
           is_up_to(history->slow_lag_q4, RV_MOST_LAG_Q4) && is_up_to(history->used_when_new, 1);
}

static int32_t take_detector(const uint8_t *raw, restvolt_detector *target)
{
    restvolt_detector old = {0};
    const bool is_written = read_raw(raw, 0, RV_RAW_DETECTOR_BYTES, (uint8_t *)&old);
    *target = (restvolt_detector){
        .charged_uas = old.charged_uas, .discharged_uas = old.discharged_uas, .counted_uas = old.counted_uas};
    return verdict(is_written, (old.charged_uas >= 0) && (old.charged_uas <= RV_MOST_UAS) &&
                                   (old.counted_uas >= 0) && (old.counted_uas <= old.discharged_uas) &&
                                   (old.discharged_uas <= RV_MOST_UAS) && is_up_to(old.phase, RV_RESTING));
}

static int32_t take_cell(const uint8_t *raw, int32_t index, restvolt_cell *target)
{
    restvolt_cell old = {0};
    const bool is_written = read_raw(raw, index, RV_RAW_CELL_BYTES, (uint8_t *)&old);
    *target = (restvolt_cell){.millicycles = old.millicycles,
                              .soh_ppm = old.soh_ppm,
                              .usual_sag_uv = old.usual_sag_uv,
                              .temperature_mc = RESTVOLT_UNKNOWN,
                              .history = old.history};
    return verdict(is_written, is_up_to(old.millicycles, RV_MAX_CYCLE * 1000) &&
                                   is_up_to(old.soh_ppm, 2 * RV_FULL_HEALTH_PPM) &&
                                   (restvolt_within(old.usual_sag_uv, RV_MOST_SAG_UV) == old.usual_sag_uv) &&
                                   is_history(&old.history));
}

static int32_t take_history(const uint8_t *raw, int32_t index, restvolt_history *target)
{
    *target = (restvolt_history){0};
    const bool is_written = read_raw(raw, index, RV_RAW_HISTORY_BYTES, (uint8_t *)target);
    return verdict(is_written, is_history(target));
}

static bool is_estimate(const restvolt_estimate *estimate)
{
    return is_up_to(estimate->value, estimate->high) && is_up_to(estimate->low, estimate->value);
}

static int32_t take_charge(const uint8_t *raw, int32_t index, restvolt_charge *target)
{
    restvolt_charge old = {0};
    const bool is_written = read_raw(raw, index, RV_RAW_CHARGE_BYTES, (uint8_t *)&old);
    *target = (restvolt_charge){.first_uah = old.first_uah,
                                .throughput_uah = old.throughput_uah,
                                .mean_current_ua = old.mean_current_ua,
                                .cycle = old.cycle,
                                .status = old.status,
                                .capacity_uah = old.capacity_uah,
                                .soh_ppm = old.soh_ppm};
    return verdict(is_written, (old.first_uah >= 0) && (old.throughput_uah >= 0) &&
                                   is_up_to(old.status, RESTVOLT_OUT_OF_RANGE) &&
                                   is_estimate(&old.capacity_uah) && is_estimate(&old.soh_ppm));
}

/* A trial takes each record into a spare one. Returns the worst verdict. */
static int32_t take_all(const restvolt_state *state, const restvolt_raw_state *raw, bool is_trial)
{
    int32_t worst = RESTVOLT_IMAGE_OK;
    if (raw->detector != NULL) {
        restvolt_detector spare;
        worst = take_detector(raw->detector, is_trial ? &spare : state->pack->detector);
    }
    for (int32_t index = 0; (raw->cells != NULL) && (index < state->pack->cell_count); index++) {
        restvolt_cell spare;
        worst =
            restvolt_max(worst, take_cell(raw->cells, index, is_trial ? &spare : &state->pack->cells[index]));
    }
    for (int32_t index = 0; (raw->histories != NULL) && (index < state->cell_count); index++) {
        restvolt_history spare;
        worst = restvolt_max(
            worst, take_history(raw->histories, index, is_trial ? &spare : &state->histories[index]));
    }
    for (int32_t index = 0; (raw->charges != NULL) && (index < state->cell_count); index++) {
        restvolt_charge spare;
        worst =
            restvolt_max(worst, take_charge(raw->charges, index, is_trial ? &spare : &state->charges[index]));
    }
    return worst;
}

int32_t restvolt_take_over(const restvolt_state *state, const restvolt_raw_state *raw)
{
    if ((((raw->detector != NULL) || (raw->cells != NULL)) && (state->pack == NULL)) ||
        ((raw->histories != NULL) && (state->histories == NULL)) ||
        ((raw->charges != NULL) && (state->charges == NULL))) {
        return RESTVOLT_IMAGE_OTHER_PACK;
    }
    const int32_t reason = take_all(state, raw, true);
    return (reason == RESTVOLT_IMAGE_OK) ? take_all(state, raw, false) : reason;
}
