/* The CRC-32 of deep sleep and of updates. eh_table.c has its own, so that it stands alone. */
#ifndef EH_CRC_H
#define EH_CRC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Return the CRC's register after `size` more bytes. Any inversion before or after is left to the caller. */
static inline uint32_t eh_crc32(uint32_t crc, const uint8_t *bytes, size_t size)
{
    for (size_t index = 0; index < size; index++) {
        crc ^= bytes[index];
        for (unsigned bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xEDB88320ul : crc >> 1;
    }
    return crc;
}

#ifdef __cplusplus
}
#endif

#endif
