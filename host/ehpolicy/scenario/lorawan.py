"""How long a class A node transmits and listens. docs/radios.md states the model.

Unless another source is named, each figure is from Semtech's stack, Lora-net/LoRaMac-node, under src/mac/.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.scenario.airtime import lora_airtime_s

# LORAMAC_FRAME_PAYLOAD_MIN_SIZE, LORAMAC_JOIN_REQ_MSG_SIZE and LORAMAC_JOIN_ACCEPT_FRAME_MAX_SIZE
_HEADER_AND_MIC_BYTES = 12
_PORT_BYTES = 1  # LoRaMacSerializer.c leaves it out of an empty uplink
_JOIN_REQUEST_BYTES = 23
_JOIN_ACCEPT_BYTES = 33  # with its list of channels
_RX_GUARD_S = 0.010
_RX2_DELAY_S = 2.0  # region/RegionEU868.h and the others: RECEIVE_DELAY2


@dataclass(frozen=True)
class LorawanLink:
    region: str
    uplink_s: float
    listen_s: float
    """The time in both receive windows after an uplink, when nothing arrives."""
    join_uplink_s: float
    join_listen_s: float
    """The time until the join accept has been received, in whichever window that takes longer."""
    duty_cycle: float | None
    """The share of the time for which a node may transmit; None where the region sets none."""
    max_power_dbm: float
    """The region's default limit. It counts the antenna's gain too (EIRP), except in US915."""
    shortest_interval_s: float
    """The time from the start of an uplink until its second window has closed."""


class _Modulation(NamedTuple):
    spreading_factor: int
    bandwidth_khz: int

    def airtime_s(self, frame_bytes: int, crc: bool = True) -> float:
        return lora_airtime_s(self.spreading_factor, 1e3 * self.bandwidth_khz, frame_bytes, crc=crc)

    def empty_window_s(self) -> float:
        """Return the time that RadioLib's LoRaWAN.cpp listens for. LoRaMac-node listens for less."""
        return self.airtime_s(0) + _RX_GUARD_S


class _DataRate(NamedTuple):
    uplink: _Modulation
    rx1: _Modulation
    max_payload_bytes: int


def _rate(
    spreading_factor: int, bandwidth_khz: int, max_payload_bytes: int, rx1: tuple[int, int] | None = None
) -> _DataRate:
    uplink = _Modulation(spreading_factor, bandwidth_khz)
    return _DataRate(uplink, _Modulation(*rx1) if rx1 else uplink, max_payload_bytes)


@dataclass(frozen=True)
class _Region:
    data_rates: Mapping[int, _DataRate]
    """The data rates of LoRa uplinks, from the slowest."""
    other_rates: Mapping[int, str]
    """Why a data rate that the region defines cannot be used."""
    rx2: _Modulation
    duty_cycle: float | None
    max_power_dbm: float
    join_data_rate: int | None = None
    """The data rate of a join, or None where a node joins at the rate of its uplinks."""


_FSK = "is FSK, which is not modelled"
# LoRaMac-node has no LR-FHSS; its rates are from chirpstack/chirpstack, lrwn/src/region/.
_LR_FHSS = "is LR-FHSS, which is not modelled"
_DOWNLINK_RATES = dict.fromkeys(range(8, 14), "is for downlinks only")
_DWELLING_RATES = dict.fromkeys((0, 1), "is too slow for the region's default limit of 400 ms an uplink")
_EU868_RATES = {
    0: _rate(12, 125, 51),
    1: _rate(11, 125, 51),
    2: _rate(10, 125, 51),
    3: _rate(9, 125, 115),
    4: _rate(8, 125, 242),
    5: _rate(7, 125, 242),
    6: _rate(7, 250, 242),
}

# region/RegionNAME.h, with no repeater, no offset for RX1 and the default dwell time. The rates of joins
# are those of AlternateDr in region/RegionNAME.c.
_REGIONS = {
    "EU868": _Region(
        data_rates=_EU868_RATES,
        other_rates={7: _FSK, **dict.fromkeys(range(8, 12), _LR_FHSS)},
        rx2=_Modulation(12, 125),
        duty_cycle=0.01,
        max_power_dbm=16.0,
    ),
    "US915": _Region(
        data_rates={
            0: _rate(10, 125, 11, rx1=(10, 500)),
            1: _rate(9, 125, 53, rx1=(9, 500)),
            2: _rate(8, 125, 125, rx1=(8, 500)),
            3: _rate(7, 125, 242, rx1=(7, 500)),
            4: _rate(8, 500, 242, rx1=(7, 500)),
        },
        other_rates={5: _LR_FHSS, 6: _LR_FHSS, **_DOWNLINK_RATES},
        rx2=_Modulation(12, 500),
        duty_cycle=None,
        max_power_dbm=30.0,
        join_data_rate=0,
    ),
    "AU915": _Region(
        data_rates={
            2: _rate(10, 125, 11, rx1=(10, 500)),
            3: _rate(9, 125, 53, rx1=(9, 500)),
            4: _rate(8, 125, 125, rx1=(8, 500)),
            5: _rate(7, 125, 242, rx1=(7, 500)),
            6: _rate(8, 500, 242, rx1=(7, 500)),
        },
        other_rates={**_DWELLING_RATES, 7: _LR_FHSS, **_DOWNLINK_RATES},
        rx2=_Modulation(12, 500),
        duty_cycle=None,
        max_power_dbm=30.0,
        join_data_rate=2,
    ),
    "AS923": _Region(
        data_rates={
            2: _rate(10, 125, 11),
            3: _rate(9, 125, 53),
            4: _rate(8, 125, 125),
            5: _rate(7, 125, 242),
            6: _rate(7, 250, 242),
        },
        other_rates={**_DWELLING_RATES, 7: _FSK},
        rx2=_Modulation(10, 125),
        duty_cycle=0.01,
        max_power_dbm=16.0,
        join_data_rate=2,
    ),
    "IN865": _Region(
        # Data rate 6 is reserved here (lora-rs/lora-rs, in865.rs).
        data_rates={number: _EU868_RATES[number] for number in range(6)},
        other_rates={7: _FSK},
        rx2=_Modulation(10, 125),
        duty_cycle=None,
        max_power_dbm=30.0,
    ),
}


def lorawan_link(region: str, data_rate: int, payload_bytes: int) -> LorawanLink:
    """Return the times of a node whose unconfirmed uplinks each carry `payload_bytes` of data."""
    name = _region_name(region)
    _check_data_rate(name, data_rate)
    _check_payload(name, data_rate, payload_bytes)
    plan = _REGIONS[name]
    rate = plan.data_rates[data_rate]
    join = rate if plan.join_data_rate is None else plan.data_rates[plan.join_data_rate]
    framing_bytes = _HEADER_AND_MIC_BYTES + (_PORT_BYTES if payload_bytes else 0)
    uplink_s = rate.uplink.airtime_s(framing_bytes + payload_bytes)
    # Downlinks carry no CRC.
    accept_in_rx1_s = join.rx1.airtime_s(_JOIN_ACCEPT_BYTES, crc=False)
    accept_in_rx2_s = join.rx1.empty_window_s() + plan.rx2.airtime_s(_JOIN_ACCEPT_BYTES, crc=False)
    return LorawanLink(
        region=name,
        uplink_s=uplink_s,
        listen_s=rate.rx1.empty_window_s() + plan.rx2.empty_window_s(),
        join_uplink_s=join.uplink.airtime_s(_JOIN_REQUEST_BYTES),
        join_listen_s=max(accept_in_rx1_s, accept_in_rx2_s),
        duty_cycle=plan.duty_cycle,
        max_power_dbm=plan.max_power_dbm,
        shortest_interval_s=uplink_s + _RX2_DELAY_S + plan.rx2.empty_window_s(),
    )


def _region_name(region: str) -> str:
    name = region.strip().upper()
    if name in _REGIONS:
        return name
    # Given the names in lower case, nearest_spelling compares like with like.
    cure = nearest_spelling(name, [known.lower() for known in _REGIONS])
    for known in _REGIONS:
        cure = cure.replace(known.lower(), known)
    raise InputError(f"the region '{region}' is not modelled (radio.lora fits any band); {cure}")


def _check_data_rate(name: str, data_rate: int) -> None:
    plan = _REGIONS[name]
    if data_rate not in plan.data_rates:
        cause = plan.other_rates.get(data_rate, "is not known")
        slowest, *_, fastest = plan.data_rates
        raise InputError(
            f"data rate {data_rate} of {name} {cause}; "
            f"choose from {_rate_text(plan, slowest)} to {_rate_text(plan, fastest)}"
        )


def _check_payload(name: str, data_rate: int, payload_bytes: int) -> None:
    plan = _REGIONS[name]
    limits = {number: rate.max_payload_bytes for number, rate in plan.data_rates.items()}
    if payload_bytes <= limits[data_rate]:
        return
    if enough := [number for number, limit in limits.items() if payload_bytes <= limit]:
        cure = f"shorten it, or use data rate {_rate_text(plan, enough[0])}, the slowest that carries it"
    else:
        cure = f"shorten it, since no data rate carries more than {max(limits.values())}"
    raise InputError(
        f"a payload of {payload_bytes} bytes is above the {limits[data_rate]} that {name} allows "
        f"at data rate {data_rate}; {cure}"
    )


def _rate_text(plan: _Region, data_rate: int) -> str:
    spreading_factor, bandwidth_khz = plan.data_rates[data_rate].uplink
    return f"{data_rate} (SF{spreading_factor}, {bandwidth_khz} kHz)"
