/* One rest window: is it a relaxation, what is its shape, and which two-RC circuit gives it.
 * The twin of edge/kernels/circuit.py. */
#include "restvolt_fixed.h"
#include "restvolt_tables.h"

#define MAX_SAG_UV (INT32_C(1) << 19)
#define MAX_TERM_UV (INT32_C(1) << 23)
#define MIN_TEMPERATURE_MC INT32_C(-60000)
#define MAX_TEMPERATURE_MC INT32_C(100000)

/* Every other step relies on the limits checked here. */
bool restvolt_is_relaxation(const restvolt_model *model, const restvolt_window *window)
{
    const int32_t last_uv = window->voltages_uv[model->points - 1];
    int32_t previous_uv = window->voltages_uv[0];
    if (window->temperature_mc < MIN_TEMPERATURE_MC || window->temperature_mc > MAX_TEMPERATURE_MC ||
        (model->uses_history && (window->cycle < 0 || window->cycle > MAX_CYCLE)) ||
        (window->cutoff_uv != RESTVOLT_UNKNOWN && !IS_VOLTAGE(window->cutoff_uv)) ||
        !IS_VOLTAGE(previous_uv) || !IS_VOLTAGE(last_uv)) {
        return false;
    }
    const int32_t fall_uv = previous_uv - last_uv;
    const int32_t allowed_rise_uv = model->noise_uv + (fall_uv >> 2);
    for (int32_t point = 0; point < model->points; point++) {
        const int32_t voltage_uv = window->voltages_uv[point];
        if (!IS_VOLTAGE(voltage_uv) || DISTANCE(voltage_uv, last_uv) > MAX_SAG_UV ||
            voltage_uv - previous_uv > allowed_rise_uv) {
            return false;
        }
        previous_uv = voltage_uv;
    }
    return fall_uv > 0;
}

/* A row times the voltages less the last: 64 products of 31 by 19 bits fit 57 bits. */
static int64_t apply_row(const int32_t *row, const int32_t *voltages_uv, int32_t points)
{
    const int32_t *const last = voltages_uv + points - 1;
    const int32_t last_uv = *last;
    int64_t total = 0;
    do {
        total += (int64_t)*row++ * (*voltages_uv++ - last_uv);
    } while (voltages_uv != last);
    return total;
}

/* In Q6 microvolts, all below 2^29. */
void restvolt_measure(const restvolt_model *model, const restvolt_window *window, int32_t *measures_q6)
{
    const int32_t points = model->points;
    const int32_t cutoff_uv =
        model->cutoff_uv == RESTVOLT_UNKNOWN ? 0 : restvolt_known(window->cutoff_uv, model->cutoff_uv);
    for (int32_t row = 0; row < LAST; row++) {
        const int64_t total_q20 = apply_row(model->shape_q20 + row * points, window->voltages_uv, points);
        measures_q6[row] = (int32_t)SHIFT(total_q20, 14);
    }
    measures_q6[LAST] = (window->voltages_uv[points - 1] - cutoff_uv) * 64;
    measures_q6[LEVEL] += measures_q6[LAST];
}

static int32_t circuit_term_uv(const restvolt_model *model, const int32_t *voltages_uv, int32_t row)
{
    const int64_t term_uv =
        SHIFT(apply_row(model->circuit_q12 + row * model->points, voltages_uv, model->points), 12);
    return (int32_t)CLAMP(term_uv, -MAX_TERM_UV, MAX_TERM_UV);
}

void restvolt_fit_fixed(const restvolt_model *model, const int32_t *voltages_uv, restvolt_circuit *circuit)
{
    circuit->ocv_uv = voltages_uv[model->points - 1] + circuit_term_uv(model, voltages_uv, 0);
    circuit->fast_uv = circuit_term_uv(model, voltages_uv, 1);
    circuit->slow_uv = circuit_term_uv(model, voltages_uv, 2);
    circuit->fast_ms = model->time_constants_ms[0];
    circuit->slow_ms = model->time_constants_ms[1];
}

static int32_t resistance_uohm(int32_t voltage_uv, int32_t current_ua)
{
    return current_ua > 0 ? restvolt_divide((int64_t)voltage_uv * 1000000, current_ua) : RESTVOLT_UNKNOWN;
}

static int32_t capacitance_mf(int32_t tau_ms, int32_t branch_uohm)
{
    const bool is_usable = 0 < branch_uohm && branch_uohm < INT32_MAX;
    return is_usable ? restvolt_divide((int64_t)tau_ms * 1000000, branch_uohm) : RESTVOLT_UNKNOWN;
}

/* Zhao and Zhang, equations 1 and 2. Amplitudes saturate at 2^23 microvolts and quotients at INT32_MAX. */
void restvolt_describe_circuit(const restvolt_model *model, const restvolt_window *window,
                               restvolt_answer *answer)
{
    const int32_t cutoff_uv = restvolt_known(window->cutoff_uv, model->cutoff_uv);
    const int32_t current_ua = restvolt_known(window->cutoff_ua, model->cutoff_ua);
    restvolt_circuit circuit;
    model->fit_circuit(model, window->voltages_uv, &circuit);

    answer->ocv_uv = circuit.ocv_uv;
    answer->ro_uohm = RESTVOLT_UNKNOWN;
    if (cutoff_uv != RESTVOLT_UNKNOWN) {
        const int32_t ohmic_uv = DISTANCE(cutoff_uv, circuit.ocv_uv) - circuit.fast_uv - circuit.slow_uv;
        answer->ro_uohm = resistance_uohm(ohmic_uv, current_ua);
    }
    answer->re_uohm = resistance_uohm(circuit.fast_uv, current_ua);
    answer->rc_uohm = resistance_uohm(circuit.slow_uv, current_ua);
    answer->ce_mf = capacitance_mf(circuit.fast_ms, answer->re_uohm);
    answer->cc_mf = capacitance_mf(circuit.slow_ms, answer->rc_uohm);
}
