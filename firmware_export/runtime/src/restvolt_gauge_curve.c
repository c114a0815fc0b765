/* From a rested voltage to a state of charge. */
#include "restvolt_gauge_steps.h"

#define RV_LOWEST_PPM INT32_C(-250000)
#define RV_HIGHEST_PPM INT32_C(1250000)

static int32_t upper_knot(const restvolt_curve *curve, int32_t voltage_uv)
{
    int32_t knot = 1;
    while ((knot < (curve->knots - 1)) && (curve->voltages_uv[knot] < voltage_uv)) {
        knot++;
    }
    return knot;
}

int32_t restvolt_soc_at(const restvolt_curve *curve, int32_t voltage_uv)
{
    const int32_t lower = upper_knot(curve, voltage_uv) - 1;
    const int32_t *const voltages_uv = &curve->voltages_uv[lower];
    const int32_t *const socs_ppm = &curve->socs_ppm[lower];
    const int32_t above_ppm = restvolt_ratio(socs_ppm[1] - socs_ppm[0], voltage_uv - voltages_uv[1],
                                             voltages_uv[1] - voltages_uv[0]);
    return restvolt_clamp(socs_ppm[1] + above_ppm, RV_LOWEST_PPM, RV_HIGHEST_PPM);
}

int32_t restvolt_doubt_at(const restvolt_curve *curve, int32_t voltage_uv)
{
    const int32_t knot = upper_knot(curve, voltage_uv);
    const int32_t inside_uv =
        restvolt_clamp(voltage_uv, curve->voltages_uv[knot - 1], curve->voltages_uv[knot]);
    const int32_t beyond_uv = restvolt_abs(voltage_uv - inside_uv);
    return restvolt_down(curve->doubts_uv[knot - 1] + curve->doubts_uv[knot] + restvolt_down(beyond_uv, 1),
                         1);
}

int32_t restvolt_soc_doubt_ppm(const restvolt_curve *curve, int32_t voltage_uv, int32_t doubt_uv)
{
    const int32_t soc_ppm = restvolt_soc_at(curve, voltage_uv);
    const int32_t below_ppm = restvolt_soc_at(curve, voltage_uv - (2 * doubt_uv));
    const int32_t above_ppm = restvolt_soc_at(curve, voltage_uv + (2 * doubt_uv));
    return restvolt_down(restvolt_max(soc_ppm - below_ppm, above_ppm - soc_ppm), 1);
}
