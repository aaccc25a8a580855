#include "test_board.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SEGMENT = 512, UNIT = 16, FADES = 8 };

test_flash flash;
eh_board board;
unsigned long moments_left;
jmp_buf power_failure;
uint32_t clock_ms;
uint16_t lacking_setting;
bool worn_out;
uint16_t (*on_read)(void);
void (*on_send)(uint16_t setting, int16_t power_cdbm);

void fail(const char *why)
{
    fprintf(stderr, "%s\n", why);
    exit(1);
}

void blank_board(uint16_t slot_size)
{
    if (slot_size > LARGEST_SLOT)
        fail("the slot is too large for this board");
    board = (eh_board){flash.bytes, slot_size, 3, 1000};
    memset(flash.bytes, 0xFF, sizeof flash.bytes);
    memset(flash.erased, true, sizeof flash.erased);
}

static uint8_t random_byte(void)
{
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return (uint8_t)(state >> 24);
}

static bool power_fails_now(void)
{
    return moments_left != 0 && --moments_left == 0;
}

/* Each bit is set with a chance of fade / FADES. */
static uint8_t faded_bits(unsigned fade)
{
    uint8_t bits = 0;
    for (unsigned weight = 1; weight < FADES; weight *= 2)
        bits = fade & weight ? bits | random_byte() : bits & random_byte();
    return bits;
}

/* Chips differ, so a cut leaves either the first bytes erased, or some bits all over the segment. */
static void erase_segment(size_t start, size_t length)
{
    memset(flash.erased + start, false, length);
    for (size_t done = 0; done <= length; done += done < 8 ? 1 : done) {
        if (power_fails_now()) {
            memset(flash.bytes + start, 0xFF, done);
            longjmp(power_failure, 1);
        }
    }
    for (unsigned fade = 1; fade < FADES; fade++) {
        if (power_fails_now()) {
            for (size_t index = 0; index < length; index++)
                flash.bytes[start + index] |= faded_bits(fade);
            longjmp(power_failure, 1);
        }
    }
    memset(flash.bytes + start, 0xFF, length);
    memset(flash.erased + start, true, length);
}

void eh_board_erase(const eh_board *self, const uint8_t *slot)
{
    size_t start = (size_t)(slot - flash.bytes);
    if (start != 0 && start != self->slot_size)
        fail("an erase of something that is not a slot");
    for (size_t done = 0; done < self->slot_size; done += SEGMENT)
        erase_segment(start + done, self->slot_size - done < SEGMENT ? self->slot_size - done : SEGMENT);
}

/* Chips differ, so a cut leaves either the unit's first bytes written, or some bits all over it. */
void eh_board_program(const eh_board *self, const uint8_t *target, const uint8_t *data, uint8_t length)
{
    size_t start = (size_t)(target - flash.bytes), room = self->slot_size - start % self->slot_size;
    if (start >= 2u * self->slot_size)
        fail("a write outside the slots");
    if (start % self->slot_size % UNIT != 0 || length != (room < UNIT ? room : UNIT))
        fail("a write that is not one aligned unit");
    if (worn_out)
        return;
    if (memchr(flash.erased + start, false, length))
        fail("a write to an unerased unit");
    memset(flash.erased + start, false, length);
    for (unsigned fade = 1; fade < FADES; fade++) {
        if (power_fails_now()) {
            for (size_t index = 0; index < length; index++)
                flash.bytes[start + index] = data[index] | faded_bits(fade);
            longjmp(power_failure, 1);
        }
    }
    for (size_t index = 0; index < length; index++) {
        flash.bytes[start + index] = data[index] | random_byte(); /* half written */
        if (power_fails_now())
            longjmp(power_failure, 1);
        flash.bytes[start + index] = data[index];
        if (power_fails_now())
            longjmp(power_failure, 1);
    }
}

uint32_t eh_board_now_ms(const eh_board *self)
{
    (void)self;
    return clock_ms;
}

uint16_t eh_board_read_charge(const eh_board *self)
{
    (void)self;
    return on_read ? on_read() : 0;
}

bool eh_board_can_send(const eh_board *self, uint16_t setting, int16_t power_cdbm)
{
    (void)self, (void)power_cdbm;
    return setting != lacking_setting;
}

void eh_board_send(const eh_board *self, uint16_t setting, int16_t power_cdbm)
{
    (void)self;
    if (setting == 0)
        fail("a packet from an idle zone");
    if (on_send)
        on_send(setting, power_cdbm);
}

void eh_board_print(const eh_board *self, uint8_t character)
{
    (void)self;
    putchar(character);
}
