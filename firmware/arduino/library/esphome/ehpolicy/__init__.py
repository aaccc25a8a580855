"""The ESPHome component that lets a table set the deep sleep. See esp32.yaml, one folder up."""

import esphome.codegen as cg
import esphome.config_validation as cv
from esphome import automation, pins
from esphome.components import deep_sleep, sensor
from esphome.const import CONF_ID, CONF_SENSOR
from esphome.core import CORE, ID
from esphome.types import ConfigType

from . import checks, library
from .keys import CONF_DEEP_SLEEP_ID, CONF_LOAD_PINS, CONF_MAX_AWAKE, CONF_ON_SEND, CONF_POLL, CONF_TABLE

DEPENDENCIES = ["sensor"]
CONFLICTS_WITH = ["esp32_camera_web_server"]  # its shutdown crashes before its setup, as on an idle wake

namespace = cg.esphome_ns.namespace("ehpolicy")
Sleeper = namespace.class_("Sleeper", cg.Component)
UpdateAction = namespace.class_("UpdateAction", automation.Action)


def AUTO_LOAD() -> list[str]:
    return ["deep_sleep"] if CORE.is_esp32 else []


CONFIG_SCHEMA = cv.All(
    checks.chip,
    cv.Schema(
        {
            cv.GenerateID(): cv.declare_id(Sleeper),
            cv.Required(CONF_SENSOR): cv.use_id(sensor.Sensor),
            cv.Optional(CONF_POLL): cv.use_id(cg.PollingComponent),
            cv.OnlyWith(CONF_DEEP_SLEEP_ID, "deep_sleep"): cv.use_id(deep_sleep.DeepSleepComponent),
            cv.Optional(CONF_MAX_AWAKE, default="10s"): cv.All(
                cv.positive_not_null_time_period,
                cv.positive_time_period_milliseconds,
                cv.Range(max=cv.TimePeriod(hours=1)),
            ),
            cv.Optional(CONF_ON_SEND): automation.validate_automation(single=True),
            cv.Optional(CONF_LOAD_PINS, default=[]): cv.All(
                cv.ensure_list(pins.internal_gpio_output_pin_schema), cv.Length(max=8)
            ),
        }
    ),
    checks.table,
)
FINAL_VALIDATE_SCHEMA = cv.All(checks.sensor, checks.deep_sleep, checks.safe_mode, checks.radios)


async def to_code(config: ConfigType) -> None:
    library.copy_into_build()
    voltage = await cg.get_variable(config[CONF_SENSOR])
    polled = await cg.get_variable(config.get(CONF_POLL, config[CONF_SENSOR]))
    mv_per_unit = checks.mv_per_unit(CORE.config, config[CONF_SENSOR])
    sleeper = cg.new_Pvariable(config[CONF_ID], voltage, polled, mv_per_unit, config[CONF_MAX_AWAKE])
    await cg.register_component(sleeper, config)
    if CONF_DEEP_SLEEP_ID in config:
        cg.add(sleeper.set_deep_sleep(await cg.get_variable(config[CONF_DEEP_SLEEP_ID])))
    for pin in config[CONF_LOAD_PINS]:
        cg.add(sleeper.add_load_pin(await cg.gpio_pin_expression(pin)))
    if CONF_ON_SEND in config:
        variables = [(cg.uint16, "setting"), (cg.float_, "power_dbm")]
        await automation.build_automation(sleeper.make_send_trigger(), variables, config[CONF_ON_SEND])


@automation.register_action(
    "ehpolicy.update",
    UpdateAction,
    cv.maybe_simple_value(
        {cv.GenerateID(): cv.use_id(Sleeper), cv.Required(CONF_TABLE): cv.returning_lambda}, key=CONF_TABLE
    ),
    synchronous=True,
)
async def update_to_code(
    config: ConfigType, action_id: ID, template_arguments: cg.TemplateArguments, variables: list[object]
) -> cg.MockObj:
    action = cg.new_Pvariable(action_id, template_arguments)
    await cg.register_parented(action, config[CONF_ID])
    cg.add(action.set_table(await cg.templatable(config[CONF_TABLE], variables, cg.std_string)))
    return action
