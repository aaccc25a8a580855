#ifdef ARDUINO
#include "EhNode.h"

namespace eh_detail {

static const uint32_t LISTEN_MS = 2000; // after a boot; a host repeats its greeting every 500 ms

NodeBoard::NodeBoard(uint8_t *copy, uint16_t slotSize, Stream &port, EhReadCharge readCharge, EhSend send, EhWait wait,
                     EhCanSend canSend)
    : Slots(copy, slotSize, canSend), port(port), readCharge(readCharge), send(send), wait(wait), switchLoads(nullptr),
      loadsOn(-1), uncountedMs(0)
{
    units = 1u << EH_UNIT_MV;
    listen_ms = LISTEN_MS;
}

bool NodeBoard::start(eh_firmware &firmware, EhStorage *storage)
{
    open(storage);
    eh_firmware_start(&firmware, this);
    return firmware.session.table.size != 0;
}

void NodeBoard::run(eh_firmware &firmware)
{
    for (int character; (character = port.read()) >= 0;)
        eh_firmware_receive(&firmware, static_cast<uint8_t>(character));
    uint32_t waitMs = eh_firmware_run(&firmware), startMs = millis();
    uint8_t loads = eh_firmware_loads(&firmware);
    if (switchLoads && loads != loadsOn) {
        loadsOn = loads;
        switchLoads(loads);
    }
    bool listening = eh_firmware_is_listening(&firmware);
    if (!listening)
        port.flush(); // or a power-down would cut the report short
    uint32_t spentMs = millis() - startMs;
    uncountedMs += wait(waitMs > spentMs ? waitMs - spentMs : 0, listening);
}

} // namespace eh_detail

static const eh_detail::NodeBoard &nodeOf(const eh_board *board)
{
    return *static_cast<const eh_detail::NodeBoard *>(board);
}

uint32_t eh_board_now_ms(const eh_board *board)
{
    return millis() + nodeOf(board).uncountedMs;
}

uint16_t eh_board_read_charge(const eh_board *board)
{
    return nodeOf(board).readCharge();
}

void eh_board_send(const eh_board *board, uint16_t setting, int16_t power_cdbm)
{
    nodeOf(board).send(setting, power_cdbm);
}

void eh_board_print(const eh_board *board, uint8_t character)
{
    nodeOf(board).port.write(character);
}
#endif
