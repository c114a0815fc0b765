#include "results.h"

#include <stdio.h>
#include <stdlib.h>

static unsigned long long results;

void begin_result(int32_t cell)
{
    printf("{\"cell\": %ld", (long)cell + 1);
}

void end_result(void)
{
    puts("}");
    flush_output();
    results++;
}

/* The shortest digits that read back as the same number. */
void print_time(double time_s)
{
    char digits[64];
    for (int decimals = 1; decimals < 40; decimals++) {
        snprintf(digits, sizeof digits, "%.*f", decimals, time_s);
        if (strtod(digits, NULL) == time_s) {
            break;
        }
    }
    printf(", \"time_s\": %s", digits);
}

void print_result(int32_t cell, int32_t cycle, const restvolt_answer *answer, const char *source,
                  const restvolt_estimate *capacity_uah, double time_s)
{
    begin_result(cell);
    printf(", \"cycle\": %ld", (long)cycle);
    print_answer(JSON, answer);
    if (source) {
        print_word(JSON, "source", source);
        print_number(JSON, "capacity_ah", capacity_uah ? capacity_uah->value : RESTVOLT_UNKNOWN, 6);
        print_number(JSON, "capacity_low_ah", capacity_uah ? capacity_uah->low : RESTVOLT_UNKNOWN, 6);
        print_number(JSON, "capacity_high_ah", capacity_uah ? capacity_uah->high : RESTVOLT_UNKNOWN, 6);
    }
    print_time(time_s);
    end_result();
}

unsigned long long results_printed(void)
{
    return results;
}
