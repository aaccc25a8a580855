"""A stand-in for Bluetooth, Wi-Fi and what runs on them."""

import esphome.codegen as cg
import esphome.config_validation as cv

SlowNetwork = cg.esphome_ns.class_("SlowNetwork", cg.Component)
CONFIG_SCHEMA = cv.Schema({cv.GenerateID(): cv.declare_id(SlowNetwork)})


async def to_code(config):
    await cg.register_component(cg.new_Pvariable(config["id"]), config)
