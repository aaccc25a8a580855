#include "eh_lines.h"

/* Positions in a line. */
enum { OUTSIDE = 0, LETTER = 1, SEQUENCE = 2, PAYLOAD = 4, SHORTEST = 8, LONGEST = SHORTEST + 2 * EH_MAX_PAYLOAD };

static const uint8_t digits[] = "0123456789ABCDEF";

/* Add one character to a CRC-16/CCITT-FALSE, without a lookup table. */
static uint16_t crc_step(uint16_t crc, uint8_t character)
{
    unsigned mixed = (unsigned)crc >> 8 ^ character;
    mixed ^= mixed >> 4;
    return (uint16_t)((unsigned)crc << 8 ^ mixed << 12 ^ mixed << 5 ^ mixed);
}

static uint16_t crc_of_digits(uint16_t crc, uint8_t byte)
{
    return crc_step(crc_step(crc, digits[byte >> 4]), digits[byte & 15]);
}

static uint16_t checksum_of(const eh_message *message, uint8_t start)
{
    uint16_t crc = crc_of_digits(crc_step(crc_step(0xFFFF, start), message->letter), message->sequence);
    for (unsigned index = 0; index < message->length; index++)
        crc = crc_of_digits(crc, message->payload[index]);
    return crc;
}

/* Finish a request of `length` characters, and tell whether its length and checksum are right. */
static bool end_line(eh_reader *reader, unsigned length)
{
    if (length < SHORTEST || length % 2 != 0)
        return false;
    reader->request.length = (uint8_t)((length - SHORTEST) / 2);
    reader->check = eh_message_word(&reader->request, reader->request.length);
    return reader->check == checksum_of(&reader->request, '>');
}

/* Put a character into the request, or return false if it cannot stand at `position`. */
static bool store(eh_message *request, unsigned position, uint8_t character)
{
    if (position == LETTER) {
        request->letter = character;
        return character >= 'A' && character <= 'Z';
    }
    bool decimal = character >= '0' && character <= '9';
    if (position == LONGEST || !(decimal || (character >= 'A' && character <= 'F')))
        return false;
    uint8_t value = (uint8_t)(decimal ? character - '0' : character - 'A' + 10);
    uint8_t *byte = position < PAYLOAD ? &request->sequence : &request->payload[(position - PAYLOAD) / 2];
    *byte = (uint8_t)(position % 2 == 0 ? value << 4 : *byte | value);
    return true;
}

void eh_reader_start(eh_reader *reader)
{
    reader->position = OUTSIDE;
}

bool eh_reader_take(eh_reader *reader, uint8_t character)
{
    unsigned position = reader->position;
    reader->position = OUTSIDE;
    if (character == '>')
        reader->position = LETTER;
    else if (character == '\n' || character == '\r')
        return end_line(reader, position);
    else if (position != OUTSIDE && store(&reader->request, position, character))
        reader->position = (uint8_t)(position + 1);
    return false;
}

void eh_message_begin(eh_message *message, uint8_t letter, uint8_t sequence)
{
    message->letter = letter;
    message->sequence = sequence;
    message->length = 0;
}

void eh_message_add_byte(eh_message *message, uint8_t byte)
{
    message->payload[message->length++] = byte;
}

void eh_message_add_word(eh_message *message, uint16_t word)
{
    eh_message_add_byte(message, (uint8_t)(word >> 8));
    eh_message_add_byte(message, (uint8_t)word);
}

uint16_t eh_message_word(const eh_message *message, uint8_t offset)
{
    return (uint16_t)((unsigned)message->payload[offset] << 8 | message->payload[offset + 1]);
}

static void print_digits(const eh_board *board, uint8_t byte)
{
    eh_board_print(board, digits[byte >> 4]);
    eh_board_print(board, digits[byte & 15]);
}

void eh_message_print(const eh_message *message, uint8_t start, const eh_board *board)
{
    uint16_t check = checksum_of(message, start);
    eh_board_print(board, start);
    eh_board_print(board, message->letter);
    print_digits(board, message->sequence);
    for (unsigned index = 0; index < message->length; index++)
        print_digits(board, message->payload[index]);
    print_digits(board, (uint8_t)(check >> 8));
    print_digits(board, (uint8_t)check);
    eh_board_print(board, '\n');
}
