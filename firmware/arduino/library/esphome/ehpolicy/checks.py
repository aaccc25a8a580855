"""Refuse each configuration in which the node would not do what its table was signed off for."""

import esphome.codegen as cg
import esphome.config_validation as cv
from esphome.components.esp32 import get_esp32_variant
from esphome.const import (
    CONF_DISABLED,
    CONF_FILTERS,
    CONF_ID,
    CONF_RAW,
    CONF_SENSOR,
    CONF_UNIT_OF_MEASUREMENT,
)
from esphome.core import CORE, ID
from esphome.final_validate import FinalValidateConfig, full_config
from esphome.types import ConfigType

from . import library
from .keys import CONF_LOAD_PINS, CONF_POLL

_WITHOUT_RTC_MEMORY = ("ESP32C2", "ESP32C61", "ESP32H4")  # by ESP-IDF's soc_caps.h
_MV_PER_UNIT = {"V": 1000, "mV": 1}
# Every other filter remembers or delays readings, and deep sleep wipes what it remembers.
_PROMPT_FILTERS = {
    *("multiply", "offset", "calibrate_linear", "calibrate_polynomial", "lambda"),
    *("clamp", "filter_out", "round", "round_to_multiple_of", "round_to_significant_digits"),
}
_VERSION, _LAYOUT, _LOAD_COUNT = 2, 3, 5  # offsets in a table
_IN_MILLIVOLTS, _VERSION_WITH_LOADS = 1, 3


def chip(config: ConfigType) -> ConfigType:
    if not (CORE.is_esp32 or CORE.is_host):
        raise cv.Invalid(
            f"ehpolicy cannot keep its state through the deep sleep of the {CORE.target_platform} platform, "
            "nor count on its longest sleep. Use an ESP32, or `host:` for a trial"
        )
    if CORE.is_esp32 and get_esp32_variant() in _WITHOUT_RTC_MEMORY:
        raise cv.Invalid(
            f"The {get_esp32_variant()} has no RTC memory to keep the table's state through deep sleep. "
            "Use another ESP32, such as the C3, C6 or S3"
        )
    return config


def table(config: ConfigType) -> ConfigType:
    content = library.read_table()
    if not content[_LAYOUT] & _IN_MILLIVOLTS:
        raise cv.Invalid(
            "The table counts in levels, but the sensor gives a voltage. "
            "Give the scenario's [storage] a capacitor or a cell, and export it again"
        )
    pin_count = len(config[CONF_LOAD_PINS])
    if content[_VERSION] == _VERSION_WITH_LOADS and content[_LOAD_COUNT] != pin_count:
        raise cv.Invalid(
            f"The table switches {content[_LOAD_COUNT]} optional load(s), but {CONF_LOAD_PINS} has "
            f"{pin_count}. List one pin for each, in the scenario's order"
        )
    return config


def sensor(config: ConfigType) -> ConfigType:
    whole, name = full_config.get(), config[CONF_SENSOR]
    mv_per_unit(whole, name)
    declaration = _declaration(whole, name)
    for source in (name, config.get(CONF_POLL, name)):
        _check_filters(_declaration(whole, source))
    if CONF_POLL not in config and not declaration[CONF_ID].type.inherits_from(cg.PollingComponent):
        raise cv.Invalid(
            f"'{name}' cannot be asked for a reading. Add `{CONF_POLL}:` with the id of the component that "
            "measures it, such as its adc or ina219",
            [CONF_SENSOR],
        )
    return config


def mv_per_unit(whole: FinalValidateConfig, name: ID) -> int:
    """Return the millivolts in one unit of the sensor's state."""
    unit = _declaration(whole, name).get(CONF_UNIT_OF_MEASUREMENT)
    if unit not in _MV_PER_UNIT:
        raise cv.Invalid(
            f"'{name}' must give the store's voltage, and say so with `{CONF_UNIT_OF_MEASUREMENT}: V` or mV",
            [CONF_SENSOR],
        )
    return _MV_PER_UNIT[unit]


def deep_sleep(config: ConfigType) -> ConfigType:
    if keys := sorted(full_config.get().get("deep_sleep", {}).keys() - {CONF_ID}):
        raise cv.Invalid(
            "The table alone says when the node sleeps and wakes. "
            f"Remove {' and '.join(keys)} from `deep_sleep:`"
        )
    return config


def safe_mode(config: ConfigType) -> ConfigType:
    if not full_config.get().get("safe_mode", {CONF_DISABLED: True})[CONF_DISABLED]:
        raise cv.Invalid(
            "Safe mode, which `ota:` brings, writes flash at every wake, and after some brown-outs it keeps "
            "Wi-Fi on whatever the charge. Add `safe_mode: {disabled: true}`"
        )
    return config


def radios(config: ConfigType) -> ConfigType:
    for name in ("sx126x", "sx127x"):
        if any(radio["rx_start"] for radio in full_config.get().get(name, [])):
            raise cv.Invalid(
                f"The {name} would listen through every deep sleep, and draw milliamperes. "
                "Give it `rx_start: false`"
            )
    return config


def _check_filters(declaration: ConfigType) -> None:
    name, filters = declaration[CONF_ID], declaration.get(CONF_FILTERS, [])
    if declaration.get(CONF_RAW) and not filters:
        raise cv.Invalid(f"'{name}' gives the ADC's counts, and no voltage. Remove `raw:`", [CONF_SENSOR])
    for entry in filters:
        if not entry.keys() & _PROMPT_FILTERS:
            raise cv.Invalid(
                f"The filter `{next(iter(entry))}` of '{name}' holds readings back, but a wake needs its "
                "reading at once. Remove it; the adc sensor averages with `samples: 16`",
                [CONF_SENSOR],
            )


def _declaration(whole: FinalValidateConfig, name: ID) -> ConfigType:
    return whole.get_config_for_path(whole.get_path_for_id(name)[:-1])
