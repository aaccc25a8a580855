"""How long a packet keeps the transmitter on."""

import math

from ehpolicy import units
from ehpolicy.errors import InputError

_LORA_BANDWIDTHS_HZ = (7_800, 10_400, 15_600, 20_800, 31_250, 41_700, 62_500, 125_000, 250_000, 500_000)
# 7.8 kHz is also written 7.81 kHz and 7812.5 Hz.
_BANDWIDTH_TOLERANCE = 0.01
# From this symbol time up, micropython-lib's drivers turn low-data-rate optimisation on.
_SLOW_SYMBOL_S = 0.016
_HEADER_BITS = 20

# Preamble, access address, header, advertiser's address and CRC (Zephyr's pdu.h).
_BLE_FRAMING_BYTES = 1 + 4 + 2 + 6 + 3
_BLE_BITS_PER_S = 1e6


def lora_airtime_s(
    spreading_factor: int,
    bandwidth_hz: float,
    payload_bytes: int,
    coding_rate: int = 5,
    preamble_symbols: int = 8,
    crc: bool = True,
) -> float:
    """Return a LoRa packet's airtime, by section 6.1.4 of the SX1261/2 datasheet.

    A symbol lasts 2^SF / bandwidth. With an explicit header and a CRC, the count of symbols from SF7 up is

        preamble + 12.25 + coding_rate * ceil((8 * payload + 44 - 4 * SF) / (4 * (SF - 2 * slow)))

    where `slow` is 1 with low-data-rate optimisation, and otherwise 0.
    """
    if not any(math.isclose(bandwidth_hz, hz, rel_tol=_BANDWIDTH_TOLERANCE) for hz in _LORA_BANDWIDTHS_HZ):
        choices = ", ".join(units.exact(hz / 1e3) for hz in _LORA_BANDWIDTHS_HZ)
        cause = f"LoRa has no bandwidth of {units.exact(bandwidth_hz)} Hz"
        raise InputError(f"radio.lora.bandwidth: {cause}; choose from {choices} kHz")
    symbol_s = math.ldexp(1, spreading_factor) / bandwidth_hz
    # At spreading factors 5 and 6 the SX126x takes two more symbols to synchronise, and always
    # uses every bit of a symbol.
    short_symbols = spreading_factor < 7
    sync_symbols = 6.25 if short_symbols else 4.25
    first_block_bits = 4 * (spreading_factor if short_symbols else spreading_factor - 2)
    low_data_rate = not short_symbols and symbol_s >= _SLOW_SYMBOL_S
    block_bits = 4 * (spreading_factor - 2 if low_data_rate else spreading_factor)

    # The first block is always 8 symbols long; each further one is `coding_rate` symbols.
    bits = 8 * payload_bytes + (16 if crc else 0) + _HEADER_BITS
    further_blocks = math.ceil(max(bits - first_block_bits, 0) / block_bits)
    return (preamble_symbols + sync_symbols + 8 + further_blocks * coding_rate) * symbol_s


def ble_advertising_airtime_s(payload_bytes: int, channels: int) -> float:
    """Return the airtime of a legacy advertising event: one packet on each channel, without the gaps."""
    return channels * 8 * (_BLE_FRAMING_BYTES + payload_bytes) / _BLE_BITS_PER_S
