#include "header.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_TITLE_LINES = 100 };

static const double TIMES_S[] = EXPORTED_TIMES_S;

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

/* Moves past any title to the first line that names a cell and a cycle, which also tells the separator. */
static void find_header(csv_reader *reader)
{
    char *line = reader->next;
    for (unsigned long skipped = 0; *line && skipped < MAX_TITLE_LINES; skipped++) {
        char *const end = line + strcspn(line, "\r\n");
        for (const char *separator = ",;\t"; *separator; separator++) {
            const char stops[] = {*separator, '\r', '\n', '\0'};
            int named = 0;
            for (const char *field = line; field < end; field += strcspn(field, stops) + 1) {
                char name[NAME_SIZE] = "", key[NAME_SIZE];
                const size_t length = strcspn(field, stops);
                memcpy(name, field, length < NAME_SIZE ? length : 0);
                make_key(name, key);
                named += strcmp(key, "cell") == 0 || strcmp(key, "cycle") == 0;
            }
            if (named > 1) {
                reader->next = line;
                reader->lines = skipped;
                reader->separator = *separator;
                return;
            }
        }
        line = end + (*end != '\0') + (end[0] == '\r' && end[1] == '\n');
    }
}

bool holds_only_units(const csv_reader *reader)
{
    size_t units = 0, blanks = 0;
    for (size_t place = 0; place < reader->count; place++) {
        const char *const field = reader->fields[place];
        char key[NAME_SIZE], word[NAME_SIZE + 2];
        make_key(field, key);
        snprintf(word, sizeof word, "|%s|", key);
        blanks += !*field;
        units += *field && (strchr("[(", *field) || strstr("||v|a|ah|s|c|degc|%|", word));
    }
    return units > 1 && units + blanks == reader->count;
}

void read_header(csv_reader *reader, header *columns)
{
    static const char *const NAMES[] = {
        "cell", "cycle", "temperature_c", "cutoff_voltage_v", "cutoff_current_a", "soc", "measured_soh"};
    find_header(reader);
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
        if (columns->places[column] == ABSENT && (column < CUTOFF_VOLTAGE || column >= VOLTAGES)) {
            refuse("Row %lu, the header, has no column %s. " NOT_CLEAN, reader->row, columns->names[column]);
        }
    }
}

const char *field_of(const csv_reader *reader, const header *columns, int column)
{
    return columns->places[column] < reader->count ? reader->fields[columns->places[column]] : "";
}

bool repeats_header(const csv_reader *reader, const header *columns)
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
