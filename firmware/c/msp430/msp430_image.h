/* The linker script image.ld places these slots in flash. */
#ifndef MSP430_IMAGE_H
#define MSP430_IMAGE_H

#include <stdint.h>

#define TABLE_SLOT_SIZE 2048u

extern uint8_t table_slots[2 * TABLE_SLOT_SIZE];

#endif
