/* The checksummed lines of docs/reference/protocol.md, read and written a character at a time. */
#ifndef EH_LINES_H
#define EH_LINES_H

#include "eh_board.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { EH_PROTOCOL = 1, EH_CHUNK_SIZE = 32, EH_MAX_PAYLOAD = 2 + EH_CHUNK_SIZE };

/* The codes of an error reply. */
typedef enum {
    EH_DONE,
    EH_UNKNOWN_REQUEST,
    EH_WRONG_LENGTH,
    EH_NOT_GREETED,
    EH_OUT_OF_ORDER,
    EH_OUT_OF_RANGE,
    EH_TOO_LARGE,
    EH_NOT_VALID,
    EH_RADIO_LACKS,
    EH_STORAGE_FAILED
} eh_error;

/* A line's content. Its payload has room for the checksum, which looks like data until the line ends. */
typedef struct {
    uint8_t letter;
    uint8_t sequence;
    uint8_t length;
    uint8_t payload[EH_MAX_PAYLOAD + 2];
} eh_message;

typedef struct {
    eh_message request; /* valid, as is `check`, from when eh_reader_take returns true until its next call */
    uint16_t check;
    uint8_t position; /* characters since the line's start, itself included; 0 outside a line */
} eh_reader;

void eh_reader_start(eh_reader *reader);
/* Take one character, and return true if it ends a well-formed request. */
bool eh_reader_take(eh_reader *reader, uint8_t character);

void eh_message_begin(eh_message *message, uint8_t letter, uint8_t sequence);
void eh_message_add_byte(eh_message *message, uint8_t byte);
void eh_message_add_word(eh_message *message, uint16_t word);
uint16_t eh_message_word(const eh_message *message, uint8_t offset);
/* Print the message as a line that begins with `start`. */
void eh_message_print(const eh_message *message, uint8_t start, const eh_board *board);

#ifdef __cplusplus
}
#endif

#endif
