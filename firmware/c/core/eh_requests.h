/* A session carries out the host's requests, which docs/reference/protocol.md describes. */
#ifndef EH_REQUESTS_H
#define EH_REQUESTS_H

#include "eh_frames.h"
#include "eh_slots.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    eh_table table;
    eh_slots slots;
    eh_frames frames;
    eh_message reply;        /* kept, in case the request comes again */
    uint16_t answered_check; /* the checksum of the request that `reply` answers */
    bool answered;           /* a request has been answered since the boot */
    bool greeted;            /* the host has said hello since the boot */
    bool testing;            /* the host supplies the readings */
    bool radio_on;           /* a test really sends its packets */
} eh_session;

/* Boot from the newest valid slot. */
void eh_session_start(eh_session *session, const eh_board *board);
/* Carry out the reader's request and leave the answer in `reply`. A repeat keeps the last answer. */
void eh_session_answer(eh_session *session, const eh_reader *reader);
/* End any test and any update, so that the node can run in the field. */
void eh_session_release(eh_session *session);

#ifdef __cplusplus
}
#endif

#endif
