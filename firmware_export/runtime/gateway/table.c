#include "table.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "csv.h"

enum {
    CELL,
    CYCLE,
    TEMPERATURE,
    CUTOFF_VOLTAGE,
    CUTOFF_CURRENT,
    VOLTAGES,
    COLUMNS = VOLTAGES + EXPORTED_POINTS
};
enum { NO_CYCLE = -1, NAME_SIZE = 64 };

#define ABSENT SIZE_MAX
#define LARGEST_EXACT_CYCLE 9007199254740992.0

static const double TIMES_S[] = EXPORTED_TIMES_S;

typedef struct header {
    char names[COLUMNS][NAME_SIZE];
    size_t places[COLUMNS];
    size_t width;
} header;

typedef struct row {
    unsigned long line;
    const char *cell;
    int64_t cycle;
    int32_t voltages_uv[EXPORTED_POINTS];
    restvolt_window window;
    restvolt_answer answer;
} row;

/* A name without case, spacing and brackets: "Temperature (C)" is temperature_c. */
static void make_key(const char *name, char *key)
{
    size_t length = 0;
    for (const char *at = name; *at && length < NAME_SIZE - 1; at++) {
        const bool in_number = at > name && isdigit((unsigned char)at[-1]) && isdigit((unsigned char)at[1]);
        if (strncmp(at, "\xC2\xB0", 2) == 0) {
            at++;
        } else if (!strchr(" \t\r\n()[]\"'#", *at) && (in_number || !strchr("_/,-", *at))) {
            key[length++] = (char)tolower((unsigned char)*at);
        }
    }
    key[length] = '\0';
}

static bool is_column(const header *columns, int column, const char *field)
{
    char key[NAME_SIZE], wanted[NAME_SIZE], *end;
    make_key(field, key);
    if (column < VOLTAGES) {
        make_key(columns->names[column], wanted);
        return strcmp(key, wanted) == 0;
    }
    if (key[0] != 'v' || !isdigit((unsigned char)key[1])) {
        return false;
    }
    const volatile double time_s = strtod(key + 1, &end);
    return time_s == TIMES_S[column - VOLTAGES] && strcmp(end, "s") == 0;
}

static void read_header(csv_reader *reader, header *columns)
{
    static const char *const NAMES[] = {"cell", "cycle", "temperature_c", "cutoff_voltage_v",
                                        "cutoff_current_a"};
    if (!csv_next(reader)) {
        refuse("The input is empty. Give a window table or JSON lines on standard input.");
    }
    columns->width = reader->count;
    for (int column = 0; column < COLUMNS; column++) {
        if (column < VOLTAGES) {
            strcpy(columns->names[column], NAMES[column]);
        } else {
            snprintf(columns->names[column], NAME_SIZE, "v_%.15gs", TIMES_S[column - VOLTAGES]);
        }
        columns->places[column] = ABSENT;
        for (size_t place = 0; place < reader->count; place++) {
            if (is_column(columns, column, reader->fields[place])) {
                if (columns->places[column] != ABSENT) {
                    refuse("The table has the column %s twice. Remove one.", columns->names[column]);
                }
                columns->places[column] = place;
            }
        }
        if (columns->places[column] == ABSENT && column != CUTOFF_VOLTAGE && column != CUTOFF_CURRENT) {
            refuse("Row %lu, the header, has no column %s. " NOT_CLEAN, reader->row, columns->names[column]);
        }
    }
}

static const char *field_of(const csv_reader *reader, const header *columns, int column)
{
    return columns->places[column] < reader->count ? reader->fields[columns->places[column]] : "";
}

/* NaN for a blank or a word. What predict might still read as a number, such as 4.2 V, is refused. */
static double number_of(const csv_reader *reader, const header *columns, int column)
{
    const char *const text = field_of(reader, columns, column);
    double number;
    if (parse_number(text, &number)) {
        return isfinite(number) ? number : (double)NAN;
    }
    for (const char *at = text; *at; at++) {
        if (isdigit((unsigned char)*at) || (unsigned char)*at >= 0x80) {
            refuse("Row %lu: '%.40s' in column %s is not a plain number. " NOT_CLEAN, reader->row, text,
                   columns->names[column]);
        }
    }
    if (*text) {
        warn("Text taken as blank", "row %lu, '%.40s' in column %s.", reader->row, text,
             columns->names[column]);
    }
    return (double)NAN;
}

static bool repeats_header(const csv_reader *reader, const header *columns)
{
    int named = 0, in_place = 0;
    for (int column = CELL; column <= TEMPERATURE; column++) {
        for (size_t place = 0; place < reader->count; place++) {
            const char *const field = reader->fields[place];
            named += isalpha((unsigned char)*field) && is_column(columns, column, field);
        }
    }
    for (int column = 0; named > 1 && column < COLUMNS; column++) {
        in_place += columns->places[column] == ABSENT ||
                    is_column(columns, column, field_of(reader, columns, column));
    }
    if (named > 1 && (in_place < COLUMNS || reader->count != columns->width)) {
        refuse("Row %lu: a second header, with other columns. Give each table its own file.", reader->row);
    }
    return named > 1;
}

static void read_row(const csv_reader *reader, const header *columns, row *rest)
{
    if (reader->count > columns->width) {
        refuse("Row %lu has %zu fields under a header of %zu. Put quotation marks around any value with a "
               "comma.",
               reader->row, reader->count, columns->width);
    }
    rest->line = reader->row;
    rest->cell = csv_unguarded(field_of(reader, columns, CELL));
    const double cycle = number_of(reader, columns, CYCLE);
    const bool is_count = cycle >= 0 && cycle < LARGEST_EXACT_CYCLE && cycle == (double)(int64_t)cycle;
    rest->cycle = is_count ? (int64_t)cycle : NO_CYCLE;
    for (int point = 0; point < EXPORTED_POINTS; point++) {
        const int32_t voltage_uv = to_integer(number_of(reader, columns, VOLTAGES + point), 1e6);
        /* Rows without a name may come from different cells, and must not be made into one history. */
        rest->voltages_uv[point] = *rest->cell ? voltage_uv : RESTVOLT_UNKNOWN;
    }
    const double current_a = number_of(reader, columns, CUTOFF_CURRENT);
    rest->window = (restvolt_window){
        .temperature_mc = to_integer(number_of(reader, columns, TEMPERATURE), 1e3),
        .cycle = to_integer((double)rest->cycle, 1),
        .cutoff_uv = to_integer(number_of(reader, columns, CUTOFF_VOLTAGE), 1e6),
        .cutoff_ua = to_integer(current_a < 0 ? -current_a : current_a, 1e6),
    };
}

static int by_line(const void *left, const void *right)
{
    const row *const first = left, *const second = right;
    return (first->line > second->line) - (first->line < second->line);
}

static int by_cell_and_cycle(const void *left, const void *right)
{
    const row *const first = left, *const second = right;
    const int by_cell = strcmp(first->cell, second->cell);
    const int by_cycle = (first->cycle > second->cycle) - (first->cycle < second->cycle);
    return by_cell ? by_cell : by_cycle ? by_cycle : by_line(left, right);
}

/* Each answer comes from its row and that cell's earlier cycles, wherever they stand. */
static void assess_rows(row *rows, size_t count)
{
    restvolt_history history = {0};
    qsort(rows, count, sizeof *rows, by_cell_and_cycle);
    for (row *rest = rows; rest < rows + count; rest++) {
        if (rest > rows && strcmp(rest->cell, rest[-1].cell) != 0) {
            memset(&history, 0, sizeof history);
        } else if (rest > rows && rest->cycle == rest[-1].cycle && rest->cycle != NO_CYCLE && *rest->cell) {
            refuse("Cell '%.40s', cycle %lld appears twice: in rows %lu and %lu. "
                   "Remove the duplicate, or give each cell its own name.",
                   rest->cell, (long long)rest->cycle, rest[-1].line, rest->line);
        }
        rest->window.voltages_uv = rest->voltages_uv;
        restvolt_assess(&EXPORTED_MODEL, &rest->window, &history, &rest->answer);
    }
    qsort(rows, count, sizeof *rows, by_line);
}

static void print_rows(const row *rows, size_t count)
{
    puts("cell,cycle,soh,soh_low,soh_high,rul_cycles,rul_low,rul_high,status,ocv_v,ro_ohm,re_ohm,ce_f,rc_ohm,"
         "cc_f");
    for (const row *rest = rows; rest < rows + count; rest++) {
        csv_print_text(rest->cell);
        putchar(',');
        if (rest->cycle != NO_CYCLE) {
            printf("%lld", (long long)rest->cycle);
        }
        print_answer(CSV, &rest->answer);
        putchar('\n');
    }
    flush_output();
}

void predict_table(void)
{
    static csv_reader reader;
    static row *rows;
    size_t count = 0, room = 0;
    header columns;
    csv_open(&reader);
    read_header(&reader, &columns);
    while (csv_next(&reader)) {
        if (count == room) {
            room += room / 2 + 256;
            rows = resize(rows, room, sizeof *rows);
        }
        if (!repeats_header(&reader, &columns)) {
            read_row(&reader, &columns, &rows[count++]);
        }
    }
    if (count == 0) {
        refuse("The table has a header but no rows.");
    }
    assess_rows(rows, count);
    print_rows(rows, count);
    free(rows);
    csv_close(&reader);
}
