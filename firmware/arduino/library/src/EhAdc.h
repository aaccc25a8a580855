// The store's voltage through a divider, on each Arduino core whose ADC is known here.
#ifndef EH_ADC_H
#define EH_ADC_H

#include <Arduino.h>

// EH_ADC_REFERENCE_MV is the pin's voltage at which analogRead would give 1024.
#if defined(EH_ADC_REFERENCE_MV) || defined(ARDUINO_ARCH_ESP32) // The sketch names it, or it is not needed.
#elif defined(__AVR_ATmega32U4__)
#define EH_ADC_REFERENCE INTERNAL
#define EH_ADC_REFERENCE_MV 2560
#elif defined(__AVR_ATmega328P__)
#define EH_ADC_REFERENCE INTERNAL
#define EH_ADC_REFERENCE_MV 1100
#elif defined(ARDUINO_ARCH_AVR) && defined(INTERNAL1V1)
#define EH_ADC_REFERENCE INTERNAL1V1
#define EH_ADC_REFERENCE_MV 1100
#elif defined(ARDUINO_ARCH_SAMD) || defined(ARDUINO_ARCH_RP2040) || defined(ARDUINO_ARCH_STM32)
#define EH_ADC_REFERENCE_MV 3300 // These measure against their supply, which must be regulated.
#else
#error "This chip's ADC is not known: above the #include, #define EH_ADC_REFERENCE_MV as the mV that read as 1024"
#endif

// Set the ADC up. Call it once, before the first reading.
inline void ehAdcBegin(uint8_t pin)
{
#if defined(ARDUINO_ARCH_ESP32)
    analogSetAttenuation(ADC_2_5db); // the narrowest range that reaches 1 V on every ESP32
#elif defined(EH_ADC_REFERENCE)
    analogReference(EH_ADC_REFERENCE);
#endif
    analogRead(pin); // An AVR switches its reference only now, and that must settle.
    delayMicroseconds(10000);
}

// Return the store's millivolts. `fullScaleMv` is the store's voltage that puts 1.1 V on the pin.
inline uint16_t ehAdcReadMv(uint8_t pin, uint32_t fullScaleMv)
{
    analogRead(pin); // The first conversion after a sleep is poor.
#ifdef ARDUINO_ARCH_ESP32
    // Its analogRead has 12 or 13 bits, and a reference that differs from chip to chip. This call is calibrated.
    return analogReadMilliVolts(pin) * fullScaleMv / 1100;
#else
    return analogRead(pin) * (fullScaleMv * EH_ADC_REFERENCE_MV / 1100) / 1024;
#endif
}

#endif
