"""How long a class A node transmits and listens. docs/reference/radios.md states the model.

Unless another source is named, each figure is from Semtech's stack, Lora-net/LoRaMac-node, under src/mac/.
"""

from typing import NamedTuple

from ehpolicy.errors import InputError
from ehpolicy.scenario.airtime import lora_airtime_s

# LORAMAC_FRAME_PAYLOAD_MIN_SIZE, LORAMAC_JOIN_REQ_MSG_SIZE and LORAMAC_JOIN_ACCEPT_FRAME_MAX_SIZE
_HEADER_AND_MIC_BYTES = 12
_PORT_BYTES = 1  # LoRaMacSerializer.c leaves it out of an empty uplink
_JOIN_REQUEST_BYTES = 23
_JOIN_ACCEPT_BYTES = 33  # with its list of channels
_RX_GUARD_S = 0.010
_RX2_AFTER_RX1_S = 1.0  # region/RegionEU868.h and the others: RECEIVE_DELAY2 less RECEIVE_DELAY1
_RX1_DELAYS_S = range(1, 16)  # what a network can set; LoRaWAN's default is 1 s, The Things Stack's 5 s


class LorawanLink(NamedTuple):
    data_rate: int
    uplink_s: float
    listen_s: float
    """The time in both receive windows after an uplink, when nothing arrives."""
    join_uplink_s: float
    join_listen_s: float
    """The time until the join accept has been received, in whichever window that takes longer."""
    shortest_interval_s: float
    """The time from the start of an uplink until its second window has closed."""


class _Rate(NamedTuple):
    spreading_factor: int
    bandwidth_khz: int
    max_payload_bytes: int = 0

    def airtime_s(self, frame_bytes: int, crc: bool = True) -> float:
        return lora_airtime_s(self.spreading_factor, 1e3 * self.bandwidth_khz, frame_bytes, crc=crc)

    def empty_window_s(self) -> float:
        """Return the time that RadioLib's LoRaWAN.cpp listens for. LoRaMac-node takes about 30% of it."""
        return self.airtime_s(0) + _RX_GUARD_S


class _Region(NamedTuple):
    rates: dict[int, _Rate]
    """The data rates of LoRa uplinks, by number."""
    rx2: _Rate
    max_power_dbm: float
    """The default limit. It counts the antenna's gain too (EIRP), except in US915."""
    duty_cycle: float = 1.0
    join_rate: int | None = None
    """The data rate of a join, or None where a node joins at the rate of its uplinks."""

    def rx1(self, uplink: _Rate) -> _Rate:
        """Return the rate of the first window: the uplink's own, unless all downlinks are at 500 kHz."""
        if self.rx2.bandwidth_khz != 500:
            return uplink
        return _Rate(7 if uplink.bandwidth_khz == 500 else uplink.spreading_factor, 500)

    def chosen_rx2(self, data_rate: int | None) -> _Rate:
        """Return the rate of the second window, where a network may have set its own.

        The region's default is the slow one, which is the safe side. The Things Network's plan
        EU_863_870_TTN has SF9, which listens for 560 ms less after each uplink.
        """
        rates = _DOWNLINKS_AT_500_KHZ if self.rx2.bandwidth_khz == 500 else self.rates
        if data_rate is not None and data_rate not in rates:
            cure = f"choose from {min(rates)} to {max(rates)}"
            raise InputError(
                f"radio.lorawan.rx2_data_rate: {data_rate} is not modelled in this region; {cure}"
            )
        return self.rx2 if data_rate is None else rates[data_rate]


# region/RegionNAME.h, with no repeater, no offset for RX1 and the default dwell time. The rates of joins
# are those of AlternateDr in region/RegionNAME.c.
_WITHOUT_DWELL_TIME = [
    _Rate(factor, 125, most) for factor, most in {12: 51, 11: 51, 10: 51, 9: 115, 8: 242, 7: 242}.items()
]
_WITHIN_400_MS = [_Rate(factor, 125, most) for factor, most in {10: 11, 9: 53, 8: 125, 7: 242}.items()]
_DOWNLINKS_AT_500_KHZ = {number: _Rate(20 - number, 500) for number in range(8, 14)}
REGIONS = {
    "EU868": _Region(
        rates=dict(enumerate([*_WITHOUT_DWELL_TIME, _Rate(7, 250, 242)])),
        rx2=_Rate(12, 125),
        max_power_dbm=16,
        duty_cycle=0.01,
    ),
    "US915": _Region(
        rates=dict(enumerate([*_WITHIN_400_MS, _Rate(8, 500, 242)])),
        rx2=_Rate(12, 500),
        max_power_dbm=30,
        join_rate=0,
    ),
    "AU915": _Region(
        rates=dict(enumerate([*_WITHIN_400_MS, _Rate(8, 500, 242)], start=2)),
        rx2=_Rate(12, 500),
        max_power_dbm=30,
        join_rate=2,
    ),
    "AS923": _Region(
        rates=dict(enumerate([*_WITHIN_400_MS, _Rate(7, 250, 242)], start=2)),
        rx2=_Rate(10, 125),
        max_power_dbm=16,
        duty_cycle=0.01,  # LoRaMac-node lists it, but enforces it only when told to
        join_rate=2,
    ),
    # Data rate 6 is reserved here (lora-rs/lora-rs, in865.rs).
    "IN865": _Region(rates=dict(enumerate(_WITHOUT_DWELL_TIME)), rx2=_Rate(10, 125), max_power_dbm=30),
}


def lorawan_link(
    name: str, data_rate: int, payload_bytes: int, *, rx1_delay_s: float, rx2_data_rate: int | None
) -> LorawanLink:
    """Return the times of a node in that region, whose unconfirmed uplinks each carry `payload_bytes`."""
    region = REGIONS[name]
    if (rate := region.rates.get(data_rate)) is None:
        cure = f"choose from {min(region.rates)} to {max(region.rates)}, or describe the packet by radio.lora"
        raise InputError(f"radio.lorawan: data rate {data_rate} of {name} is not modelled; {cure}")
    if payload_bytes > rate.max_payload_bytes:
        cause = f"{payload_bytes} bytes are above the {rate.max_payload_bytes} that {name} allows"
        raise InputError(f"radio.lorawan: {cause} at data rate {data_rate}; send less, or at a higher rate")
    if rx1_delay_s not in _RX1_DELAYS_S:
        raise InputError("radio.lorawan.rx1_delay: a network sets whole seconds; give from 1 s to 15 s")
    rx2_s = region.chosen_rx2(rx2_data_rate).empty_window_s()
    join = rate if region.join_rate is None else region.rates[region.join_rate]
    uplink_s = rate.airtime_s(_HEADER_AND_MIC_BYTES + (_PORT_BYTES if payload_bytes else 0) + payload_bytes)
    # Downlinks carry no CRC. Until it has joined, a node knows only the region's own second window.
    accept_in_rx1_s = region.rx1(join).airtime_s(_JOIN_ACCEPT_BYTES, crc=False)
    accept_in_rx2_s = region.rx1(join).empty_window_s() + region.rx2.airtime_s(_JOIN_ACCEPT_BYTES, crc=False)
    return LorawanLink(
        data_rate=data_rate,
        uplink_s=uplink_s,
        listen_s=region.rx1(rate).empty_window_s() + rx2_s,
        join_uplink_s=join.airtime_s(_JOIN_REQUEST_BYTES),
        join_listen_s=max(accept_in_rx1_s, accept_in_rx2_s),
        shortest_interval_s=uplink_s + rx1_delay_s + _RX2_AFTER_RX1_S + rx2_s,
    )
