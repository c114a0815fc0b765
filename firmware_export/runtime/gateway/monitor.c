#include "monitor.h"

#include <math.h>
#include <stdlib.h>

#include "charges.h"
#include "restvolt_tables.h"
#include "results.h"

/* Battery management systems report "no reading" as the end of a signal's range, such as 5 V or -40 C. */
enum { NO_READING_FROM_UV = 5000000, NO_READING_UP_TO_MC = -40000, MAX_TEMPERATURE_MC = 100000 };

static restvolt_model model;
static restvolt_detector detector;
static restvolt_pack pack;
static restvolt_reading *readings;
static double fallback_c, time_s;

static int32_t capacity_uah(void)
{
    return pack.capacity_uah ? pack.capacity_uah : model.rest.trained_capacity_uah;
}

double monitor_open(const options *given, size_t cells)
{
    model = EXPORTED_MODEL;
    pack = (restvolt_pack){
        .model = &model,
        .detector = &detector,
        .cells = zeros(cells, sizeof *pack.cells),
        .windows_uv = zeros(cells * EXPORTED_POINTS, sizeof *pack.windows_uv),
        .cell_count = (int32_t)cells,
        .capacity_uah = isnan(given->capacity_ah) ? 0 : to_integer(given->capacity_ah, 1e6),
    };
    if (!isnan(given->dead_band_a)) {
        /* To the pack, 0 means the model's dead band, so that must be 0 too. */
        pack.dead_band_ua = to_integer(given->dead_band_a, 1e6);
        model.rest.dead_band_ua = 0;
    }
    for (size_t cell = 0; cell < cells && !isnan(given->start_cycle); cell++) {
        pack.cells[cell].millicycles = ((int32_t)given->start_cycle - 1) * 1000;
    }
    readings = zeros(cells, sizeof *readings);
    fallback_c = given->temperature_c;
    open_charges(given, &pack, capacity_uah());
    return capacity_uah() / 1e6;
}

static int32_t temperature_mc(double temperature_c)
{
    const int32_t value_mc = to_integer(temperature_c, 1e3);
    return NO_READING_UP_TO_MC < value_mc && value_mc <= MAX_TEMPERATURE_MC ? value_mc : RESTVOLT_UNKNOWN;
}

/* A cell without a temperature of its own takes the mean of the rest. */
static void take_readings(const sample *next)
{
    const numbers *const given_c = &next->temperatures_c, *const flags = &next->balancing;
    int64_t total_mc = 0, probes = 0;
    for (size_t index = 0; index < given_c->count; index++) {
        const int32_t probe_mc = temperature_mc(given_c->values[index]);
        total_mc += probe_mc == RESTVOLT_UNKNOWN ? 0 : probe_mc;
        probes += probe_mc != RESTVOLT_UNKNOWN;
    }
    const int32_t mean_mc = probes ? (int32_t)(total_mc / probes) : temperature_mc(fallback_c);
    if ((size_t)probes < given_c->count && (probes || isnan(fallback_c))) {
        warn("Temperature reading skipped", "at %.13g s, one is missing or impossible.", time_s);
    }
    for (size_t cell = 0; cell < next->voltages_v.count; cell++) {
        restvolt_reading *const reading = &readings[cell];
        reading->voltage_uv = to_integer(next->voltages_v.values[cell], 1e6);
        if (!IS_VOLTAGE(reading->voltage_uv) || reading->voltage_uv >= NO_READING_FROM_UV) {
            reading->voltage_uv = RESTVOLT_UNKNOWN;
            warn("Voltage reading skipped", "at %.13g s, cell %zu reads %g V.", time_s, cell + 1,
                 next->voltages_v.values[cell]);
        }
        const bool has_own = given_c->count == next->voltages_v.count;
        const int32_t own_mc = has_own ? temperature_mc(given_c->values[cell]) : RESTVOLT_UNKNOWN;
        reading->temperature_mc = restvolt_known(own_mc, mean_mc);
        reading->balancing = flags->count > 0 && flags->values[flags->count > 1 ? cell : 0] > 0;
    }
}

static void explain(int32_t event)
{
    const restvolt_rest *const rest = &model.rest;
    const double scale = capacity_uah() / 1e6 / rest->trained_capacity_uah;
    if (event == RESTVOLT_WRONG_VOLTAGE) {
        warn("Charge not full by voltage", "at %.13g s. This model needs a cut-off from %.3f to %.3f V.",
             time_s, rest->full_range_uv.low / 1e6, rest->full_range_uv.high / 1e6);
    } else if (event == RESTVOLT_WRONG_CURRENT) {
        warn("Charge not full by current",
             "at %.13g s, it ended at %.3f A, and this model needs a cut-off from %.3f to %.3f A. "
             "For larger or parallel cells, give --capacity-ah.",
             time_s, detector.cutoff_ua / 1e6, rest->full_range_ua.low * scale,
             rest->full_range_ua.high * scale);
    } else if (event == RESTVOLT_SHORT_CHARGE) {
        warn("Charge too short", "at %.13g s. A pulse of under a minute is no full charge.", time_s);
    } else if (event == RESTVOLT_LOAD) {
        warn("Window abandoned for a load", "at %.13g s. If that is sensor noise, raise --dead-band-a.",
             time_s);
    } else if (event == RESTVOLT_GAP) {
        warn("Window abandoned for a gap", "at %.13g s. This model needs steady samples, at most %g s apart.",
             time_s, rest->max_interval_ms / 1e3);
    } else if (event == RESTVOLT_CLOCK_STEP) {
        warn("Window abandoned for a clock step", "time went back to %.13g s.", time_s);
    }
}

void monitor_feed(const sample *next)
{
    time_s = next->time_s;
    take_readings(next);
    const int64_t time_ms = round_half_even(time_s * 1e3);
    const int32_t current_ua = (int32_t)round_half_even(next->current_a * 1e6);
    const int32_t event = restvolt_feed(&pack, time_ms, current_ua, readings);
    explain(event);
    watch_charges(time_s, time_ms, current_ua, readings);
    for (int32_t cell = 0; cell < pack.cell_count && event == RESTVOLT_REST_FINISHED; cell++) {
        restvolt_answer answer;
        restvolt_assess_cell(&pack, cell, &answer);
        if (pack.cells[cell].temperature_mc == RESTVOLT_UNKNOWN) {
            warn("Window without temperature_c or --temperature-c", "at %.13g s.", time_s);
        }
        const char *const source = fuse_charge(cell, &answer);
        print_result(cell, restvolt_cycle(&pack.cells[cell]), &answer, source, NULL, time_s);
    }
}

void monitor_close(void)
{
    close_charges(time_s);
    free(pack.cells);
    free(pack.windows_uv);
    free(readings);
}
