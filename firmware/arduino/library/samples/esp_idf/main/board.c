/* A board with a divider on its ADC, and no radio: it prints its packets. */
#include "board.h"

#include <esp_adc/adc_cali_scheme.h>
#include <esp_adc/adc_oneshot.h>
#include <stdio.h>

/* The store feeds the ADC through these, with 100 nF across the lower one. Count their current as leakage. With this
 * attenuation, every ESP32 reads a store of up to 5.8 V. */
enum { UPPER_KOHM = 1000, LOWER_KOHM = 220 };
#define CHANNEL ADC_CHANNEL_3
#define ATTENUATION ADC_ATTEN_DB_2_5

static adc_oneshot_unit_handle_t adc;
static adc_cali_handle_t calibration;

static void start_adc(void)
{
    const adc_oneshot_unit_init_cfg_t unit = {.unit_id = ADC_UNIT_1};
    const adc_oneshot_chan_cfg_t channel = {.atten = ATTENUATION};
    ESP_ERROR_CHECK(adc_oneshot_new_unit(&unit, &adc));
    ESP_ERROR_CHECK(adc_oneshot_config_channel(adc, CHANNEL, &channel));
#if ADC_CALI_SCHEME_CURVE_FITTING_SUPPORTED
    const adc_cali_curve_fitting_config_t curve = {.unit_id = ADC_UNIT_1, .chan = CHANNEL, .atten = ATTENUATION};
    ESP_ERROR_CHECK(adc_cali_create_scheme_curve_fitting(&curve, &calibration));
#else
    const adc_cali_line_fitting_config_t line = {.unit_id = ADC_UNIT_1, .atten = ATTENUATION};
    ESP_ERROR_CHECK(adc_cali_create_scheme_line_fitting(&line, &calibration));
#endif
}

/* The ADC is noisy, so this takes a mean. A failed sample counts as an empty store. */
uint16_t board_read_charge_mv(void)
{
    enum { SAMPLES = 16 };
    int sum_mv = 0;
    if (!adc)
        start_adc();
    for (int sample = 0, pin_mv; sample < SAMPLES; sample++)
        if (adc_oneshot_get_calibrated_result(adc, calibration, CHANNEL, &pin_mv) == ESP_OK)
            sum_mv += pin_mv;
    return (uint16_t)(sum_mv * (UPPER_KOHM + LOWER_KOHM) / (LOWER_KOHM * SAMPLES));
}

void board_switch_loads(uint8_t loads)
{
    (void)loads; /* Set your pins here, and keep them through the sleep with gpio_hold_en. */
}

size_t board_send(uint16_t setting, int16_t power_cdbm, uint8_t *downlink)
{
    (void)downlink;
    printf("packet with setting %u at %d cdBm\n", setting, power_cdbm);
    return 0;
}
