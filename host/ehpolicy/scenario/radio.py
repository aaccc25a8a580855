"""The `radio` section: the actions, with their costs and rewards."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy import limits, units
from ehpolicy.errors import InputError, UnworkableError
from ehpolicy.model.grid import SLACK
from ehpolicy.model.loads import NO_LOAD, Load
from ehpolicy.model.spec import Actions, Bools, Floats, IdealRadio, Ints
from ehpolicy.scenario import schema
from ehpolicy.scenario.context import Context
from ehpolicy.scenario.lorawan import REGIONS, LorawanLink
from ehpolicy.scenario.packets import Packet, on_lorawan, read_airtime, read_links, read_packets
from ehpolicy.scenario.rewards import read_reward
from ehpolicy.scenario.supply import Supply

_MOST_OF_LMIC_DBM = 17  # configPower in its radio_sx127x.c, under the default policy of PA_BOOST
_NO_OVERHEAD = (
    "a preset counts only the radio on the air, not its set-up before each packet (up to about 30 ms in "
    "MicroPython) nor the processor meanwhile; give their charge or energy as radio.overhead"
)


class _AtOneRate(NamedTuple):
    """The radio at one LoRaWAN data rate. Any other radio has just one of these."""

    name: str
    settings: list[Packet]
    """The whole packet at each setting."""
    airtime_s: float | None
    gaps_s: dict[str, float]
    """For each key that limits the airtime, the least time from one packet to the next."""

    def packet(self, numbers: Ints) -> Load:
        """Return the load of each action, given the settings of all but the idle one."""
        return Load.stack([NO_LOAD, *(self.settings[number - 1].load for number in numbers)])

    def dearest_join(self, context: Context) -> Load:
        joins = (setting.join for setting in self.settings)
        return max(joins, key=lambda join: float(join.dearest_j(context.curve, 0.0)))


def read_radio(context: Context, supply: Supply, *, fastest_clock: float) -> Actions | IdealRadio:
    """Return the node's actions: each of the radio's settings with each count of packets, or each interval.

    The limits on airtime hold even where every sleep is only `fastest_clock` times as long as it is meant.
    """
    if (radio := context.file.radio) is None:
        return _without_a_radio_section(context)
    nominal, *others = data_rates = _read_data_rates(radio, context, supply)
    settings, airtime_s = nominal.settings, nominal.airtime_s
    intervals_ms = np.array(context.intervals_ms)
    # A rate is the packets in a frame. With intervals it need not be whole.
    rates = intervals_ms.max() / intervals_ms if radio.intervals else np.array(radio.packets, float)
    if len(settings) * len(rates) > limits.RADIO_ACTIONS:
        key = "radio.intervals" if radio.intervals else "radio.packets"
        raise InputError(f"{key}: makes more than {limits.RADIO_ACTIONS:,} actions; list fewer")
    # From here on, arrays have an entry for each action but the idle one.
    numbers, rates = np.repeat(np.arange(1, len(settings) + 1), len(rates)), np.tile(rates, len(settings))
    packets = np.ones(len(rates), np.int64) if radio.intervals else rates.astype(np.int64)
    chosen = [settings[number - 1] for number in numbers]
    air_share = airtime_s / context.frame_s if airtime_s else 1.0
    rewards, reward_unit = _rewards(context, chosen, rates, air_share)
    allowed = _allowed(data_rates, rates, context, clock=fastest_clock) if airtime_s else rates > 0
    _warn_of_the_chip(radio, settings, context)
    sleeps_ms = np.tile(intervals_ms, len(settings))
    actions = Actions(
        packet=nominal.packet(numbers),
        rewards=np.r_[0.0, rewards],
        settings=np.r_[0, numbers],
        packets=np.r_[0, packets],
        powers_w=np.r_[math.nan, [setting.power_w for setting in chosen]],
        allowed=np.r_[True, allowed],
        reward_unit=reward_unit,
        driver_range_dbm=radio.chip.power_range_dbm if radio.chip else None,
        intervals_ms=np.r_[sleeps_ms.max(), sleeps_ms] if radio.intervals else None,
        v_min=_read_v_min(radio, context),
        join=nominal.dearest_join(context),
        airtime_limits=tuple(nominal.gaps_s.items()),
    )

    def at(rate: _AtOneRate) -> Actions:
        packet, join = rate.packet(numbers), rate.dearest_join(context)
        return replace(actions, packet=packet, join=join, airtime_limits=tuple(rate.gaps_s.items()))

    return replace(actions, other_data_rates=tuple((rate.name, at(rate)) for rate in others))


def _without_a_radio_section(context: Context) -> Actions | IdealRadio:
    """Return the paper's radio if the reward values radiated power, and else a node that has no radio."""
    file = context.file
    if file.has_radio:
        if file.storage.esr is not None:
            raise InputError("storage.esr: needs the radio's current; give a radio with a preset or a draw")
        return IdealRadio(read_reward(context, air_share=1.0), regulator=file.node.regulator or 1.0)
    if file.reward is not None:
        context.warn("unused-key", "reward is not used, because the node has no radio; remove it, or add one")
    return Actions(
        packet=Load.stack([NO_LOAD, NO_LOAD]),
        rewards=np.array([0.0, 1.0]),
        settings=np.array([0, 1]),
        packets=np.array([0, 1]),
        powers_w=np.full(2, math.nan),
        allowed=np.full(2, True),
        reward_unit="",
        has_radio=False,
    )


def _read_data_rates(radio: schema.Radio, context: Context, supply: Supply) -> list[_AtOneRate]:
    """Return the radio at each of its data rates. The first is the nominal one."""
    links = read_links(radio.lorawan) if radio.lorawan else []
    if airtime_s := read_airtime(radio, links[0] if links else None):
        context.need_joules("radio.preset" if radio.preset else "radio.airtime")
    overhead, packets = (
        supply.read_load(radio.overhead, "radio.overhead"),
        read_packets(radio, supply, airtime_s),
    )

    def at(link: LorawanLink | None) -> _AtOneRate:
        settings, on_air_s = [], link.uplink_s if link else airtime_s
        for number, packet in enumerate(packets, 1):
            packet = on_lorawan(packet, radio, supply, link, nominal=links[0]) if link else packet
            settings.append(packet._replace(load=packet.load.plus(overhead).repeated(radio.scale)))
            if settings[-1].load.is_free:
                raise InputError(f"radio.actions[{number}]: costs nothing; give it a cost above zero")
        gaps_s = _least_gaps_s(radio, link, on_air_s) if on_air_s else {}
        return _AtOneRate(f"DR{link.data_rate}" if link else "", settings, on_air_s, gaps_s)

    return [at(link) for link in links] or [at(None)]


def _warn_of_the_chip(radio: schema.Radio, settings: list[Packet], context: Context) -> None:
    """Warn of a power that LoRaWAN's region or stack forbids, and of a LoRa preset without an overhead."""
    if radio.lorawan:
        most_dbm = REGIONS[radio.lorawan.region].max_power_dbm
        dbm = max((units.dbm(setting.power_w) for setting in settings if setting.power_w > 0), default=0)
        if round(dbm, 1) > most_dbm:
            cause = f"{radio.lorawan.region} allows {most_dbm} dBm, and an action sends {units.figure(dbm)}"
            cure = "set radio.power, unless your band and antenna allow more"
            context.warn("power-above-the-region", f"{cause}; {cure}")
        elif radio.preset == "sx1276" and round(dbm) > _MOST_OF_LMIC_DBM:
            cause = f"LMIC sends at most {_MOST_OF_LMIC_DBM} dBm on an SX1276, and an action has {dbm:.0f}"
            context.warn("power-beyond-the-stack", f"{cause}; set radio.power, unless your stack sends that")
    elif radio.chip and radio.chip.receive_w and radio.overhead is None:
        context.warn("no-overhead", _NO_OVERHEAD)


def _least_gaps_s(radio: schema.Radio, link: LorawanLink | None, airtime_s: float) -> dict[str, float]:
    """Return, for each key that limits the airtime, the least time from one packet to the next."""
    key = "radio.duty_cycle" if radio.duty_cycle else "radio.airtime"
    gaps_s = {key: airtime_s / (radio.duty_cycle or 1)}
    if link and radio.lorawan:
        by_duty_s = airtime_s / (radio.duty_cycle or REGIONS[radio.lorawan.region].duty_cycle)
        gaps_s["radio.lorawan"] = max(link.shortest_interval_s, by_duty_s)
    if radio.airtime_per_day is not None:
        key = "radio.airtime_per_day"
        gaps_s[key] = airtime_s * units.DAY_S / units.si(radio.airtime_per_day, key, "duration")
    transmissions = radio.lorawan.transmissions if radio.lorawan else 1.0
    return {key: gap_s * transmissions for key, gap_s in gaps_s.items()}


def _allowed(data_rates: list[_AtOneRate], rates: Floats, context: Context, *, clock: float) -> Bools:
    """Return which rates keep the longest of the gaps. Warn if only some do, and refuse if none does."""
    gaps = [(gap_s, key, one.name) for one in data_rates for key, gap_s in one.gaps_s.items()]
    gap_s, key, name = max(gaps, key=lambda gap: gap[0])
    allowed: Bools = rates * gap_s / clock <= context.frame_s * (1 + SLACK)
    rule = f"{key} allows a packet only every {units.show(gap_s / clock, 's')}"
    rule += f" at {name}" if len(data_rates) > 1 else ""
    rule += " with tolerance.clock" if clock < 1 else ""
    if not allowed.any():
        raise UnworkableError(f"{rule}; give a longer frame or interval, or shorten the airtime")
    if not allowed.all():
        context.warn("actions-ruled-out", f"{rule}, which rules out the actions that send more often")
    return allowed


def _read_v_min(radio: schema.Radio, context: Context) -> float:
    """Return `radio.v_min`, or 0 if it is absent or has no effect."""
    if radio.v_min is None:
        return 0.0
    key = "radio.v_min"
    v_min, cut_off_v = context.voltage_v(radio.v_min, key), context.need_volts(key).v_min
    if v_min > cut_off_v:
        return v_min
    context.warn("unused-key", f"{key} has no effect: it is not above the node's cut-off, {cut_off_v:.3f} V")
    return 0.0


def _rewards(context: Context, chosen: list[Packet], packets: Floats, air_share: float) -> tuple[Floats, str]:
    """Return the reward for a frame of each action, and its unit."""
    file, own = context.file, np.array([setting.reward for setting in chosen])
    if not np.isnan(own).all():
        if np.isnan(own).any():
            raise InputError("radio.actions: only some have a reward; give each one, or none")
        if file.reward is not None:
            context.warn("unused-key", "reward is not used, because radio.actions give their own")
        return own * packets, ""
    model = read_reward(context, air_share)
    radiated = np.array([setting.radiated_j for setting in chosen])
    if model.needs_power and np.isnan(radiated).any():
        cure = "give each a power, and radio.airtime"
        raise InputError(f"radio.actions: this reward needs what is radiated; {cure}")
    if not model.needs_power and file.radio and file.radio.preset and len(set(radiated)) > 1:
        cause = "this reward counts packets at any power, so the preset's cheapest wins"
        context.warn("cheapest-power-wins", f"{cause}; give the one that your link needs as radio.power")
    return model.of(radiated, packets), model.unit
