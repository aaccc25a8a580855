// EhPolicy runs the table in your own loop: give it a reading, and it returns the packets, the power, the loads
// and the time to sleep. It needs C++11, but not Arduino.
#ifndef EH_POLICY_H
#define EH_POLICY_H

#include <string.h>

#include "EhSlots.h"
#include "eh_crc.h"
#include "eh_pace.h"

// What to do until the next wake.
struct EhDecision {
    uint16_t packets;    // packet i, from 0, is due i * (intervalMs / packets) after this wake
    int16_t powerCdbm;   // in 0.01 dBm, or EH_POWER_NOT_STATED
    uint16_t setting;    // the radio's setting, from 1; 0 when idle
    uint32_t intervalMs; // from this wake to the next
    uint16_t zone;       // this and the next are for your logs
    uint16_t action;
    uint8_t loads; // the optional loads that are on, with the first in bit 0; switch them before the first packet
};

// What to keep through a sleep that loses RAM.
struct EhState {
    uint8_t bytes[12];
};

// It takes tables of up to LargestTable bytes, and twice that much RAM. Call nothing from an interrupt.
template <uint32_t LargestTable = eh_detail::DEFAULT_LARGEST_TABLE> class EhPolicy {
public:
    explicit EhPolicy(EhCanSend canSend = nullptr) : board(copy.bytes, copy.SLOT_SIZE, canSend)
    {
        board.units = static_cast<uint16_t>(1u << unit());
        eh_table_close(&table); // The node is idle until begin.
    }
    EhPolicy(const EhPolicy &) = delete; // it points into itself
    EhPolicy &operator=(const EhPolicy &) = delete;

    // Start with the newest stored table, or with the built-in one if that is new to the storage. Return false if
    // there is none. Without an argument the storage is an AVR's EEPROM, an ESP32's NVS or Zephyr's settings; other
    // chips then take no updates.
    bool begin() { return start(copy.defaultStorage()); }
    bool begin(EhStorage &storage) { return start(&storage); }

    // Decide on a reading of the charge. Call it once an interval, since a paced table counts time by these calls.
    EhDecision wake(uint16_t reading)
    {
        EhDecision decision;
        decision.packets = eh_pace_wake(&pace, &table, reading);
        decision.powerCdbm = eh_table_power_cdbm(&table);
        decision.setting = eh_table_setting(&table);
        decision.intervalMs = table.size != 0 ? eh_table_interval_ms(&table) : IDLE_INTERVAL_MS;
        decision.zone = eh_table_zone(&table);
        decision.action = eh_table_action(&table);
        decision.loads = loadsOn = eh_table_loads(&table);
        return decision;
    }

    // Return the optional loads that are on: the last wake's, also after restore. There is none before the first wake.
    uint8_t loads() const { return loadsOn; }

    // Take the reading after the last packet, or at once when there are none, so that hysteresis sees the trough.
    void observe(uint16_t reading) { eh_table_track(&table, reading); }

    // Take a table from a downlink. After EH_UPDATE_DONE, send no more of the last decision's packets, and switch
    // to loads(), which are those of the new table's zone 0.
    eh_update_result update(const uint8_t *payload, size_t length)
    {
        eh_update_result result = slots.board ? eh_slots_update(&slots, payload, length) : EH_UPDATE_BUSY;
        if (result == EH_UPDATE_DONE) {
            eh_pace_reset(&pace, &table);
            loadsOn = eh_table_loads(&table);
        }
        return result;
    }

    // Return the state to keep through a sleep that loses RAM.
    EhState save() const
    {
        const uint16_t paceOrLoads = EH_TABLE_IS_PACED(&table) ? pace.pace : loadsOn; // a paced table has no masks
        const uint16_t words[] = {eh_table_zone(&table), paceOrLoads, pace.expected, pace.clock};
        EhState state;
        memcpy(state.bytes, words, sizeof words);
        uint32_t check = stateChecksum(state);
        memcpy(state.bytes + CHECKED_SIZE, &check, sizeof check);
        return state;
    }

    // Restore a saved state, after begin. If it is blank, damaged or another table's, change nothing and return false.
    bool restore(const EhState &state)
    {
        uint16_t words[CHECKED_SIZE / 2];
        uint32_t check = stateChecksum(state);
        memcpy(words, state.bytes, sizeof words);
        if (memcmp(state.bytes + CHECKED_SIZE, &check, sizeof check) != 0 || !eh_table_set_zone(&table, words[0]))
            return false;
        pace.pace = words[1];
        pace.expected = words[2];
        pace.clock = words[3];
        loadsOn = EH_TABLE_IS_PACED(&table) ? eh_table_loads(&table) : static_cast<uint8_t>(words[1]);
        return true;
    }

    // Return the unit of a reading: EH_UNIT_MV or EH_UNIT_LEVEL. The built-in table sets it; no update can change it.
    uint8_t unit() const { return eh_detail::builtInUnit(); }

    // Return the checksum of the table in use, as `ehpolicy inspect` shows it, or 0 without a table.
    uint32_t checksum() const { return eh_detail::checksumOf(table); }

private:
    static const uint8_t CHECKED_SIZE = 8;
    static const uint32_t IDLE_INTERVAL_MS = 60000; // without a table; 0 would keep the caller awake

    bool start(EhStorage *storage)
    {
        board.open(storage);
        eh_slots_load(&slots, &board, &table);
        eh_pace_reset(&pace, &table);
        loadsOn = 0;
        return table.size != 0;
    }

    uint32_t stateChecksum(const EhState &state) const { return ~eh_crc32(checksum(), state.bytes, CHECKED_SIZE); }

    eh_detail::RamCopy<LargestTable> copy;
    eh_detail::Slots board;
    eh_slots slots = {};
    eh_table table;
    eh_pace pace = {};
    uint8_t loadsOn = 0;
};

#endif
