/* Finds a window table's columns. */
#ifndef HEADER_H
#define HEADER_H

#include "csv.h"

enum {
    CELL,
    CYCLE,
    TEMPERATURE,
    CUTOFF_VOLTAGE,
    CUTOFF_CURRENT,
    STATE_OF_CHARGE,
    MEASURED_SOH,
    VOLTAGES,
    COLUMNS = VOLTAGES + EXPORTED_POINTS
};
enum { NAME_SIZE = 64 };

#define ABSENT SIZE_MAX

typedef struct header {
    char names[COLUMNS][NAME_SIZE];
    size_t places[COLUMNS];
    size_t width;
} header;

void read_header(csv_reader *reader, header *columns);

/* These look at the reader's latest record. Files joined end to end repeat their header. */
bool repeats_header(const csv_reader *reader, const header *columns);
bool holds_only_units(const csv_reader *reader);
const char *field_of(const csv_reader *reader, const header *columns, int column);

#endif
