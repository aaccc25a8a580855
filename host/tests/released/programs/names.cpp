// Uses each C and Arduino name of the released docs as they do. It is only compiled, never run.
#include "EhNode.h"
#include "EhPolicy.h"
#include "eh_firmware.h"
#include "eh_pace.h"
#include "eh_policy_table.h"
#include "eh_update.h"

uint32_t useTheTable(eh_table *table)
{
    eh_pace pace = {1, 2, 3};
    bool valid = eh_table_open(table, eh_policy_table, EH_POLICY_TABLE_SIZE);
    valid = eh_pace_open(table, eh_policy_table, EH_POLICY_TABLE_SIZE) && valid;
    eh_pace_reset(&pace, table);
    eh_table_set_zone(table, eh_table_zone(table));
    uint16_t packets = eh_table_track(table, 3300) + eh_pace_wake(&pace, table, 3300);
    return valid + packets + eh_table_interval_ms(table) + eh_table_frame_ms(table) + eh_table_action(table) +
           eh_table_setting(table) + (eh_table_power_cdbm(table) == EH_POWER_NOT_STATED) + pace.pace + pace.expected +
           pace.clock;
}

eh_update_result useTheFirmware(eh_firmware *firmware, const eh_board *board, const uint8_t *payload, size_t size)
{
    uint8_t state[EH_STATE_SIZE];
    eh_firmware_start(firmware, board);
    if (eh_firmware_suspend(firmware, eh_firmware_run(firmware), state))
        eh_firmware_resume(firmware, board, state);
    return eh_firmware_update(firmware, payload, size);
}

eh_update_result useTheSlots(eh_slots *slots, const eh_board *board, eh_table *table, const uint8_t *payload)
{
    eh_slots_load(slots, board, table);
    return eh_slots_update(slots, payload, 51);
}

eh_update_result results[] = {EH_UPDATE_DONE,      EH_UPDATE_REPEATED, EH_UPDATE_DAMAGED,       EH_UPDATE_FOREIGN,
                              EH_UPDATE_TOO_LARGE, EH_UPDATE_BUSY,     EH_UPDATE_STORAGE_FAILED};

struct Storage : EhStorage {
    void read(uint16_t address, uint8_t *data, uint16_t length) override;
    void erase(uint16_t address, uint16_t length) override;
    void write(uint16_t address, const uint8_t *data, uint8_t length) override;
};

bool canSend(uint16_t setting, int16_t powerCdbm);
uint16_t readCharge();
void send(uint16_t setting, int16_t powerCdbm);
uint32_t wait(uint32_t waitMs, bool listening);

EhPolicy<> plain;
EhPolicy<64> policy(canSend);
EhNode<64> node(Serial, readCharge, send, wait, canSend);
EhEeprom eeprom(16);

uint32_t useThePolicy(Storage &storage, const uint8_t *payload)
{
    bool started = plain.begin() && policy.begin(storage);
    EhDecision decision = policy.wake(3300);
    policy.observe(3200);
    EhState state = policy.save();
    bool known = policy.restore(state) && (policy.unit() == EH_UNIT_MV || policy.unit() == EH_UNIT_LEVEL);
    return started + known + policy.update(payload, 51) + policy.checksum() + decision.packets + decision.powerCdbm +
           decision.setting + decision.intervalMs + decision.zone + decision.action;
}

uint32_t useTheNode(const uint8_t *payload)
{
    bool started = node.begin() || node.begin(eeprom);
    node.run();
    return started + node.update(payload, 51) + node.checksum();
}
