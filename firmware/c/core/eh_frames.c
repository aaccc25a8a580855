#include "eh_frames.h"

#if EH_READS_PACE
#include "eh_pace.h"
#else
/* Without pace, EH_TABLE_IS_PACED is false and nothing reads the state. */
#define eh_pace_reset(state, table) ((void)(state))
#define eh_pace_wake(state, table, reading) eh_table_track(table, reading)
#endif

#if !EH_READS_LOADS
#define eh_table_loads(table) 0
#endif

/* The clock wraps, so its values are only ever subtracted. */
static uint32_t elapsed_ms(const eh_frames *frames)
{
    return eh_board_now_ms(frames->board) - frames->start_ms;
}

static void begin_frame(eh_frames *frames)
{
    eh_message event;
    uint32_t now_ms = eh_board_now_ms(frames->board); /* Read it once, or a tick in between would be lost. */
    uint32_t late_ms = frames->running ? now_ms - frames->start_ms - frames->due_ms : 0;
    frames->start_ms = now_ms;
    eh_message_begin(&event, 'F', 0);
    eh_frames_decide(frames, eh_board_read_charge(frames->board), &event);
    eh_message_print(&event, '!', frames->board);

    /* Make up for a late wake so that frames do not drift, but never rush after a long stall. */
    uint32_t interval_ms = eh_table_interval_ms(frames->table);
    if (late_ms <= interval_ms / 16)
        frames->start_ms -= late_ms;
    frames->running = true;
    frames->trough_read = false;
    eh_frames_take_loads(frames);
    frames->due_ms = 0;
    frames->unsent = eh_table_packets(frames->table);
    frames->spacing_ms = frames->unsent > 1 ? interval_ms / frames->unsent : 0;
}

/* Take the reading that follows the packets, when the charge is at its lowest. */
static void read_trough(eh_frames *frames)
{
    frames->trough_read = true;
    frames->unsent = 0;
    frames->due_ms = eh_table_interval_ms(frames->table); /* Take it before the reading can move the zone. */
    eh_table_track(frames->table, eh_board_read_charge(frames->board));
}

void eh_frames_start(eh_frames *frames, const eh_board *board, eh_table *table)
{
    frames->board = board;
    frames->table = table;
    eh_frames_reset_pace(frames);
    frames->count = 0;
    frames->running = false;
}

void eh_frames_reset_pace(eh_frames *frames)
{
    eh_pace_reset(&frames->pace, frames->table);
}

void eh_frames_take_loads(eh_frames *frames)
{
    if (EH_READS_LOADS)
        frames->loads = eh_table_loads(frames->table);
}

uint8_t eh_frames_loads(const eh_frames *frames)
{
    return EH_READS_LOADS && frames->running ? frames->loads : 0;
}

bool eh_frames_can_run(const eh_frames *frames)
{
    unsigned unit_bit = eh_table_unit(frames->table) == EH_UNIT_MV ? 1u << EH_UNIT_MV : 1u << EH_UNIT_LEVEL;
    return frames->table->size != 0 && (frames->board->units & unit_bit) != 0;
}

void eh_frames_decide(eh_frames *frames, uint16_t reading, eh_message *report)
{
    eh_table *table = frames->table;
    eh_pace_wake(&frames->pace, table, reading);
    eh_message_add_word(report, frames->count);
    eh_message_add_word(report, reading);
    eh_message_add_word(report, eh_table_zone(table));
    eh_message_add_word(report, eh_table_action(table));
    eh_message_add_word(report, eh_table_setting(table));
    eh_message_add_word(report, (uint16_t)eh_table_power_cdbm(table));
    eh_message_add_word(report, eh_table_packets(table));
    if (table->version >= 2) {
        uint32_t interval_ms = eh_table_interval_ms(table);
        eh_message_add_word(report, (uint16_t)(interval_ms >> 16));
        eh_message_add_word(report, (uint16_t)interval_ms);
    }
    if (EH_TABLE_HAS_LOADS(table))
        eh_message_add_word(report, eh_table_loads(table));
    if (EH_TABLE_IS_PACED(table)) {
        eh_message_add_word(report, frames->pace.pace);
        eh_message_add_word(report, frames->pace.expected);
        eh_message_add_word(report, frames->pace.clock);
    }
    /* The count wraps to 0x8000, so that a host can tell a boot from a wrap. */
    frames->count = (uint16_t)(frames->count == 0xFFFF ? 0x8000u : frames->count + 1u);
}

void eh_frames_send(const eh_frames *frames)
{
    eh_board_send(frames->board, eh_table_setting(frames->table), eh_table_power_cdbm(frames->table));
}

uint32_t eh_frames_step(eh_frames *frames)
{
    if (!frames->running || (frames->trough_read && elapsed_ms(frames) >= frames->due_ms)) {
        uint8_t loads_before = eh_frames_loads(frames);
        begin_frame(frames);
        /* Let the port switch its loads before the first packet, to whose peak they add. */
        if (EH_TABLE_HAS_LOADS(frames->table) && frames->loads != loads_before && frames->unsent > 0)
            return 0;
    }
    uint32_t in_frame_ms = elapsed_ms(frames);
    if (frames->unsent > 0 && in_frame_ms >= frames->due_ms) {
        /* After a stall the rest of the frame waits as long, or its packets would leave in a burst. */
        if (frames->spacing_ms != 0 && in_frame_ms - frames->due_ms > frames->spacing_ms / 2)
            frames->start_ms += in_frame_ms - frames->due_ms;
        frames->unsent--;
        frames->due_ms += frames->spacing_ms;
        eh_frames_send(frames); /* This comes last, because a downlink may end the frame from within it. */
    }
    if (frames->unsent == 0 && !frames->trough_read)
        read_trough(frames);
    in_frame_ms = elapsed_ms(frames);
    return in_frame_ms < frames->due_ms ? frames->due_ms - in_frame_ms : 0;
}

void eh_frames_pause(eh_frames *frames)
{
    if (frames->running && !frames->trough_read)
        read_trough(frames);
    frames->running = false;
}
