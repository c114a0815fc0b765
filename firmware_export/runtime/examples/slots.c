#include "slots.h"

static int32_t restore_slot(const slots *kept, uint32_t slot)
{
    return slot_read(slot, kept->buffer, kept->size) ? restvolt_restore(kept->state, kept->buffer, kept->size)
                                                     : RESTVOLT_IMAGE_DAMAGED;
}

int32_t slots_restore(slots *kept)
{
    const int32_t first = restore_slot(kept, 0U);
    const uint32_t first_saves = kept->state->saves;
    const int32_t second = restore_slot(kept, 1U);
    if ((first == RESTVOLT_IMAGE_OK) &&
        ((second != RESTVOLT_IMAGE_OK) || (first_saves > kept->state->saves))) {
        kept->next = 1U;
        return restore_slot(kept, 0U);
    }
    kept->next = 0U;
    /* If both are refused, the higher reason tells more. */
    return ((second == RESTVOLT_IMAGE_OK) || (second > first)) ? second : first;
}

bool slots_save(slots *kept)
{
    const uint32_t size = restvolt_save(kept->state, kept->buffer, kept->size);
    if ((size > kept->size) || !slot_write(kept->next, kept->buffer, size)) {
        return false;
    }
    kept->next ^= 1U;
    return true;
}
