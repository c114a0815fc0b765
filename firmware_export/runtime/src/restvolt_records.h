/* Private. Copies the state's structs to and from an image. */
#ifndef RESTVOLT_RECORDS_H
#define RESTVOLT_RECORDS_H

#include <stdbool.h>
#include <stdint.h>

/* The kinds of record, in their order in an image. */
#define RV_DETECTORS 0U
#define RV_CELLS 1U
#define RV_SAGS 2U
#define RV_HISTORIES 3U
#define RV_CHARGES 4U
#define RV_GAUGES 5U
#define RV_GAUGE_CELLS 6U
#define RV_KINDS 7U

/* The same in memory as in an image. */
uint32_t restvolt_record_bytes(uint32_t kind);

/* Each field is brought into a range in which the runtime cannot overflow, whatever the others hold. */
void restvolt_copy_records(uint32_t kind, uint32_t count, const uint8_t *source, uint8_t *target,
                           bool is_saving);

#endif
