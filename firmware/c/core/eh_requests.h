/* What each of the host's requests does. See docs/protocol.md. */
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
    eh_message reply; /* kept, in case the request comes again */
    uint16_t answered_check;
    bool answered;
    bool greeted;
    bool testing;
    bool radio_on;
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
