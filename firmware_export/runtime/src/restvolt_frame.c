#include "restvolt_frame.h"

#define RV_CRC_POLYNOMIAL 0xEDB88320U
#define RV_CRC_RESIDUE UINT32_C(0x2144DF1C) /* the CRC of anything that ends in its own */
#define RV_EMPTY_BYTES 16U

uint32_t restvolt_word(const uint8_t *image, uint32_t index)
{
    uint32_t word = 0U;
    for (uint32_t byte = RV_WORD_BYTES; byte > 0U; byte--) {
        word = (word << 8) | image[(RV_WORD_BYTES * index) + byte - 1U];
    }
    return word;
}

uint32_t restvolt_crc(const uint8_t *bytes, uint32_t size)
{
    uint32_t crc = UINT32_MAX;
    for (uint32_t index = 0U; index < size; index++) {
        crc ^= bytes[index];
        for (uint32_t bit = 0U; bit < 8U; bit++) {
            crc = (crc >> 1) ^ (RV_CRC_POLYNOMIAL & (0U - (crc & 1U)));
        }
    }
    return ~crc;
}

int32_t restvolt_check_frame(const uint8_t *image, uint32_t size, uint32_t magic, uint32_t version)
{
    if (size < RV_EMPTY_BYTES) {
        return RESTVOLT_IMAGE_DAMAGED;
    }
    const uint32_t first = restvolt_word(image, RV_MAGIC);
    const uint32_t length = restvolt_word(image, RV_LENGTH);
    if ((first == 0U) || (first == UINT32_MAX)) {
        return RESTVOLT_IMAGE_ERASED;
    }
    if ((first != magic) || (length < RV_EMPTY_BYTES) || (length > size) ||
        (restvolt_crc(image, length) != RV_CRC_RESIDUE)) {
        return RESTVOLT_IMAGE_DAMAGED;
    }
    return (restvolt_word(image, RV_VERSION) == version) ? RESTVOLT_IMAGE_OK : RESTVOLT_IMAGE_OTHER_VERSION;
}
