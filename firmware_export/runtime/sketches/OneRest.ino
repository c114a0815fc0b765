// Prints a cell's health from one simulated rest. Put your own measurements in its place, taken at
// ${MODEL}_TIMES_MS after the current stops.
#include <${model}.h>

static restvolt_history history; // one for each cell

void setup()
{
    static const int32_t voltages_uv[${MODEL}_POINTS] = ${voltages_uv};
    restvolt_window window;
    window.voltages_uv = voltages_uv;
    window.temperature_mc = ${temperature_mc};
    window.cycle = ${cycle};
    window.cutoff_uv = ${cutoff_uv};
    window.cutoff_ua = ${cutoff_ua};
    window.disturbed = 0;

    restvolt_answer answer;
    restvolt_assess_at(&${model}, &window, ${soc_ppm}, &history, &answer);
    Serial.begin(9600);
    Serial.print("status ");
    Serial.print(answer.status);
    Serial.print(", health in ppm ");
    Serial.println(answer.soh_ppm.value);
}

void loop() {}
