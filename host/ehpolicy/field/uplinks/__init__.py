"""A running node's log in, its uplinks in order out. docs/uplinks.md lists the layouts and the rules."""

from ehpolicy.field.uplinks.log import UplinkOptions, Uplinks
from ehpolicy.field.uplinks.reader import read_uplinks

__all__ = ["UplinkOptions", "Uplinks", "read_uplinks"]
