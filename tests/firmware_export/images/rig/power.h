/* The export's two-slot example, on a simulated memory whose power can fail. */
#include "slots.h"

enum { SLOT_BYTES = 2304 };

static uint8_t flash[2][SLOT_BYTES], buffer[SLOT_BYTES];
static slots kept;
static long bytes_of_power = -1; /* negative for no end */
static bool erases;              /* as flash does, and EEPROM does not */

bool slot_read(uint32_t slot, uint8_t *image, uint32_t size)
{
    memcpy(image, flash[slot], size);
    return true;
}

/* The byte at which the power fails is left as anything. */
static bool put(uint8_t *byte, uint8_t value)
{
    const bool has_power = bytes_of_power-- != 0;
    *byte = has_power ? value : (uint8_t)chance(256);
    return has_power;
}

bool slot_write(uint32_t slot, const uint8_t *image, uint32_t size)
{
    for (uint32_t index = 0; erases && index < size; index++) {
        if (!put(&flash[slot][index], 0xFF)) {
            return false;
        }
    }
    for (uint32_t index = 0; index < size; index++) {
        if (!put(&flash[slot][index], image[index])) {
            return false;
        }
    }
    return true;
}

static int32_t boot(void)
{
    power_on();
    kept = (slots){&state, buffer, SLOT_BYTES, 0};
    bytes_of_power = -1;
    return slots_restore(&kept);
}

/* Saves with power for 0 bytes, then 1, and so on, until one save is whole. After each, the device must have
 * the state that it had before, or else the new one. Whole saves in between vary the slot. */
static void cut_at_every_byte(bool is_flash)
{
    const sample *const all = (sample *)samples.data;
    long cuts = 0, wrong = 0;
    erases = is_flash;
    memset(flash, 0xFF, sizeof flash);
    report("first_reason", boot());
    for (bool is_whole = false; !is_whole; cuts++) {
        if (cuts % 3 == 0) {
            feed(&all[chance(samples.size / sizeof(sample))]);
            slots_save(&kept);
        }
        const struct memory older = memory;
        feed(&all[chance(samples.size / sizeof(sample))]);
        memory.cells[0].millicycles++;
        const struct memory newer = memory;
        bytes_of_power = cuts;
        is_whole = slots_save(&kept);
        const int32_t reason = boot();
        const bool is_newer = is_as(&newer);
        wrong += reason != RESTVOLT_IMAGE_OK || !(is_newer || (!is_whole && is_as(&older)));
    }
    report("cuts", cuts - 1);
    report("wrong", wrong);
}

/* Saves only when that is due, and loses its power wherever the samples pause for an hour. */
static void feed_with_power_offs(void)
{
    const sample *const all = (sample *)samples.data;
    memset(flash, 0xFF, sizeof flash);
    boot();
    for (uint32_t index = 0; index < samples.size / sizeof(sample); index++) {
        if (index > 0 && all[index].time_ms - all[index - 1].time_ms >= 3600000) {
            boot();
        }
        feed(&all[index]);
        if (restvolt_save_is_due(&state, all[index].current_ua)) {
            slots_save(&kept);
        }
    }
    boot();
}
