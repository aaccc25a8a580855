"""A running node's log in, its uplinks in order out. docs/uplinks.md lists the layouts and the rules."""

from ehpolicy.traces.uplinks.log import UplinkOptions, Uplinks
from ehpolicy.traces.uplinks.reader import read_uplinks

__all__ = ["UplinkOptions", "Uplinks", "read_uplinks"]
