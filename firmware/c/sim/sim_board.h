/* The emulated board of sim://c, sim://msp430 and sim://cortex-m. The host plays clock, charge sensor and radio, and
 * without SIM_OWN_FLASH the flash controller: the board leaves a question here and waits for the answer.
 * ehpolicy.device.sim.c_device is the other side. Neither struct has padding, so every chip lays them out alike. */
#ifndef SIM_BOARD_H
#define SIM_BOARD_H

#include "eh_firmware.h"

enum { SIM_SLOT_SIZE = 2048 };

/* Kinds of question, and what their two values are. */
enum {
    SIM_LISTEN,  /* the wait in ms, low word first */
    SIM_SLEEP,   /* the wait, as for SIM_LISTEN */
    SIM_PRINT,   /* none: `printed` is full */
    SIM_READ,    /* none; the answer has the reading */
    SIM_SEND,    /* setting, power */
    SIM_ERASE,   /* offset from the first slot, length */
    SIM_PROGRAM, /* offset and length as for SIM_ERASE, with the bytes in `data` */
    SIM_SWITCH   /* the optional loads that are on from now */
};

typedef struct {
    uint16_t kind;
    uint16_t values[2];
    uint16_t printed_length; /* since the last question */
    uint8_t printed[80];
    uint8_t data[EH_CHUNK_SIZE];
} sim_question;

typedef struct {
    uint32_t now_ms;
    uint16_t value; /* the reading; before sim_boot, the listening window in ms */
    uint16_t received_length;
    uint8_t received[128];
} sim_answer;

typedef struct sim_board {
    eh_board board; /* first, so that the board's functions can find the rest */
    sim_question *question;
    const sim_answer *answer;
    void (*ask)(void);
    uint8_t loads; /* as last switched */
    eh_firmware firmware;
} sim_board;

/* Boot the node, or feed it the answer's received bytes. Both run it until it waits, and leave that wait as the
 * question. The caller has set `board.slots`, `question`, `answer` and `ask`. */
void sim_boot(sim_board *sim);
void sim_turn(sim_board *sim);

#endif
