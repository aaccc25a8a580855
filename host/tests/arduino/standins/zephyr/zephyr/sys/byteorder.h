/* A stand-in for Zephyr's conversions of byte order. */
#pragma once

#include <stdint.h>

static inline void sys_put_be16(uint16_t value, uint8_t *bytes)
{
    bytes[0] = (uint8_t)(value >> 8);
    bytes[1] = (uint8_t)value;
}

static inline void sys_put_be32(uint32_t value, uint8_t *bytes)
{
    sys_put_be16((uint16_t)(value >> 16), bytes);
    sys_put_be16((uint16_t)value, bytes + 2);
}
