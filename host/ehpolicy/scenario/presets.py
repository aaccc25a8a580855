"""What some radios radiate and draw. Each figure is a typical one, and stands beside its source."""

from typing import NamedTuple


class RadioPreset(NamedTuple):
    draws_w: dict[float, float]
    """For each output power in watts, from the lowest, the power that the chip draws from its supply."""
    supply_v: float
    power_range_dbm: tuple[float, float] | None = None
    """The powers that micropython-lib's driver sets as asked; it silently clamps others. None without one."""
    receive_w: float | None = None
    """What the chip draws while it listens for LoRa. None for a chip without LoRa."""


def _cc430(*draws_mw: float) -> RadioPreset:
    pairs = zip((0.25, 1, 10, 14), draws_mw, strict=True)
    return RadioPreset({power / 1e3: draw / 1e3 for power, draw in pairs}, supply_v=3.0)


def _from_currents(ma_at_dbm: dict[int, float], supply_v: float) -> dict[float, float]:
    return {10 ** (dbm / 10) / 1e3: ma / 1e3 * supply_v for dbm, ma in ma_at_dbm.items()}


TYPICAL_LORA = "sx1276"
"""A LoRa chip that is not named listens as this preset does. It draws most, which is the safe side."""

# Semtech's SX1276 datasheet, Table 6: IDDT for sending, and IDDR in band 1 with LnaBoost on for listening.
# It has no figure for PA_BOOST below 17 dBm, and those of RFO do not hold there.
_SX1276_RECEIVE_W = 11.5e-3 * 3.3
# Semtech's driver ral_sx126x.c: the high-power amplifier, with the linear regulator and with the DC-DC one.
# It names no voltage, so 3.3 V is assumed, and its currents for listening are without boosted gain.
# micropython-lib uses more efficient amplifier settings at 14, 17 and 20 dBm, where a board may draw less.
_SX1262_LDO_MA = {-9: 25.9, 0: 42.6, 5: 56.1, 10: 72.5, 14: 90.2, 17: 97.7, 20: 105.8, 22: 119.8}
_SX1262_DCDC_MA = {-9: 24.0, 0: 40.6, 5: 54.1, 10: 70.5, 14: 89.3, 17: 95.4, 20: 103.8, 22: 117.9}
# The same driver: the low-power amplifier, with the DC-DC regulator. No measurement of it was found.
_LOW_POWER_DCDC_MA = {-9: 6.5, 0: 9.8, 5: 13.8, 10: 18.5, 14: 25.5}
# Seeed's specification of its Wio-E5 module: the receiver with the processor.
# ST's DS13105 gives 4.82 mA for the radio alone.
_STM32WL_RECEIVE_W = 6.7e-3 * 3.3
# Nordic's nRF52840 Product Specification 1.11, section 6.20.15.2 (DC/DC), gives the radio alone. The whole
# chip, with its crystal running, draws 1.6 mA more: 6.4 mA at 0 dBm and 16.4 mA at 8 dBm.
_NRF52840_MA = {dbm: ma + 1.6 for dbm, ma in {-20: 2.7, -12: 3.0, -4: 3.1, 0: 4.8, 4: 9.6, 8: 14.8}.items()}

PRESETS: dict[str, RadioPreset] = {
    # Biason and Zorzi, On the Effects of Battery Imperfections in an Energy Harvesting Device, Table I. Its
    # highest setting is called 14 mW in every band, but at 433 MHz TI gives 12.6 dBm, or 18 mW.
    "cc430-315": _cc430(44.1, 43.8, 75.6, 79.2),
    "cc430-433": _cc430(52.5, 50.4, 86.4, 100.2),
    "cc430-868": _cc430(53.4, 53.4, 99.0, 106.5),
    "cc430-915": _cc430(52.8, 52.8, 96.3, 104.4),
    # The SX1276 has two amplifiers, on the pins PA_BOOST and RFO. The driver uses one, so each is a preset.
    # LMIC takes PA_BOOST and at most 17 dBm, unless the board's set-up says otherwise.
    "sx1276": RadioPreset(
        draws_w=_from_currents({17: 87, 20: 120}, 3.3),
        supply_v=3.3,
        power_range_dbm=(2, 17),  # for 20 dBm the driver writes 0x15 into a four-bit field
        receive_w=_SX1276_RECEIVE_W,
    ),
    "sx1276-rfo": RadioPreset(
        draws_w=_from_currents({7: 20, 13: 29}, 3.3),
        supply_v=3.3,
        power_range_dbm=(-4, 15),
        receive_w=_SX1276_RECEIVE_W,
    ),
    # The SX1262 starts on its linear regulator, and micropython-lib's driver and LMIC leave it there.
    # LoRaMac-node and RadioLib turn its DC-DC converter on.
    "sx1262": RadioPreset(
        draws_w=_from_currents(_SX1262_LDO_MA, 3.3),
        supply_v=3.3,
        power_range_dbm=(-9, 22),
        receive_w=8.88e-3 * 3.3,  # SX126X_LORA_RX_CONSUMPTION_LDO
    ),
    "sx1262-dcdc": RadioPreset(
        draws_w=_from_currents(_SX1262_DCDC_MA, 3.3),
        supply_v=3.3,
        power_range_dbm=(-9, 22),
        receive_w=4.6e-3 * 3.3,  # SX126X_LORA_RX_CONSUMPTION_DCDC
    ),
    # The STM32WL holds an SX126x with both amplifiers, on the pins RFO_HP and RFO_LP. A Wio-E5, which has
    # only the first, was measured at 41, 70 and 86 mA for 0, 10 and 14 dBm (Seeed's forum, topic 260126).
    # Seeed itself gives 111 mA for 22 dBm.
    "stm32wl": RadioPreset(
        draws_w=_from_currents(_SX1262_DCDC_MA, 3.3), supply_v=3.3, receive_w=_STM32WL_RECEIVE_W
    ),
    "stm32wl-lp": RadioPreset(
        draws_w=_from_currents(_LOW_POWER_DCDC_MA, 3.3), supply_v=3.3, receive_w=_STM32WL_RECEIVE_W
    ),
    "nrf52840-ble": RadioPreset(draws_w=_from_currents(_NRF52840_MA, 3.0), supply_v=3.0),
}
