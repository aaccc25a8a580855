// A stand-in for arduino-esp32 on its generic board, which has no LED_BUILTIN. bench.cpp runs it on a virtual clock.
#ifndef ARDUINO_H
#define ARDUINO_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define ARDUINO_ARCH_ESP32
#define F(text) (text)
#define highByte(word) static_cast<uint8_t>((word) >> 8)
#define lowByte(word) static_cast<uint8_t>(word)

static const uint8_t A0 = 36;
enum adc_attenuation_t { ADC_0db, ADC_2_5db, ADC_6db, ADC_11db };

uint32_t millis();
uint32_t micros();
void delay(uint32_t durationMs);
void delayMicroseconds(uint32_t durationUs);
void yield();
uint16_t analogRead(uint8_t pin);
uint32_t analogReadMilliVolts(uint8_t pin);
void analogSetAttenuation(adc_attenuation_t attenuation);

// A serial port that hears nothing, and prints each line as an event of the bench.
class Stream {
public:
    void begin(uint32_t) {}
    int available() { return 0; }
    int read() { return -1; }
    void flush() {}
    size_t write(uint8_t character);
    void println(const char *text) { printf("|%s", text); }
};
extern Stream Serial;

#endif
