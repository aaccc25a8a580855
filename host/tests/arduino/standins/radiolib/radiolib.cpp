// The stand-in's radio and LoRaWAN node. It has no cryptography, and knows two MAC commands.
#include <RadioLib.h>

const LoRaWANBand_t EU868 = {16, 0, {{0}}, {51, 51, 51, 115, 242, 242}};
const LoRaWANBand_t US915 = {30, 2, {{0}}, {11, 53, 125, 242, 242, 0}};

enum { LINK_ADR = 3, DEV_STATUS = 6, LONGEST_FOPTS = 15, AIRTIME_MS = 200, WINDOW_DELAY_MS = 5000 };
static int outputDbm;
static bool isStuck; // until a reset

void radioFollows()
{
    isStuck &= levelOf(RESET) != LOW;
}

int radioDrives(uint8_t pin)
{
    return pin == BUSY && world->radioIsAsleep;
}

static Bytes bytesOf(const uint8_t *data, size_t length)
{
    Bytes bytes = {static_cast<uint8_t>(length), {}};
    memcpy(bytes.data, data, length);
    return bytes;
}

// Return whether a command reaches the radio, which a pin that is still held prevents.
static bool select()
{
    digitalWrite(NSS, LOW);
    const bool isSelected = levelOf(NSS) == LOW && world->fault != MISSING && !isStuck;
    digitalWrite(NSS, HIGH);
    return isSelected;
}

void ArduinoHal::delay(RadioLibTime_t durationMs)
{
    ::delay(durationMs);
}

void ArduinoHal::yield()
{
    ::yield();
}

int16_t SX1262::begin()
{
    pinMode(NSS, OUTPUT);
    reset(true);
    for (int attempt = 0; attempt < 1000; attempt++) {
        hal->delay(10);
        if (select())
            return RADIOLIB_ERR_NONE;
    }
    return RADIOLIB_ERR_CHIP_NOT_FOUND;
}

int16_t SX1262::reset(bool)
{
    pinMode(RESET, OUTPUT);
    digitalWrite(RESET, LOW);
    hal->delay(1);
    digitalWrite(RESET, HIGH);
    return RADIOLIB_ERR_NONE;
}

int16_t SX1262::sleep(bool)
{
    if (select())
        world->radioIsAsleep = true;
    hal->delay(1);
    return RADIOLIB_ERR_NONE;
}

int16_t SX1262::standby()
{
    return select() ? RADIOLIB_ERR_NONE : RADIOLIB_ERR_CHIP_NOT_FOUND;
}

int16_t SX1262::setOutputPower(int8_t powerDbm)
{
    outputDbm = powerDbm;
    return RADIOLIB_ERR_NONE;
}

int16_t SX1262::stageMode(RadioModeType_t, RadioModeConfig_t *)
{
    return standby();
}

int16_t LoRaWANNode::beginOTAA(uint64_t, uint64_t, const uint8_t *, const uint8_t *)
{
    devNonce = joinNonce = 0;
    return RADIOLIB_ERR_NONE;
}

// Send once and listen. Return 1 if an answer was heard, 0 if none, or an error.
int16_t LoRaWANNode::exchange(Transmission packet)
{
    ArduinoHal *hal = phyLayer->hal;
    phyLayer->setOutputPower(band->powerMax - 2 * session.powerSteps);
    if (int16_t error = phyLayer->stageMode(RADIOLIB_RADIO_MODE_TX, nullptr))
        return error;
    packet.powerDbm = outputDbm;
    packet.channel = rand() % 8;
    packet.dataRate = packet.isJoin && band->numTxSpans > 0 ? band->txSpans[0].drJoinRequest : session.dataRate;
    const bool isAnswered = transmit(packet);
    isStuck = world->fault == FAILS_IN_PACKET || world->fault == HANGS_IN_PACKET;
    while (world->fault == HANGS_IN_PACKET) // One wait for BUSY has no time limit.
        hal->yield();
    if (isStuck)
        return RADIOLIB_ERR_SPI_CMD_TIMEOUT;
    hal->delay(AIRTIME_MS);

    const int64_t answerAtUs = world->nowUs + 1000 * WINDOW_DELAY_MS;
    phyLayer->sleep(true);
    hal->delay(WINDOW_DELAY_MS - scanGuard / 2);
    if (int16_t error = phyLayer->stageMode(RADIOLIB_RADIO_MODE_RX, nullptr))
        return error;
    const bool isInTime = llabs(world->nowUs - answerAtUs + 500 * scanGuard) <= 500 * static_cast<int>(scanGuard);
    hal->delay(AIRTIME_MS);
    for (int poll = 0; isAnswered && poll < world->downlink.payload.length * 20; poll++)
        hal->yield();
    return isAnswered && isInTime;
}

int16_t LoRaWANNode::activateOTAA()
{
    if ((isActive = session.id != 0))
        return RADIOLIB_LORAWAN_SESSION_RESTORED;
    const int16_t heard = exchange({true, false, devNonce, 0, 0, 0, 0, 0, {}, {}});
    devNonce++; // only after the request has left
    if (heard <= 0)
        return RADIOLIB_ERR_NO_JOIN_ACCEPT;
    session.id = world->session;
    joinNonce = noncesAreFilled ? session.id : 0; // Before 7.7, the two buffers do not match otherwise.
    isActive = true;
    return RADIOLIB_LORAWAN_NEW_SESSION;
}

uint8_t *LoRaWANNode::getBufferNonces()
{
    noncesAreFilled = true;
    memcpy(bufferNonces, &joinNonce, sizeof joinNonce);
    return bufferNonces;
}

int16_t LoRaWANNode::setBufferNonces(const uint8_t *buffer)
{
    memcpy(&joinNonce, buffer, sizeof joinNonce);
    return RADIOLIB_ERR_NONE;
}

uint8_t *LoRaWANNode::getBufferSession()
{
    session.answers = bytesOf(fOptsUp, fOptsUpLen);
    memcpy(bufferSession, &session, sizeof session);
    return bufferSession;
}

// A session is taken only after its own nonces. It brings back what the network has set, but not setADR.
int16_t LoRaWANNode::setBufferSession(const uint8_t *buffer)
{
    if (joinNonce == 0 || memcmp(buffer, &joinNonce, sizeof joinNonce) != 0)
        return RADIOLIB_ERR_NETWORK_NOT_JOINED;
    memcpy(&session, buffer, sizeof session);
    nbTrans = session.nbTrans;
    memcpy(fOptsUp, session.answers.data, fOptsUpLen = session.answers.length);
    return RADIOLIB_ERR_NONE;
}

void LoRaWANNode::setADR(bool isOn)
{
    adrEnabled = isOn;
}

int16_t LoRaWANNode::setDatarate(uint8_t dataRate)
{
    if (session.hasOnlyWideChannels)
        return RADIOLIB_ERR_INVALID_DATA_RATE;
    session.dataRate = dataRate;
    return RADIOLIB_ERR_NONE;
}

uint8_t LoRaWANNode::getMaxPayloadLen()
{
    return band->payloadLenMax[session.dataRate] - fOptsUpLen; // It wraps below 0.
}

// LinkADRReq is obeyed even while ADR is off. Answers that no header holds leave at once, in an uplink of their own.
void LoRaWANNode::obey(const Bytes &commands)
{
    Bytes answers = {};
    for (const uint8_t *next = commands.data; next < commands.data + commands.length;) {
        answers.data[answers.length++] = *next;
        if (*next == LINK_ADR) {
            session.dataRate = next[1] >> 4;
            session.powerSteps = next[1] & 15;
            session.hasOnlyWideChannels = next[4] >> 4 == 7;
            session.nbTrans = nbTrans = next[4] & 15;
            answers.data[answers.length++] = 7;
            next += 5;
        } else if (*next++ == DEV_STATUS) {
            answers.data[answers.length++] = 0xFF;
            answers.data[answers.length++] = 0;
        }
    }
    if (answers.length > LONGEST_FOPTS || answers.length > getMaxPayloadLen()) {
        isMACPayload = true;
        sendReceive(answers.data, answers.length, RADIOLIB_LORAWAN_FPORT_MAC_COMMAND);
    } else {
        memcpy(fOptsUp, answers.data, fOptsUpLen = answers.length);
    }
}

int16_t LoRaWANNode::sendReceive(const uint8_t *payload, size_t length, uint8_t port, bool isConfirmed,
                                 LoRaWANEvent_t *up, LoRaWANEvent_t *down)
{
    uint8_t downlink[255];
    size_t downlinkLength;
    return sendReceive(payload, length, port, downlink, &downlinkLength, isConfirmed, up, down);
}

int16_t LoRaWANNode::sendReceive(const uint8_t *payload, size_t length, uint8_t port, uint8_t *downlink,
                                 size_t *downlinkLength, bool, LoRaWANEvent_t *, LoRaWANEvent_t *down)
{
    if (!isActive)
        return RADIOLIB_ERR_NETWORK_NOT_JOINED;
    if (port == RADIOLIB_LORAWAN_FPORT_MAC_COMMAND && !isMACPayload)
        return RADIOLIB_ERR_INVALID_PORT;
    if (length > getMaxPayloadLen()) // The answers stay, so every later uplink is refused too.
        return RADIOLIB_ERR_PACKET_TOO_LONG;
    Transmission packet = {};
    packet.asksForAdr = adrEnabled;
    packet.counter = session.counter++;
    packet.session = session.id;
    packet.port = port;
    packet.payload = bytesOf(payload, length);
    packet.answers = bytesOf(fOptsUp, fOptsUpLen);
    int16_t heard = 0;
    for (int repeat = 0; repeat < nbTrans && heard == 0; repeat++)
        heard = exchange(packet);
    if (heard >= 0)
        fOptsUpLen = 0;
    if (heard <= 0)
        return heard;
    memcpy(downlink, world->downlink.payload.data, *downlinkLength = world->downlink.payload.length);
    if (down)
        down->fPort = world->downlink.port;
    obey(world->downlink.commands);
    return heard;
}
