"""The keys of the configuration that ESPHome has no names for."""

CONF_DEEP_SLEEP_ID = "deep_sleep_id"
CONF_LOAD_PINS = "load_pins"
CONF_MAX_AWAKE = "max_awake"
CONF_ON_SEND = "on_send"
CONF_POLL = "poll"
CONF_TABLE = "table"
