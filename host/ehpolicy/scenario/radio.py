"""The `radio` section: the actions, with their costs and rewards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ehpolicy import limits, units
from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Actions, Floats, IdealRadio
from ehpolicy.scenario import schema
from ehpolicy.scenario.airtime import ble_advertising_airtime_s, lora_airtime_s
from ehpolicy.scenario.measures import Measures
from ehpolicy.scenario.presets import PRESETS, RadioPreset, RadioSetting
from ehpolicy.scenario.rewards import read_reward

_SAME_POWER = 0.025  # a tenth of a decibel


@dataclass(frozen=True)
class _Setting:
    """One packet at one radio setting. NaN stands for what the scenario does not say."""

    cost_j: float
    radiated_j: float
    power_w: float = math.nan
    draw_w: float = math.nan
    supply_v: float = math.nan
    reward: float = math.nan


def read_radio(file: schema.ScenarioFile, measures: Measures, warnings: list[str]) -> Actions | IdealRadio:
    if file.radio is None:
        return _ideal_radio(file, measures)
    radio = file.radio
    if airtime_s := _read_airtime(radio):
        measures.need_joules("radio.preset" if radio.preset else "radio.airtime")
    air_share = airtime_s / measures.frame_s if airtime_s else 1.0
    settings = _read_settings(radio, measures, airtime_s)
    if len(settings) * len(radio.packets) > limits.RADIO_ACTIONS:
        raise InputError(f"radio.packets: makes more than {limits.RADIO_ACTIONS:,} actions; list fewer")
    numbers = np.repeat(np.arange(1, len(settings) + 1), len(radio.packets))
    packets = np.tile(radio.packets, len(settings))
    chosen = [settings[number - 1] for number in numbers]
    overhead = measures.energy_j(radio.overhead, "radio.overhead")
    packet_j = np.array([setting.cost_j for setting in chosen]) + overhead
    costs = packet_j * packets / (file.node.regulator or 1)
    if not costs.all():
        free = numbers[costs.argmin()]
        raise InputError(f"radio.actions[{free}]: costs nothing; give it a cost above zero")
    rewards, reward_unit = _rewards(file, measures, chosen, packets.astype(float), air_share, warnings)
    allowed = packets * air_share <= (radio.duty_cycle or 1) + SLACK if airtime_s else packets > 0
    if not allowed.all():
        key = "radio.duty_cycle" if radio.duty_cycle else "radio.airtime"
        if not allowed.any():
            cure = "lengthen the frame, or shorten the airtime"
            raise InputError(f"{key}: allows no packet in a frame; {cure}")
        warnings.append(f"{key} rules out {packets[~allowed].min()} or more packets a frame")
    return Actions(
        costs_j=np.r_[0.0, costs],
        currents_a=np.r_[0.0, [_current_a(setting, file, measures) for setting in chosen]],
        rewards=np.r_[0.0, rewards],
        settings=np.r_[0, numbers],
        packets=np.r_[0, packets],
        powers_w=np.r_[math.nan, [setting.power_w for setting in chosen]],
        allowed=np.r_[True, allowed],
        reward_unit=reward_unit,
        driver_range_dbm=None if radio.preset is None else _preset(radio.preset).power_range_dbm,
    )


def _ideal_radio(file: schema.ScenarioFile, measures: Measures) -> IdealRadio:
    if file.storage.esr is not None:
        raise InputError("storage.esr: needs the radio's current; give a radio with a preset or a draw")
    model, regulator = read_reward(file.reward, measures, air_share=1.0), file.node.regulator or 1.0
    return IdealRadio(lambda joules: model.of(joules, joules**0), regulator, model.unit, model.needs_power)


def _read_airtime(radio: schema.Radio) -> float | None:
    keys = [key for key in ("airtime", "lora", "ble") if key in radio.given()]
    if len(keys) > 1:
        raise InputError(f"radio.{keys[1]}: radio.{keys[0]} already sets the airtime; remove one")
    if not keys:
        if radio.preset or radio.duty_cycle or any(action.draw is not None for action in radio.actions or ()):
            raise InputError('radio.airtime: missing; give one, such as "5 ms", or radio.lora or radio.ble')
        return None
    if radio.airtime is not None:
        return units.si(radio.airtime, "radio.airtime", "duration")
    lora = radio.lora
    bandwidth_hz = units.si(lora.bandwidth, "radio.lora.bandwidth", "frequency") if lora else 0.0
    try:
        if lora:
            return lora_airtime_s(
                lora.spreading_factor, bandwidth_hz, lora.payload, lora.coding_rate, lora.preamble
            )
        assert radio.ble
        return ble_advertising_airtime_s(radio.ble.payload, radio.ble.channels)
    except InputError as error:
        raise InputError(f"radio.{keys[0]}: {error}") from None


def _read_settings(radio: schema.Radio, measures: Measures, airtime_s: float | None) -> list[_Setting]:
    if (radio.preset is None) == (radio.actions is None):
        raise InputError("radio: give either preset or actions")
    if radio.actions is not None:
        if radio.power is not None:
            raise InputError("radio.power: picks one of a preset's powers; give it in each of radio.actions")
        return [
            _read_setting(a, f"radio.actions[{n}]", radio, measures, airtime_s)
            for n, a in enumerate(radio.actions, 1)
        ]
    if radio.supply is not None:
        raise InputError("radio.supply: a preset has its own; remove it, or list radio.actions")
    assert airtime_s
    return [
        _Setting(s.draw_w * airtime_s, s.power_w * airtime_s, s.power_w, s.draw_w, s.supply_v)
        for s in _at_power(_preset(radio.preset or ""), radio.power)
    ]


def _at_power(preset: RadioPreset, power: float | str | None) -> Sequence[RadioSetting]:
    if power is None:
        return preset.settings
    power_w = units.si(power, "radio.power", "power")
    if chosen := [s for s in preset.settings if math.isclose(s.power_w, power_w, rel_tol=_SAME_POWER)]:
        return chosen
    offered = ", ".join(f"{units.dbm(setting.power_w):.3g}" for setting in preset.settings)
    raise InputError(f"radio.power: the preset has no {power}; choose from {offered} dBm")


def _preset(given: str) -> RadioPreset:
    name = given.strip().lower()
    if name not in PRESETS:
        raise InputError(f"radio.preset: {given!r} is unknown; {nearest_spelling(name, PRESETS)}")
    return PRESETS[name]


def _read_setting(
    action: schema.RadioAction, key: str, radio: schema.Radio, measures: Measures, airtime_s: float | None
) -> _Setting:
    if (action.cost is None) == (action.draw is None):
        raise InputError(f"{key}: give either cost (an energy) or draw (a power or current)")
    power_w = math.nan if action.power is None else units.si(action.power, f"{key}.power", "power")
    supply_v = math.nan if radio.supply is None else units.si(radio.supply, "radio.supply", "voltage")
    on_air_s = airtime_s or math.nan
    if action.draw is None:
        cost = measures.energy_j(action.cost, f"{key}.cost")
        draw_w = cost / on_air_s
        radiated = cost if action.power is None else power_w * on_air_s
    else:
        kind, draw_w = units.classify(action.draw, f"{key}.draw", "power", "current")
        if kind == "current":
            # Without a supply voltage, the dearest case: straight from a full store.
            if not radio.supply:
                supply_v = measures.need_capacitor(f"{key}.draw without radio.supply").v_max
            draw_w *= supply_v
        cost, radiated = draw_w * on_air_s, power_w * on_air_s
    if power_w > draw_w * (1 + SLACK):
        raise InputError(f"{key}.power: is more than the action draws; check both units (mW is not MW)")
    reward = math.nan if action.reward is None else action.reward
    return _Setting(cost, radiated, power_w, draw_w, supply_v, reward)


def _rewards(
    file: schema.ScenarioFile,
    measures: Measures,
    chosen: list[_Setting],
    packets: Floats,
    air_share: float,
    warnings: list[str],
) -> tuple[Floats, str]:
    own = np.array([setting.reward for setting in chosen])
    if not np.isnan(own).all():
        if np.isnan(own).any():
            raise InputError("radio.actions: only some have a reward; give each one, or none")
        if file.reward is not None:
            warnings.append("reward is not used, because radio.actions give their own")
        return own * packets, ""
    model = read_reward(file.reward, measures, air_share)
    radiated = np.array([setting.radiated_j for setting in chosen])
    if model.needs_power and np.isnan(radiated).any():
        raise InputError(
            "radio.actions: this reward needs what is radiated; give each a power, and radio.airtime"
        )
    if not model.needs_power and file.radio and file.radio.preset and len(set(radiated)) > 1:
        warnings.append(
            "this reward counts packets at any power, so the preset's cheapest wins; "
            "give the one that your link needs as radio.power"
        )
    return model.of(radiated, packets), model.unit


def _current_a(setting: _Setting, file: schema.ScenarioFile, measures: Measures) -> float:
    """A radio on the store draws its rated current. A regulator draws constant power: most at cut-off."""
    on_the_store = file.node.regulator is None and not math.isnan(setting.supply_v)
    v_min = measures.capacitor.v_min if measures.capacitor else 0.0
    volts = setting.supply_v if on_the_store else v_min * (file.node.regulator or 1)
    current_a = setting.draw_w / volts if volts else math.nan
    if units.si(file.storage.esr or 0, "storage.esr", "resistance", allow_zero=True):
        measures.need_capacitor("storage.esr")
        if math.isnan(current_a):
            cure = "give radio.airtime, and storage.v_min above 0"
            raise InputError(f"storage.esr: needs the radio's current; {cure}")
    return current_a
