// A stand-in for the ESP32's Arduino core. bench.cpp implements it, and the chip's other headers here.
#pragma once

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <algorithm>

using std::min;

#define RTC_DATA_ATTR __attribute__((section("rtc_data")))
#define lowByte(value) static_cast<uint8_t>(value)
#define highByte(value) static_cast<uint8_t>((value) >> 8)
#define bitRead(value, bit) ((value) >> (bit) & 1)

enum { LOW, HIGH };
enum { INPUT = 1, OUTPUT = 3 };
enum adc_attenuation_t { ADC_0db, ADC_2_5db, ADC_6db, ADC_11db };
const uint8_t A3 = 4;

unsigned long millis();
void delay(uint32_t durationMs);
void yield();
void pinMode(uint8_t pin, uint8_t mode);
void digitalWrite(uint8_t pin, uint8_t level);
int digitalRead(uint8_t pin);
void analogSetAttenuation(adc_attenuation_t attenuation);
uint32_t analogReadMilliVolts(uint8_t pin);
long random(long limit);

extern struct HardwareSerial {
    void begin(unsigned long baud);
    void println(const char *text);
    void flush();
} Serial;
