/* A LoRaWAN node that runs the table, sleeps between its packets, and takes new tables from downlinks. Put your keys
 * and data rate in link.c. The scenario needs radio.lorawan = { region = "EU868", data_rate = 3, payload = 6 }, and
 * the one power that the stack sends. */
#include <eh_policy.h>
#include <zephyr/drivers/adc.h>
#include <zephyr/kernel.h>
#include <zephyr/sys/byteorder.h>

#include "link.h"

enum { UPLINK_PORT = 1, TABLE_PORT = 42 }; /* a downlink on the second holds the bytes of a .ehp file */

/* The store feeds the ADC through these, with 100 nF across the lower one. Count their current as leakage. */
enum { UPPER_KOHM = 1000, LOWER_KOHM = 1000 };

static const struct adc_dt_spec charge_input = ADC_DT_SPEC_GET(DT_PATH(zephyr_user));

/* A failed reading counts as an empty store. */
static uint16_t read_charge_mv(void)
{
    int16_t sample = 0;
    struct adc_sequence sequence = {.buffer = &sample, .buffer_size = sizeof sample};
    if (adc_sequence_init_dt(&charge_input, &sequence) != 0 || adc_read_dt(&charge_input, &sequence) != 0)
        return 0;
    int32_t pin_mv = sample;
    if (sample < 0 || adc_raw_to_millivolts_dt(&charge_input, &pin_mv) != 0)
        return 0;
    return (uint16_t)(pin_mv * (UPPER_KOHM + LOWER_KOHM) / LOWER_KOHM);
}

/* Switch the scenario's optional loads, if it has any. Its first is bit 0 of `loads`. */
static void switch_loads(uint8_t loads)
{
    (void)loads; /* For example: gpio_pin_set_dt(&gnss_enable, loads & 1); */
}

/* Add your measurement here. The checksum tells which table the node runs; `ehpolicy calibrate` needs the voltage. */
static void send_uplink(uint16_t charge_mv)
{
    static link_downlink downlink;
    uint8_t payload[6];
    sys_put_be32(eh_policy_checksum(), payload);
    sys_put_be16(charge_mv, payload + 4);
    if (link_send(UPLINK_PORT, payload, sizeof payload, &downlink) &&
        eh_policy_update(downlink.bytes, downlink.length) == EH_UPDATE_DONE)
        switch_loads(eh_policy_loads());
}

int main(void)
{
    static eh_turns turns;
    if (!link_begin(TABLE_PORT) || !adc_is_ready_dt(&charge_input) || adc_channel_setup_dt(&charge_input) != 0) {
        printk("The radio or the ADC did not start: check the devicetree, and DATA_RATE in link.c.\n");
        return 0;
    }
    if (!eh_policy_begin(link_can_send) || eh_policy_unit() != EH_UNIT_MV) {
        printk("This sample needs a table in millivolts, from a scenario with a capacitor or a cell, "
               "whose radio.power is 13 or 14 dBm.\n");
        return 0;
    }
    for (;;) {
        const int64_t woke_at_ms = k_uptime_get();
        const uint16_t charge_mv = read_charge_mv();
        const bool sends = eh_policy_begin_turn(&turns, charge_mv);
        switch_loads(eh_policy_loads());
        if (sends)
            send_uplink(charge_mv);
        const uint32_t turn_ms = eh_policy_end_turn(&turns, read_charge_mv());
        k_sleep(K_TIMEOUT_ABS_MS(woke_at_ms + turn_ms));
    }
}
