/* A stand-in for one channel of Zephyr's ADC. */
#pragma once

#include <zephyr/kernel.h>

struct adc_dt_spec {
    uint8_t resolution;
};

struct adc_sequence {
    void *buffer;
    size_t buffer_size;
    uint8_t resolution;
};

#define ADC_DT_SPEC_GET(node) {12}

bool adc_is_ready_dt(const struct adc_dt_spec *input);
int adc_channel_setup_dt(const struct adc_dt_spec *input);
int adc_sequence_init_dt(const struct adc_dt_spec *input, struct adc_sequence *sequence);
int adc_read_dt(const struct adc_dt_spec *input, const struct adc_sequence *sequence);
int adc_raw_to_millivolts_dt(const struct adc_dt_spec *input, int32_t *value);
