#include "restvolt_records.h"

#include "restvolt_fixed.h"
#include "restvolt_frame.h"
#include "restvolt_state.h"

/* A field is a width, a lower limit, and the bits that its size may have; of an int64_t, its upper half. */
#define RV_BITS 0x1FU
#define RV_FROM_0 0x00U
#define RV_INCLUSIVE 0x20U /* from 0 to the power of two itself */
#define RV_SIGNED 0x40U
#define RV_OR_UNKNOWN 0xC0U /* and signed */
#define RV_ANY (RV_OR_UNKNOWN | 31U)
#define RV_FIELDS(width, count, range) (((uint32_t)(width) << 12) | ((uint32_t)(count) << 8) | (range))
#define RV_I16(count, range) RV_FIELDS(2U, count, range)
#define RV_I32(count, range) RV_FIELDS(4U, count, range)
#define RV_I64(count, range) RV_FIELDS(8U, count, range)

/* A change to any of these structs is a new version of the image. */
uint32_t restvolt_record_bytes(uint32_t kind)
{
    static const uint8_t RV_WORDS[RV_KINDS] = {
        sizeof(restvolt_detector) / RV_WORD_BYTES,
        sizeof(restvolt_cell) / RV_WORD_BYTES,
        1U,
        sizeof(restvolt_history) / RV_WORD_BYTES,
        sizeof(restvolt_charge) / RV_WORD_BYTES,
        sizeof(restvolt_gauge_state) / RV_WORD_BYTES,
        sizeof(restvolt_gauge_cell) / RV_WORD_BYTES,
    };
    return RV_WORD_BYTES * RV_WORDS[kind];
}

static const uint16_t *fields_of(uint32_t kind)
{
    static const uint16_t RV_LISTED[] = {
        /* restvolt_detector */
        RV_I64(3U, RV_FROM_0 | 30U),    /* charged_uas, discharged_uas, counted_uas */
        RV_I64(1U, RV_ANY),             /* time_ms */
        RV_I32(2U, RV_INCLUSIVE | 30U), /* phase, interval_ms */
        RV_I32(1U, RV_SIGNED | 28U),    /* elapsed_ms */
        RV_I32(1U, RV_INCLUSIVE | 30U), /* rest_samples */
        RV_I32(3U, RV_SIGNED | 31U),    /* cutoff_ua, fall_ua, mean_ua */
        RV_I32(2U, RV_INCLUSIVE | 27U), /* noise_ua, strayed_ms */
        RV_I32(1U, RV_SIGNED | 27U),    /* strayed_uv_s */
        RV_I32(5U, RV_FROM_0 | 29U),    /* loaded_ms to resolution_uv */
        RV_I32(3U, RV_ANY),             /* soc_ppm, window_soc_ppm, window_ua */
        /* restvolt_cell */
        RV_I32(2U, RV_SIGNED | 30U), /* millicycles, soh_ppm */
        RV_I32(1U, RV_SIGNED | 22U), /* usual_sag_uv */
        RV_I32(1U, RV_FROM_0 | 29U), /* cutoff_q6 */
        RV_I32(1U, RV_ANY),          /* temperature_mc */
        RV_I32(1U, RV_FROM_0 | 19U), /* balanced_ms */
        RV_I32(1U, RV_SIGNED | 29U), /* last_ms */
        RV_I32(2U, RV_SIGNED | 23U), /* last_sag_uv, sum_ms */
        RV_I32(1U, RV_ANY),          /* sum_sag_uv */
        RV_I16(2U, RV_FROM_0 | 10U), /* count, point */
        /* restvolt_history, alone or in a cell */
        RV_I32(1U, RV_FROM_0 | 16U), /* rests */
        RV_I32(2U, RV_FROM_0 | 20U), /* first_cycle, last_cycle */
        RV_I32(6U, RV_SIGNED | 29U), /* smoothed_q6, temperature_mc, slow_level_q6 */
        RV_I32(2U, RV_FROM_0 | 28U), /* slow_lag_q4, reference_rests */
        RV_I32(4U, RV_SIGNED | 29U), /* reference_q6 */
        RV_I32(6U, RV_SIGNED | 18U), /* reference_temperature_mc to lags_mc */
        RV_I32(1U, RV_FROM_0 | 18U), /* swings */
        RV_I32(2U, RV_SIGNED | 14U), /* responses_q16 */
        RV_I32(1U, RV_FROM_0 | 20U), /* paced_from */
        RV_I32(1U, RV_SIGNED | 28U), /* age_offset */
        RV_I32(2U, RV_FROM_0 | 21U), /* waiting_soh_ppm, waiting_half_ppm */
        RV_I32(1U, RV_FROM_0 | 16U), /* checks_q8 */
        RV_I32(2U, RV_FROM_0 | 21U), /* checked_cycle, checked_ppm */
        RV_I32(1U, RV_SIGNED | 21U), /* bias_ppm */
        /* the rest of restvolt_cell */
        RV_I32(4U, RV_FROM_0 | 29U), /* repeated_ms, earlier_cutoffs_q6, window_cutoff_uv */
        RV_I32(1U, RV_ANY),          /* window_temperature_mc */
        RV_I16(2U, RV_FROM_0 | 1U),  /* window_disturbed, window_waits */
        /* one of windows_uv */
        RV_I32(1U, RV_OR_UNKNOWN | 21U),
        /* restvolt_charge */
        RV_I64(2U, RV_FROM_0 | 30U), /* time_ms, rest_time_ms */
        RV_I64(1U, RV_FROM_0 | 28U), /* charge_ua_ms */
        RV_I32(1U, RV_FROM_0 | 23U), /* voltage_uv */
        RV_I32(1U, RV_SIGNED | 31U), /* current_ua */
        RV_I32(7U, RV_FROM_0 | 28U), /* step_ms to unsteady_ms */
        RV_I32(4U, RV_ANY),          /* first_uah to cycle */
        RV_I32(1U, RV_FROM_0 | 2U),  /* status */
        RV_I32(6U, RV_FROM_0 | 31U), /* capacity_uah, soh_ppm */
        /* restvolt_gauge_state */
        RV_I32(2U, RV_SIGNED | 21U),     /* anchor_ppm, anchor_doubt_ppm */
        RV_I32(1U, RV_FROM_0 | 31U),     /* unit_uah */
        RV_I32(2U, RV_FROM_0 | 22U),     /* votes, ends_doubt_ppm */
        RV_I32(2U, RV_SIGNED | 20U),     /* run_ppm, reach_ppm */
        RV_I32(2U, RV_FROM_0 | 31U),     /* capacity_uah, capacity_doubt_ppm */
        RV_I32(1U, RV_SIGNED | 21U),     /* mean_soc_ppm */
        RV_I32(1U, RV_FROM_0 | 22U),     /* mean_age */
        RV_I32(1U, RV_INCLUSIVE | 30U),  /* rest_count */
        RV_I32(6U, RV_SIGNED | 23U),     /* lead_spread_ppm, medians, spare */
        RV_I64(5U, RV_SIGNED | 29U),     /* rest: tally */
        RV_I32(2U, RV_SIGNED | 20U),     /* remaining_uv, doubt_uv */
        RV_I32(2U, RV_OR_UNKNOWN | 21U), /* temperature_mc, soc_ppm */
        RV_I64(5U, RV_SIGNED | 29U),     /* watch: tally */
        RV_I64(1U, RV_ANY),              /* clock_ms */
        RV_I32(1U, RV_SIGNED | 31U),     /* current_ua */
        RV_I32(1U, RV_FROM_0 | 23U),     /* mean_uv */
        RV_I32(2U, RV_OR_UNKNOWN | 21U), /* temperature_mc, soc_ppm */
        RV_I32(1U, RV_FROM_0 | 23U),     /* usual_ms */
        RV_I32(1U, RV_SIGNED | 30U),     /* slow_ua */
        RV_I32(1U, RV_FROM_0 | 30U),     /* peak_ua */
        RV_I32(1U, RV_FROM_0 | 31U),     /* resistance_nohm */
        RV_I32(8U, RV_INCLUSIVE | 30U),  /* steps to marks */
        RV_I32(4U, RV_FROM_0 | 23U),     /* marks_uv, spare */
        RV_I64(6U, RV_SIGNED | 29U),     /* taken_ms, anchor */
        RV_I64(2U, RV_FROM_0 | 12U),     /* pairs: weight, xx */
        RV_I64(1U, RV_SIGNED | 12U),     /* xt */
        RV_I64(1U, RV_FROM_0 | 12U),     /* tt */
        RV_I32(1U, RV_FROM_0 | 17U),     /* share_q16 */
        RV_I32(2U, RV_FROM_0 | 23U),     /* x_spread, t_spread */
        RV_I32(1U, RV_SIGNED | 15U),     /* correlation_q15 */
        RV_I64(3U, RV_SIGNED | 12U),     /* charges */
        RV_I64(2U, RV_FROM_0 | 12U),     /* rests: weight, xx */
        RV_I64(1U, RV_SIGNED | 12U),     /* xt */
        RV_I64(1U, RV_FROM_0 | 12U),     /* tt */
        RV_I32(1U, RV_FROM_0 | 17U),     /* share_q16 */
        RV_I32(2U, RV_FROM_0 | 23U),     /* x_spread, t_spread */
        RV_I32(1U, RV_SIGNED | 15U),     /* correlation_q15 */
        /* restvolt_gauge_cell */
        RV_I64(3U, RV_SIGNED | 12U),     /* response */
        RV_I32(1U, RV_OR_UNKNOWN | 23U), /* the rested voltage */
        RV_I32(4U, RV_SIGNED | 22U),     /* the other values, mean_lead_ppm */
        RV_I32(1U, RV_FROM_0 | 22U),     /* scatter_ppm */
        RV_I32(1U, RV_FROM_0 | 17U),     /* seen_q16 */
        RV_I32(3U, RV_INCLUSIVE | 30U),  /* shifts_q16, balanced_ms, balancing */
    };
    /* Where each kind begins in that list. */
    static const uint8_t RV_FIRST[RV_KINDS] = {0, 10, 36, 19, 37, 45, 82};
    return &RV_LISTED[RV_FIRST[kind]];
}

static int32_t confined(int32_t value, uint32_t field)
{
    const uint32_t most = (UINT32_C(1) << (field & RV_BITS)) - (((field & RV_INCLUSIVE) != 0U) ? 0U : 1U);
    if (((field & RV_OR_UNKNOWN) == RV_OR_UNKNOWN) && (value == RESTVOLT_UNKNOWN)) {
        return value;
    }
    return restvolt_clamp(value, ((field & RV_SIGNED) != 0U) ? -(int32_t)most : 0, (int32_t)most);
}

/* `upper` is the whole number, or the upper half of an int64_t. */
static void copy_field(uint32_t field, const uint8_t *source, uint8_t *target, bool is_saving)
{
    const uint32_t width = field >> 12;
    const uint32_t flip = restvolt_byte_order() & (width - 1U);
    const uint32_t source_flip = is_saving ? flip : 0U;
    uint32_t upper = 0U;
    for (uint32_t byte = width; (byte > 0U) && ((byte + RV_WORD_BYTES) > width); byte--) {
        upper = (upper << 8) | source[(byte - 1U) ^ source_flip];
    }
    upper = (uint32_t)confined((int32_t)upper, field);
    for (uint32_t byte = 0U; byte < width; byte++) {
        uint8_t next = source[byte ^ source_flip];
        if ((byte + RV_WORD_BYTES) >= width) {
            next = (uint8_t)upper;
            upper >>= 8;
        }
        target[byte ^ source_flip ^ flip] = next;
    }
}

void restvolt_copy_records(uint32_t kind, uint32_t count, const uint8_t *source, uint8_t *target,
                           bool is_saving)
{
    uint32_t at = 0U;
    for (uint32_t record = 0U; record < count; record++) {
        const uint32_t end = at + restvolt_record_bytes(kind);
        const uint16_t *field = fields_of(kind);
        while (at < end) {
            for (uint32_t left = ((uint32_t)*field >> 8) & 0xFU; left > 0U; left--) {
                copy_field(*field, &source[at], &target[at], is_saving);
                at += (uint32_t)*field >> 12;
            }
            field++;
        }
    }
}
