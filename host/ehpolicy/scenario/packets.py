"""What one packet takes at each of the radio's settings: its airtime, its load, and any network join."""

import math
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.grid import SLACK
from ehpolicy.model.loads import NO_LOAD, Load
from ehpolicy.scenario import schema
from ehpolicy.scenario.airtime import ble_advertising_airtime_s, lora_airtime_s
from ehpolicy.scenario.context import Context
from ehpolicy.scenario.lorawan import LorawanLink, lorawan_link
from ehpolicy.scenario.presets import PRESETS, TYPICAL_LORA, RadioPreset
from ehpolicy.scenario.supply import SAME_CURRENT, Rating, Supply

_SAME_POWER = 0.025  # a tenth of a decibel


class Packet(NamedTuple):
    """One packet at one radio setting. NaN stands for what the scenario does not say."""

    load: Load
    radiated_j: float
    draw: Rating
    """The power while it is on the air."""
    power_w: float = math.nan
    reward: float = math.nan
    join: Load = NO_LOAD
    is_measured: bool = False
    """Whether the load is a measured cost, which has any receive windows in it."""


def read_links(lorawan: schema.Lorawan) -> list[LorawanLink]:
    """Return the link at each data rate. The first is the nominal one."""
    if len(set(lorawan.data_rates)) < len(lorawan.data_rates):
        raise InputError("radio.lorawan.data_rate: a rate is listed twice; remove one")
    delay_s = units.si(lorawan.rx1_delay, "radio.lorawan.rx1_delay", "duration")
    return [
        lorawan_link(
            lorawan.region, rate, lorawan.payload, rx1_delay_s=delay_s, rx2_data_rate=lorawan.rx2_data_rate
        )
        for rate in lorawan.data_rates
    ]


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


def read_packets(radio: schema.Radio, supply: Supply, airtime_s: float | None) -> list[Packet]:
    """Return a packet for each of the radio's settings."""
    if radio.chip is None:
        if radio.power is not None:
            raise InputError("radio.power: picks one of a preset's powers; give it in each of radio.actions")
        return [
            _read_setting(action, f"radio.actions[{number}]", radio, supply, airtime_s)
            for number, action in enumerate(radio.actions or (), 1)
        ]
    assert airtime_s
    packets = []
    for power_w, draw_w in _chosen_draws_w(radio.chip, radio.power, supply.context).items():
        draw = Rating(draw_w, radio.chip.supply_v)
        load = supply.with_mean_as_peak(draw.times(airtime_s), lasting_s=airtime_s)
        packets.append(Packet(load, radiated_j=power_w * airtime_s, draw=draw, power_w=power_w))
    return packets


def on_lorawan(
    packet: Packet, radio: schema.Radio, supply: Supply, link: LorawanLink, *, nominal: LorawanLink
) -> Packet:
    """Return a packet of the nominal link as it is on `link`, with its windows, its repeats and the join.

    The join is paid after `node.boot`, and has the packet's peak.
    """
    assert radio.lorawan
    chip = radio.chip or PRESETS[TYPICAL_LORA]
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
    if packet.is_measured:
        # The cost does not say which part of it is on the air, so a faster rate is not taken to save any.
        # A slower one's further airtime draws the cost's mean over the airtime, or the peak if that is lower.
        load = packet.load.plus(drawing(packet.draw, max(link.uplink_s - nominal.uplink_s, 0.0)))
        load = load.plus(drawing(receive, max(link.listen_s - nominal.listen_s, 0.0)))
    else:
        load = packet.load.repeated(link.uplink_s / nominal.uplink_s).plus(drawing(receive, link.listen_s))
    return packet._replace(
        load=load.repeated(radio.lorawan.transmissions), join=join if radio.lorawan.joins else NO_LOAD
    )


def _chosen_draws_w(preset: RadioPreset, power: float | str | None, context: Context) -> dict[float, float]:
    """Return what the chip draws at the output power that `radio.power` picks, or at each of them."""
    if power is None:
        return preset.draws_w
    power_w = units.si(power, "radio.power", "power")
    for listed_w, draw_w in preset.draws_w.items():
        if math.isclose(listed_w, power_w, rel_tol=_SAME_POWER):
            return {listed_w: draw_w}
    listed_dbm = [units.dbm(one) for one in preset.draws_w]
    offered = ", ".join(map(units.figure, listed_dbm))
    if preset.receive_w:  # a LoRa chip takes every whole dBm
        dbm, lowest = round(units.dbm(power_w)), round((preset.power_range_dbm or listed_dbm)[0])
        offered = f"the whole numbers from {lowest} to {listed_dbm[-1]:.0f}"
        whole_w = 10 ** (dbm / 10) / 1e3
        if math.isclose(whole_w, power_w, rel_tol=_SAME_POWER) and lowest <= dbm < listed_dbm[-1]:
            above_w = min(one for one in preset.draws_w if one > whole_w)
            cause = (
                f"the preset has no current for {dbm} dBm, so it takes that for {units.dbm(above_w):.0f} dBm"
            )
            context.warn("priced-at-a-higher-power", f"{cause}; your board may draw less, so measure it")
            return {whole_w: preset.draws_w[above_w]}
    raise InputError(f"radio.power: the preset has no {power}; choose from {offered} dBm")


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
        load = supply.with_mean_as_peak(cost, lasting_s=airtime_s)
    else:
        peak_a, lasting_s = supply.read_peak_a(action.peak, f"{key}.peak"), airtime_s
        if (mean_a := supply.least_current_a(draw)) > peak_a:
            # A measured cost outlasts an airtime that follows from the modulation, by its set-up and windows.
            is_all_on_air = action.draw is not None or radio.airtime is not None
            if is_all_on_air and peak_a * (1 + SAME_CURRENT) < mean_a:
                cause = f"{action.peak} is below the mean over the airtime, {units.show(mean_a, 'A')}"
                cure = "give the highest current, or move what is spent off the air to radio.overhead"
                raise InputError(f"{key}.peak: {cause}; {cure}")
            draw, lasting_s = draw.times(peak_a / mean_a), on_air_s * mean_a / peak_a
        load = supply.with_peak(supply.load(cost, lasting_s=lasting_s), peak_a)
    return Packet(
        load=load,
        radiated_j=cost.size if action.power is None and action.draw is None else power_w * on_air_s,
        draw=draw,
        power_w=power_w,
        reward=math.nan if action.reward is None else action.reward,
        is_measured=action.draw is None,
    )
