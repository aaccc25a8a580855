// The board and network behind the stand-ins for Zephyr. It follows script.h, and prints each transmission.
// The network is "fine", "deaf" to joins, asking for "repeats", or so "chatty" that the answers fill an uplink.
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "../script.h"

extern "C" {
#include <zephyr/drivers/adc.h>
#include <zephyr/lorawan/lorawan.h>
}

static Wake wake;
static int64_t nowMs;
static lorawan_downlink_cb *listener;
static bool isJoined, downlinkIsDue;
static int dataRate, transmissions = 1;

int64_t k_uptime_get()
{
    return nowMs;
}

// The work queue gets to a downlink only once the sender waits again, as it may when the stack writes its flash first.
static void waitUntil(k_timeout_t timeout)
{
    if (downlinkIsDue && listener->port == 42)
        listener->cb(42, 0, -90, 5, static_cast<uint8_t>(wake.downlink.size()), wake.downlink.data());
    downlinkIsDue = false;
    nowMs = timeout.until_ms > nowMs ? timeout.until_ms : nowMs;
}

int32_t k_sleep(k_timeout_t timeout)
{
    waitUntil(timeout);
    if (!wake.readNext())
        exit(0);
    return 0;
}

int k_msgq_put(k_msgq *queue, const void *message, k_timeout_t)
{
    if (queue->is_full)
        return -ENOMSG;
    memcpy(queue->message, message, queue->size);
    queue->is_full = true;
    return 0;
}

int k_msgq_get(k_msgq *queue, void *message, k_timeout_t timeout)
{
    if (timeout.until_ms > nowMs)
        waitUntil(timeout);
    if (!queue->is_full)
        return -EAGAIN;
    memcpy(message, queue->message, queue->size);
    queue->is_full = false;
    return 0;
}

bool adc_is_ready_dt(const adc_dt_spec *)
{
    return true;
}

int adc_channel_setup_dt(const adc_dt_spec *)
{
    return wake.readNext() ? 0 : -EIO;
}

int adc_sequence_init_dt(const adc_dt_spec *input, adc_sequence *sequence)
{
    sequence->resolution = input->resolution;
    return 0;
}

// The pin has half the store's voltage, and a count is 2 mV. A negative voltage stands for a failure.
int adc_read_dt(const adc_dt_spec *, const adc_sequence *sequence)
{
    *static_cast<int16_t *>(sequence->buffer) = static_cast<int16_t>(abs(wake.chargeMv) / 4);
    return sequence->resolution == 12 && wake.chargeMv >= 0 ? 0 : -EIO;
}

int adc_raw_to_millivolts_dt(const adc_dt_spec *, int32_t *value)
{
    *value *= 2;
    return 0;
}

int lorawan_start()
{
    dataRate = 0;
    return 0;
}

int lorawan_set_datarate(lorawan_datarate rate)
{
    dataRate = rate;
    return 0;
}

int lorawan_set_conf_msg_tries(uint8_t tries)
{
    transmissions = tries;
    return 0;
}

void lorawan_register_downlink_callback(lorawan_downlink_cb *given)
{
    listener = given;
}

int lorawan_join(const lorawan_join_config *)
{
    printf("%ld join %d\n", nowMs, dataRate);
    nowMs += 6500;
    isJoined = wake.network != "deaf";
    return isJoined ? 0 : -ETIMEDOUT;
}

int lorawan_send(uint8_t, uint8_t *payload, uint8_t length, lorawan_message_type)
{
    if (!isJoined)
        return -ENOTCONN;
    const bool isFull = wake.network == "chatty";
    for (int count = 0; count < transmissions; count++, nowMs += 2300) {
        printf("%ld uplink %d ", nowMs, isFull ? 0 : dataRate);
        for (uint8_t index = 0; !isFull && index < length; index++)
            printf("%02x", payload[index]);
        puts("");
    }
    if (wake.network == "repeats")
        transmissions = 3;
    downlinkIsDue = !wake.downlink.empty();
    return isFull ? -EAGAIN : 0;
}
