"""The TOML file, units and presets: the only place that knows how users spell things."""

from ehpolicy.scenario.build import Scenario, blaming, changed, load, with_node_keys
from ehpolicy.scenario.document import parse_overrides, parse_value

__all__ = ["Scenario", "blaming", "changed", "load", "parse_overrides", "parse_value", "with_node_keys"]
