"""The CC430's analogue parts, with the faults that TI documents: its references and ADC, and its DCO."""

import math

NOMINAL_MV = (1500, 2000, 2500)
TYPICAL_MV = (1450, 1930, 2410)  # datasheet SLAS554
FACTORS_TAG, FACTORS = 0x1A26, 0x1A28
ADC_OSCILLATOR_HZ, ADC_LINEAR_HZ = 5.4e6, 2.7e6  # at its fastest
REFERENCE_CYCLES = 32  # of the CPU, in one of the FLL's reference


def factory_record(references_mv):
    """Return the calibration record that stands at FACTORS_TAG."""
    factors = (round(2**15 * mv / nominal) for mv, nominal in zip(references_mv, NOMINAL_MV, strict=True))
    return b"\x12\x06" + b"".join(factor.to_bytes(2, "little") for factor in factors)


def adc_steps(share, is_buffered, clock_divider):
    """Return the ADC's result. Erratum ADC27 bends the scale, by an amount that this model chooses."""
    flaws = (not is_buffered) + (ADC_OSCILLATOR_HZ / clock_divider > ADC_LINEAR_HZ)
    return min(4095, round(4096 * share + 10 * flaws * math.sin(math.pi * share)))


class Dco:
    """The CPU's and the UART's clock. Heat and supply move its `speed`, and a running FLL steps it back."""

    STEP = 0.003

    def __init__(self):
        self.speed = 0.9
        self.leaps = 0  # erratum UCS10: so many times, it leaps by a tap just as it has locked
        self._cycles = 0

    def run_fll(self, cycles):
        steps, self._cycles = divmod(self._cycles + cycles, REFERENCE_CYCLES)
        for _ in range(int(steps)):
            if abs(self.speed - 1) > self.STEP:
                self.speed += math.copysign(self.STEP, 1 - self.speed)
            elif self.leaps:
                self.speed, self.leaps = 1 + 31 * self.STEP, self.leaps - 1
            else:
                self.speed = 1
                break
