#include "common.h"

#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MAX_KINDS = 32, SHOWN_AT_FIRST = 3, REPEAT_INTERVAL_S = 600 };

static void tell_list(const char *opening, const char *format, va_list arguments)
{
    fprintf(stderr, "%s%s", opening, *opening ? ": " : "");
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
}

void tell(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    tell_list("", format, arguments);
    va_end(arguments);
}

void refuse(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    tell_list("Error", format, arguments);
    va_end(arguments);
    exit(2);
}

void warn(const char *kind, const char *format, ...)
{
    static struct {
        const char *kind;
        unsigned long long count;
        time_t told;
    } faults[MAX_KINDS];
    int index = 0;
    while (index < MAX_KINDS - 1 && faults[index].kind && strcmp(faults[index].kind, kind) != 0) {
        index++;
    }
    faults[index].kind = kind;
    const double since_s = difftime(time(NULL), faults[index].told);
    if (++faults[index].count > SHOWN_AT_FIRST && 0 <= since_s && since_s < REPEAT_INTERVAL_S) {
        return;
    }
    faults[index].told = time(NULL);
    va_list arguments;
    va_start(arguments, format);
    tell_list(kind, format, arguments);
    va_end(arguments);
    if (faults[index].count >= SHOWN_AT_FIRST) {
        tell("(%llu so far; now logged once in ten minutes)", faults[index].count);
    }
}

void flush_output(void)
{
    if (fflush(stdout) != 0 || ferror(stdout)) {
        refuse("Standard output could not be written.");
    }
}

void *zeros(size_t count, size_t size)
{
    return memset(resize(NULL, count, size), 0, count * size);
}

void *resize(void *items, size_t count, size_t size)
{
    items = count < SIZE_MAX / size ? realloc(items, count * size + 1) : NULL;
    if (!items) {
        refuse("There is too little memory for this input. Split it by cell.");
    }
    return items;
}

char *trimmed(char *text)
{
    while (isspace((unsigned char)*text)) {
        text++;
    }
    for (size_t length = strlen(text); length > 0 && isspace((unsigned char)text[length - 1]); length--) {
        text[length - 1] = '\0';
    }
    return text;
}

bool parse_number(const char *text, double *number)
{
    char *end;
    *number = strtod(text, &end);
    return end != text && *end == '\0' && !strpbrk(text, "xX(");
}

static int64_t round_down(double value)
{
    return (int64_t)value - ((double)(int64_t)value > value);
}

int32_t to_integer(double value, double per_unit)
{
    /* Volatile, since a fused multiply-add would round once where Python rounds twice. */
    const volatile double scaled = value * per_unit;
    const volatile double raised = scaled + 0.5;
    if (isnan(value)) {
        return RESTVOLT_UNKNOWN;
    }
    return raised >= INT32_MAX ? INT32_MAX : raised <= -INT32_MAX ? -INT32_MAX : (int32_t)round_down(raised);
}

int64_t round_half_even(double value)
{
    const volatile double stored = value;
    const int64_t below = round_down(stored);
    const double part = stored - (double)below;
    return below + (part > 0.5 || (part == 0.5 && below % 2 != 0));
}

static void print_name(style form, const char *name)
{
    if (form == JSON) {
        printf(", \"%s\": ", name);
    } else {
        putchar(',');
    }
}

/* The digits of Python's repr(value / 10**decimals), which has an exponent below 0.0001. */
void print_number(style form, const char *name, int32_t value, int decimals)
{
    print_name(form, name);
    if (value == RESTVOLT_UNKNOWN) {
        fputs(form == JSON ? "null" : "", stdout);
        return;
    }
    long unit = 1;
    for (int place = 0; place < decimals; place++) {
        unit *= 10;
    }
    const long size = labs(value);
    if (size > 0 && size < unit / 10000) {
        printf("%g", (double)value / (double)unit);
        return;
    }
    long part = size % unit;
    for (; decimals > 1 && part % 10 == 0; decimals--) {
        part /= 10;
    }
    printf("%s%ld.%0*ld", value < 0 ? "-" : "", size / unit, decimals, part);
}

void print_word(style form, const char *name, const char *word)
{
    print_name(form, name);
    printf(form == JSON ? "\"%s\"" : "%s", word);
}

void print_answer(style form, const restvolt_answer *answer)
{
    static const char *const STATUSES[] = {"ok", "count_mismatch", "out_of_range", "bad_window"};
    print_number(form, "soh", answer->soh_ppm.value, 6);
    print_number(form, "soh_low", answer->soh_ppm.low, 6);
    print_number(form, "soh_high", answer->soh_ppm.high, 6);
    print_number(form, "rul_cycles", answer->rul_centicycles.value, 2);
    print_number(form, "rul_low", answer->rul_centicycles.low, 2);
    print_number(form, "rul_high", answer->rul_centicycles.high, 2);
    print_word(form, "status", STATUSES[answer->status]);
    print_number(form, "ocv_v", answer->ocv_uv, 6);
    print_number(form, "ro_ohm", answer->ro_uohm, 6);
    print_number(form, "re_ohm", answer->re_uohm, 6);
    print_number(form, "ce_f", answer->ce_mf, 3);
    print_number(form, "rc_ohm", answer->rc_uohm, 6);
    print_number(form, "cc_f", answer->cc_mf, 3);
}
