/* A stand-in for Zephyr's LoRaWAN stack. */
#pragma once

#include <stdint.h>

enum lorawan_act_type { LORAWAN_ACT_OTAA };
enum lorawan_datarate { LORAWAN_DR_0, LORAWAN_DR_3 = 3 };
enum lorawan_message_type { LORAWAN_MSG_UNCONFIRMED };

struct lorawan_join_config {
    struct {
        uint8_t *join_eui, *nwk_key, *app_key;
    } otaa;
    uint8_t *dev_eui;
    enum lorawan_act_type mode;
};

struct lorawan_downlink_cb {
    uint16_t port;
    void (*cb)(uint8_t port, uint8_t flags, int16_t rssi, int8_t snr, uint8_t length, const uint8_t *bytes);
};

int lorawan_start(void);
int lorawan_set_datarate(enum lorawan_datarate rate);
int lorawan_set_conf_msg_tries(uint8_t tries);
void lorawan_register_downlink_callback(struct lorawan_downlink_cb *listener);
int lorawan_join(const struct lorawan_join_config *keys);
int lorawan_send(uint8_t port, uint8_t *payload, uint8_t length, enum lorawan_message_type type);
