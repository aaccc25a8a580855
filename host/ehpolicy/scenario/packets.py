"""What one packet takes at each of the radio's settings: its airtime, its load, and any network join."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ehpolicy import units
from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.model.grid import SLACK
from ehpolicy.model.loads import NO_LOAD, Load
from ehpolicy.scenario import schema
from ehpolicy.scenario.airtime import ble_advertising_airtime_s, lora_airtime_s
from ehpolicy.scenario.lorawan import LorawanLink, lorawan_link
from ehpolicy.scenario.presets import PRESETS, TYPICAL_LORA, RadioPreset, RadioSetting
from ehpolicy.scenario.supply import Rating, Supply

_SAME_POWER = 0.025  # a tenth of a decibel
_SAME_CURRENT = 0.01  # a cost, an airtime and a peak are each rounded to three digits


@dataclass(frozen=True)
class Packet:
    """One packet at one radio setting. NaN stands for what the scenario does not say."""

    load: Load
    radiated_j: float
    draw: Rating
    """The power while it is on the air."""
    power_w: float = math.nan
    reward: float = math.nan
    join: Load = NO_LOAD


def read_supply_v(radio: schema.Radio | None) -> float | None:
    """Return `radio.supply`, or the preset's own."""
    if radio is None:
        return None
    if (radio.preset is None) == (radio.actions is None):
        raise InputError("radio: give either preset or actions")
    if radio.preset is None:
        return None if radio.supply is None else units.si(radio.supply, "radio.supply", "voltage")
    if radio.supply is not None:
        raise InputError("radio.supply: a preset has its own; remove it, or list radio.actions")
    return read_preset(radio).supply_v


def read_link(radio: schema.Radio) -> LorawanLink | None:
    if radio.lorawan is None:
        return None
    try:
        return lorawan_link(radio.lorawan.region, radio.lorawan.data_rate, radio.lorawan.payload)
    except InputError as error:
        raise InputError(f"radio.lorawan: {error}") from None


def read_airtime(radio: schema.Radio, link: LorawanLink | None) -> float | None:
    """Return one packet's airtime in seconds, or None if the scenario gives none and needs none."""
    keys = [key for key in ("airtime", "lora", "lorawan", "ble") if key in radio.given()]
    if len(keys) > 1:
        raise InputError(f"radio.{keys[1]}: radio.{keys[0]} already sets the airtime; remove one")
    if not keys:
        has_draws = any(action.draw is not None for action in radio.actions or ())
        if radio.preset or radio.duty_cycle or radio.airtime_per_day or has_draws:
            cure = 'give one, such as "5 ms", or radio.lora, lorawan or ble'
            raise InputError(f"radio.airtime: missing; {cure}")
        return None
    if link:
        return link.uplink_s
    if radio.airtime is not None:
        return units.si(radio.airtime, "radio.airtime", "duration")
    if lora := radio.lora:
        bandwidth_hz = units.si(lora.bandwidth, "radio.lora.bandwidth", "frequency")
        return lora_airtime_s(
            lora.spreading_factor, bandwidth_hz, lora.payload, lora.coding_rate, lora.preamble
        )
    assert radio.ble
    return ble_advertising_airtime_s(radio.ble.payload, radio.ble.channels)


def read_packets(
    radio: schema.Radio, supply: Supply, airtime_s: float | None, link: LorawanLink | None
) -> list[Packet]:
    """Return a packet for each of the radio's settings."""
    packets = _read_settings(radio, supply, airtime_s)
    if not (link and radio.lorawan):
        return packets
    measured = [action.cost is not None for action in radio.actions or ()] or [False] * len(packets)
    pairs = zip(packets, measured, strict=True)
    return [_on_lorawan(packet, is_whole, radio, link, supply) for packet, is_whole in pairs]


def _on_lorawan(
    packet: Packet, is_whole: bool, radio: schema.Radio, link: LorawanLink, supply: Supply
) -> Packet:
    """Add the join, and the receive windows unless the cost `is_whole` and so has them already."""
    assert radio.lorawan
    chip = read_preset(radio) if radio.preset else PRESETS[TYPICAL_LORA]
    if chip.receive_w is None:
        with_lora = ", ".join(name for name, preset in PRESETS.items() if preset.receive_w)
        raise InputError(f"radio.lorawan: the preset {radio.preset} has no LoRa; choose from {with_lora}")
    receive = Rating(chip.receive_w, chip.supply_v)
    if radio.lorawan.receive is not None:
        receive = supply.read_draw(radio.lorawan.receive, "radio.lorawan.receive", allow_zero=True)
        receive = receive._replace(volts=receive.volts or supply.radio_v)

    def drawing(draw: Rating, seconds: float) -> Load:
        return supply.load(draw.times(seconds), lasting_s=seconds)

    join = drawing(packet.draw, link.join_uplink_s).plus(drawing(receive, link.join_listen_s))
    join = join.repeated(radio.lorawan.joins)._replace(peak_a=packet.load.peak_a)
    return replace(
        packet,
        load=packet.load if is_whole else packet.load.plus(drawing(receive, link.listen_s)),
        join=join if radio.lorawan.joins else NO_LOAD,
    )


def _read_settings(radio: schema.Radio, supply: Supply, airtime_s: float | None) -> list[Packet]:
    if radio.actions is not None:
        if radio.power is not None:
            raise InputError("radio.power: picks one of a preset's powers; give it in each of radio.actions")
        return [
            _read_setting(action, f"radio.actions[{number}]", radio, supply, airtime_s)
            for number, action in enumerate(radio.actions, 1)
        ]
    assert airtime_s
    packets, preset = [], read_preset(radio)
    for setting in _at_power(preset, radio.power):
        draw = Rating(setting.draw_w, preset.supply_v)
        load = supply.load(draw.times(airtime_s), lasting_s=airtime_s)
        load = supply.with_mean_as_peak(load, lasting_s=airtime_s)
        packets.append(
            Packet(load, radiated_j=setting.power_w * airtime_s, draw=draw, power_w=setting.power_w)
        )
    return packets


def _at_power(preset: RadioPreset, power: float | str | None) -> Sequence[RadioSetting]:
    """Return the preset's settings that `radio.power` picks, or all of them without that key."""
    if power is None:
        return preset.settings
    power_w = units.si(power, "radio.power", "power")
    if chosen := [s for s in preset.settings if math.isclose(s.power_w, power_w, rel_tol=_SAME_POWER)]:
        return chosen
    offered = ", ".join(units.figure(units.dbm(setting.power_w)) for setting in preset.settings)
    raise InputError(f"radio.power: the preset has no {power}; choose from {offered} dBm")


def read_preset(radio: schema.Radio) -> RadioPreset:
    given = radio.preset or ""
    name = given.strip().lower()
    if name not in PRESETS:
        raise InputError(f"radio.preset: {given!r} is unknown; {nearest_spelling(name, PRESETS)}")
    preset = PRESETS[name]
    return PRESETS[preset.on_lorawan] if radio.lorawan and preset.on_lorawan else preset


def _read_setting(
    action: schema.RadioAction, key: str, radio: schema.Radio, supply: Supply, airtime_s: float | None
) -> Packet:
    if (action.cost is None) == (action.draw is None):
        raise InputError(f"{key}: give either cost (an energy or charge) or draw (a power or current)")
    power_w = math.nan if action.power is None else units.si(action.power, f"{key}.power", "power")
    on_air_s = airtime_s or math.nan
    if action.draw is None:
        cost = supply.read_cost(action.cost, f"{key}.cost")
    else:
        cost = supply.read_draw(action.draw, f"{key}.draw").times(on_air_s)
    if not isinstance(action.cost, float):  # quanta were measured at no voltage
        cost = cost._replace(volts=cost.volts or supply.radio_v)
    draw = cost.times(1 / on_air_s)
    if power_w > draw.size * (1 + SLACK):
        raise InputError(f"{key}.power: is more than the action draws; check both units (mW is not MW)")
    if action.peak is None:
        load = supply.with_mean_as_peak(supply.load(cost, lasting_s=airtime_s), lasting_s=airtime_s)
    else:
        peak_a, lasting_s = supply.read_peak_a(action.peak, f"{key}.peak"), airtime_s
        if (mean_a := supply.least_current_a(draw)) > peak_a:
            # A measured cost outlasts an airtime that follows from the modulation, by its set-up and windows.
            if action.draw is not None or radio.airtime is not None:
                _check_peak(peak_a, mean_a, key)
            draw, lasting_s = draw.times(peak_a / mean_a), on_air_s * mean_a / peak_a
        load = supply.with_peak(supply.load(cost, lasting_s=lasting_s), peak_a)
    return Packet(
        load=load,
        radiated_j=cost.size if action.power is None and action.draw is None else power_w * on_air_s,
        draw=draw,
        power_w=power_w,
        reward=math.nan if action.reward is None else action.reward,
    )


def _check_peak(peak_a: float, mean_a: float, key: str) -> None:
    if peak_a * (1 + _SAME_CURRENT) < mean_a:
        cause = f"{units.show(peak_a, 'A')} is below the mean over the airtime, {units.show(mean_a, 'A')}"
        cure = "give the highest current, or move what is spent off the air to radio.overhead"
        raise InputError(f"{key}.peak: {cause}; {cure}")
