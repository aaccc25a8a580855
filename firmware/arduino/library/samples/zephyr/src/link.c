#include "link.h"

#include <eh_joins.h>
#include <eh_policy.h>
#include <errno.h>
#include <string.h>
#include <zephyr/kernel.h>
#include <zephyr/lorawan/lorawan.h>

/* From your network server, most significant byte first. */
static uint8_t device_eui[8] = {0};
static uint8_t join_eui[8] = {0};
static uint8_t application_key[16] = {0};

/* As in the scenario's radio.lorawan. ADR stays off. */
#define DATA_RATE LORAWAN_DR_3

#ifndef CONFIG_LORAWAN_REGION_EU868
#error "The power and the cost of a join here are EU868's. Adapt them to your region, and then remove this check."
#endif

/* Zephyr has no call that sets the power. The stack sends 16 dBm EIRP, which it takes to be 13 dBm at the radio. */
enum { STACK_POWER_CDBM = 1300 };

K_MSGQ_DEFINE(downlinks, sizeof(link_downlink), 1, 1);

static bool is_joined;
static uint16_t join_pause_s;
static int64_t next_join_ms;
static unsigned packets_owed;

/* This runs on the system's work queue, so it leaves the table to the main thread. */
static void on_downlink(uint8_t port, uint8_t flags, int16_t rssi, int8_t snr, uint8_t length, const uint8_t *bytes)
{
    static link_downlink downlink;
    (void)port, (void)flags, (void)rssi, (void)snr;
    if (length == 0 || length > sizeof downlink.bytes)
        return;
    downlink.length = length;
    memcpy(downlink.bytes, bytes, length);
    k_msgq_put(&downlinks, &downlink, K_NO_WAIT);
}

bool link_begin(uint8_t downlink_port)
{
    static struct lorawan_downlink_cb listener = {.cb = on_downlink};
    listener.port = downlink_port;
    lorawan_register_downlink_callback(&listener);
    return lorawan_start() == 0 && lorawan_set_datarate(DATA_RATE) == 0;
}

/* A table for 14 dBm is safe too, since the packets then cost less than it allows. */
bool link_can_send(uint16_t setting, int16_t power_cdbm)
{
    (void)setting;
    return power_cdbm == EH_POWER_NOT_STATED ||
           (power_cdbm >= STACK_POWER_CDBM && power_cdbm <= STACK_POWER_CDBM + 100);
}

static void join(void)
{
    const struct lorawan_join_config keys = {
        .mode = LORAWAN_ACT_OTAA,
        .dev_eui = device_eui,
        .otaa = {.join_eui = join_eui, .app_key = application_key, .nwk_key = application_key},
    };
    if (k_uptime_get() < next_join_ms) /* The stack would refuse a request too soon, and leave the radio awake. */
        return;
    join_pause_s = eh_join_pause_s(join_pause_s, 12 - DATA_RATE);
    next_join_ms = k_uptime_get() + join_pause_s * 1000;
    is_joined = lorawan_join(&keys) == 0;
    if (!is_joined)
        printk("The join failed: check the keys in link.c, and the gateway.\n");
}

bool link_send(uint8_t port, uint8_t *payload, uint8_t length, link_downlink *downlink)
{
    if (!is_joined) {
        join();
        return false;
    }
    if (packets_owed > 0) {
        packets_owed--;
        return false;
    }
    lorawan_set_conf_msg_tries(1); /* The network can ask for every uplink to be repeated. */
    /* If answers to the network leave no room for the payload, the stack sends them alone, at data rate 0. */
    if (lorawan_send(port, payload, length, LORAWAN_MSG_UNCONFIRMED) == -EAGAIN)
        packets_owed = (1u << DATA_RATE) - 1;
    return k_msgq_get(&downlinks, downlink, K_MSEC(100)) == 0; /* It can come just after lorawan_send returns. */
}
