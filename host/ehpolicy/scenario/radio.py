"""The `radio` section: the actions, with their costs and rewards."""

import math
from collections.abc import Iterator

import numpy as np

from ehpolicy import limits, units
from ehpolicy.errors import InputError
from ehpolicy.model.grid import SLACK
from ehpolicy.model.loads import NO_LOAD, Load
from ehpolicy.model.spec import Actions, Bools, Floats, IdealRadio
from ehpolicy.notices import Notice
from ehpolicy.scenario import schema
from ehpolicy.scenario.lorawan import LorawanLink
from ehpolicy.scenario.measures import Measures
from ehpolicy.scenario.packets import Packet, read_airtime, read_link, read_packets, read_preset
from ehpolicy.scenario.rewards import read_reward
from ehpolicy.scenario.supply import Supply

_RULES = {"radio.lorawan": "radio.lorawan, by its duty cycle and receive windows,"}
_NO_OVERHEAD = (
    "a preset counts only the radio on the air, not its set-up before each packet (up to about 30 ms in "
    "MicroPython) nor the processor meanwhile; give their charge or energy as radio.overhead"
)


def read_radio(
    file: schema.ScenarioFile,
    measures: Measures,
    supply: Supply,
    warnings: list[Notice],
    *,
    fastest_clock: float,
) -> Actions | IdealRadio:
    """Return the node's actions: each of the radio's settings with each count of packets, or each interval.

    The limits on airtime hold even where every sleep is only `fastest_clock` times as long as it is meant.
    """
    if file.radio is None:
        return _ideal_radio(file, measures)
    radio, link = file.radio, read_link(file.radio)
    if airtime_s := read_airtime(radio, link):
        measures.need_joules("radio.preset" if radio.preset else "radio.airtime")
    settings, intervals_ms = read_packets(radio, supply, airtime_s, link), np.array(measures.intervals_ms)
    # A rate is the packets in a frame. With intervals it need not be whole.
    rates = intervals_ms.max() / intervals_ms if radio.intervals else np.array(radio.packets, float)
    if len(settings) * len(rates) > limits.RADIO_ACTIONS:
        key = "radio.intervals" if radio.intervals else "radio.packets"
        raise InputError(f"{key}: makes more than {limits.RADIO_ACTIONS:,} actions; list fewer")
    # From here on, arrays have an entry for each action but the idle one.
    numbers, rates = np.repeat(np.arange(1, len(settings) + 1), len(rates)), np.tile(rates, len(settings))
    packets = np.ones(len(rates), np.int64) if radio.intervals else rates.astype(np.int64)
    chosen = [settings[number - 1] for number in numbers]
    loads = _with_overhead(settings, radio, supply)
    air_share = airtime_s / measures.frame_s if airtime_s else 1.0
    rewards, reward_unit = _rewards(file, measures, chosen, rates, air_share, warnings)
    gaps_s = _least_gaps_s(radio, link, airtime_s) if airtime_s else {}
    allowed = _allowed(gaps_s, rates, measures, warnings, clock=fastest_clock) if gaps_s else rates > 0
    if link:
        warnings += _power_above_the_region(settings, link)
    driver_range_dbm = None if radio.preset is None else read_preset(radio).power_range_dbm
    if driver_range_dbm and not link and "overhead" not in radio.given():
        warnings.append(Notice("no-overhead", _NO_OVERHEAD))
    sleeps_ms = np.tile(intervals_ms, len(settings))
    return Actions(
        packet=Load.stack([NO_LOAD, *loads]).of_action(np.r_[0, numbers]),
        rewards=np.r_[0.0, rewards],
        settings=np.r_[0, numbers],
        packets=np.r_[0, packets],
        powers_w=np.r_[math.nan, [setting.power_w for setting in chosen]],
        allowed=np.r_[True, allowed],
        reward_unit=reward_unit,
        driver_range_dbm=driver_range_dbm,
        intervals_ms=np.r_[sleeps_ms.max(), sleeps_ms] if radio.intervals else None,
        v_min=_read_v_min(radio, measures, warnings),
        join=max((one.join for one in settings), key=lambda join: float(join.dearest_j(measures.curve, 0.0))),
        airtime_limits=tuple(gaps_s.items()),
    )


def _with_overhead(settings: list[Packet], radio: schema.Radio, supply: Supply) -> list[Load]:
    """Return the whole load of a packet at each setting."""
    overhead = supply.read_load(radio.overhead, "radio.overhead")
    loads = [setting.load.plus(overhead).repeated(radio.scale) for setting in settings]
    for number, load in enumerate(loads, 1):
        if load.is_free:
            raise InputError(f"radio.actions[{number}]: costs nothing; give it a cost above zero")
    return loads


def _power_above_the_region(settings: list[Packet], link: LorawanLink) -> Iterator[Notice]:
    dbm = max((units.dbm(setting.power_w) for setting in settings if setting.power_w > 0), default=0)
    if round(dbm, 1) > link.max_power_dbm:
        yield Notice(
            "power-above-the-region",
            f"{link.region} allows {units.exact(link.max_power_dbm)} dBm, and an action sends "
            f"{units.figure(dbm)}; set radio.power, unless your band and antenna allow more",
        )


def _least_gaps_s(radio: schema.Radio, link: LorawanLink | None, airtime_s: float) -> dict[str, float]:
    """Return, for each key that limits the airtime, the least time from one packet to the next."""
    gaps_s = {"radio.airtime": airtime_s}
    if radio.duty_cycle:
        gaps_s = {"radio.duty_cycle": airtime_s / radio.duty_cycle}
    if link:
        by_duty_s = link.uplink_s / (radio.duty_cycle or link.duty_cycle or 1)
        gaps_s["radio.lorawan"] = max(link.shortest_interval_s, by_duty_s)
    if radio.airtime_per_day is not None:
        key = "radio.airtime_per_day"
        gaps_s[key] = airtime_s * units.DAY_S / units.si(radio.airtime_per_day, key, "duration")
    return gaps_s


def _allowed(
    gaps_s: dict[str, float], rates: Floats, measures: Measures, warnings: list[Notice], *, clock: float
) -> Bools:
    """Return which rates keep the longest of the gaps. Warn if only some do, and refuse if none does."""
    key, gap_s = max(gaps_s.items(), key=lambda pair: pair[1])
    rule = _RULES.get(key, key)
    allowed: Bools = rates * gap_s / clock <= measures.frame_s * (1 + SLACK)
    if (rates[~allowed] * gap_s <= measures.frame_s * (1 + SLACK)).any():
        rule, gap_s = f"{rule.rstrip(',')}, with tolerance.clock,", gap_s / clock
    if not allowed.any():
        if measures.intervals_ms:
            cure = "list a longer interval, or shorten the airtime"
            raise InputError(f"{rule} allows a packet only every {units.show(gap_s, 's')}; {cure}")
        cure = "lengthen the frame, or shorten the airtime"
        raise InputError(f"{rule.rstrip(',')}: allows no packet in a frame; {cure}")
    if not allowed.all():
        rate = rates[~allowed].min()
        intervals = f"intervals of {units.show(measures.frame_s / rate, 's')} or less"
        ruled_out = intervals if measures.intervals_ms else f"{rate:.0f} or more packets a frame"
        warnings.append(Notice("actions-ruled-out", f"{rule} rules out {ruled_out}"))
    return allowed


def _read_v_min(radio: schema.Radio, measures: Measures, warnings: list[Notice]) -> float:
    """Return `radio.v_min`, or 0 if it is absent or has no effect."""
    if radio.v_min is None:
        return 0.0
    key = "radio.v_min"
    v_min, cut_off_v = measures.voltage_v(radio.v_min, key), measures.need_volts(key).v_min
    if v_min > cut_off_v:
        return v_min
    text = f"{key} has no effect: it is not above the node's cut-off, {cut_off_v:.3f} V"
    warnings.append(Notice("unused-key", text))
    return 0.0


def _ideal_radio(file: schema.ScenarioFile, measures: Measures) -> IdealRadio:
    if file.storage.esr is not None:
        raise InputError("storage.esr: needs the radio's current; give a radio with a preset or a draw")
    model = read_reward(file.reward, measures, air_share=1.0)
    return IdealRadio(
        reward_of=lambda joules: model.of(joules, np.ones_like(joules)),
        regulator=file.node.regulator or 1.0,
        reward_unit=model.unit,
        values_power=model.needs_power,
    )


def _rewards(
    file: schema.ScenarioFile,
    measures: Measures,
    chosen: list[Packet],
    packets: Floats,
    air_share: float,
    warnings: list[Notice],
) -> tuple[Floats, str]:
    """Return the reward for a frame of each action, and its unit."""
    own = np.array([setting.reward for setting in chosen])
    if not np.isnan(own).all():
        if np.isnan(own).any():
            raise InputError("radio.actions: only some have a reward; give each one, or none")
        if file.reward is not None:
            warnings.append(Notice("unused-key", "reward is not used, because radio.actions give their own"))
        return own * packets, ""
    model = read_reward(file.reward, measures, air_share)
    radiated = np.array([setting.radiated_j for setting in chosen])
    if model.needs_power and np.isnan(radiated).any():
        cure = "give each a power, and radio.airtime"
        raise InputError(f"radio.actions: this reward needs what is radiated; {cure}")
    if not model.needs_power and file.radio and file.radio.preset and len(set(radiated)) > 1:
        cause = "this reward counts packets at any power, so the preset's cheapest wins"
        cure = "give the one that your link needs as radio.power"
        warnings.append(Notice("cheapest-power-wins", f"{cause}; {cure}"))
    return model.of(radiated, packets), model.unit
