// Gives the gauge a sample every second, and prints each cell's capacity after a rest.
#include <${curve}.h>
#include <restvolt_clock.h>

enum { CELLS = 4 };

static restvolt_gauge_state state;
static restvolt_gauge_cell cells[CELLS];
static const restvolt_gauge gauge = {&${curve}, &state, cells, CELLS, 0};
static int64_t clock_ms;

// Yours to write. It returns the current in microamperes. This one simulates a pack at rest.
static int32_t measure(restvolt_reading *readings)
{
    for (int cell = 0; cell < CELLS; cell++) {
        readings[cell] = {${voltage_uv}, 25000, 0};
    }
    return 0;
}

void setup()
{
    Serial.begin(9600);
}

void loop()
{
    restvolt_reading readings[CELLS];
    const int32_t current_ua = measure(readings);
    const int64_t time_ms = restvolt_time_ms(&clock_ms, millis());
    if (restvolt_gauge_feed(&gauge, time_ms, current_ua, RESTVOLT_UNKNOWN, readings) == RESTVOLT_GAUGE_REST_TAKEN) {
        for (int cell = 0; cell < CELLS; cell++) {
            restvolt_gauge_answer answer;
            if (restvolt_gauge_assess(&gauge, cell, &answer) == RESTVOLT_GAUGE_ENOUGH) {
                Serial.print("capacity in uAh ");
                Serial.println(answer.capacity_uah.value);
            } else {
                Serial.println("too few rests yet");
            }
        }
    }
    delay(1000);
}
