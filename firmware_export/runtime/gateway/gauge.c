#include "gauge.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "results.h"

static restvolt_gauge_state state;
static restvolt_gauge gauge;

void open_gauge(const options *given, size_t cells, restvolt_state *parts)
{
    gauge = (restvolt_gauge){
        .curve = &EXPORTED_CURVE,
        .state = &state,
        .cells = zeros(cells, sizeof *gauge.cells),
        .cell_count = (int32_t)cells,
        .rated_uah = isnan(given->capacity_ah) ? 0 : (int32_t)round_half_even(given->capacity_ah * 1e6),
    };
    parts->gauge = &gauge;
}

static void print_cells(double time_s)
{
    static const char *const FINDINGS[] = {"none", "unbalanced", "weak", "leaking"};
    for (int32_t cell = 0; cell < gauge.cell_count; cell++) {
        restvolt_gauge_answer answer;
        const int32_t lack = restvolt_gauge_assess(&gauge, cell, &answer);
        begin_result(cell);
        print_number(JSON, "capacity_ah", answer.capacity_uah.value, 6);
        print_number(JSON, "capacity_low_ah", answer.capacity_uah.low, 6);
        print_number(JSON, "capacity_high_ah", answer.capacity_uah.high, 6);
        if (gauge.rated_uah > 0) {
            print_number(JSON, "soh", answer.soh_ppm.value, 6);
            print_number(JSON, "soh_low", answer.soh_ppm.low, 6);
            print_number(JSON, "soh_high", answer.soh_ppm.high, 6);
        }
        print_number(JSON, "relative_capacity", answer.relative_ppm, 6);
        print_number(JSON, "imbalance", answer.imbalance_ppm, 6);
        print_number(JSON, "leak_per_month", answer.leak_ppm, 6);
        print_word(JSON, "finding", FINDINGS[answer.finding]);
        print_word(JSON, "status", lack == RESTVOLT_GAUGE_ENOUGH ? "ok" : "too_little_data");
        print_time(time_s);
        print_word(JSON, "source", "gauge");
        end_result();
    }
}

void watch_gauge(double time_s, int64_t time_ms, int32_t current_ua, int32_t soc_ppm,
                 const restvolt_reading *readings)
{
    if (restvolt_gauge_feed(&gauge, time_ms, current_ua, soc_ppm, readings) == RESTVOLT_GAUGE_REST_TAKEN) {
        print_cells(time_s);
    }
}

int32_t gauge_soc_ppm(void)
{
    return restvolt_gauge_soc_ppm(&gauge);
}

const restvolt_estimate *gauge_health(int32_t cell)
{
    static restvolt_gauge_answer answer;
    restvolt_gauge_assess(&gauge, cell, &answer);
    return answer.soh_ppm.value == RESTVOLT_UNKNOWN ? NULL : &answer.soh_ppm;
}

void close_gauge(double time_s)
{
    if (restvolt_gauge_finish(&gauge) == RESTVOLT_GAUGE_REST_TAKEN) {
        print_cells(time_s);
    }
    free(gauge.cells);
}
