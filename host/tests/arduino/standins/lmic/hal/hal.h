// LMIC's description of the radio's wiring.
const uint8_t LMIC_UNUSED_PIN = 0xFF;

struct lmic_pinmap {
    uint8_t nss, rxtx, rst, dio[3], rxtx_rx_active;
    int8_t rssi_cal;
    uint32_t spi_freq;
    void *pConfig;
};
extern const lmic_pinmap lmic_pins;
