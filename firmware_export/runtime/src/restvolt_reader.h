/* Private. Reads a model image, which firmware_export/model_image.py describes. */
#ifndef RESTVOLT_READER_H
#define RESTVOLT_READER_H

#include <stdbool.h>
#include <stddef.h>

#include "restvolt_frame.h"
#include "restvolt_load.h"

/* The words that say where each part begins. */
#define RV_MODEL_PART RV_CONTENT
#define RV_CURVE_PART 4U

/* After a fault it stays within the image, so the steps need not stop at once. */
typedef struct restvolt_reader {
    const uint32_t *next;
    uint32_t words_left;
    bool is_sound;
} restvolt_reader;

/* Returns a RESTVOLT_IMAGE_ code. */
int32_t restvolt_open_part(restvolt_reader *reader, const uint32_t *image, uint32_t size, uint32_t part);

/* The next table, which is not to be read unless the reader is still sound. */
const uint32_t *restvolt_take_table(restvolt_reader *reader, int32_t count, uint32_t item_bytes);
const int32_t *restvolt_take_words(restvolt_reader *reader, int32_t count);

/* The next number. After a fault it is `low`. */
int32_t restvolt_take_number(restvolt_reader *reader, int32_t low, int32_t high);

/* Whether they rise, from `low` or more to `high` or less. */
bool restvolt_rises(const int32_t *values, int32_t count, int32_t low, int32_t high);

/* Whether the limits that span several numbers hold, on which the arithmetic relies. */
bool restvolt_is_sound(const restvolt_model *model, int32_t heads);
bool restvolt_is_sound_fit(const restvolt_model *model, int32_t words);

#endif
