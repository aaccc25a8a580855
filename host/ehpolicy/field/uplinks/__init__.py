"""Reads a running node's log as its uplinks in order. docs/uplinks.md lists the layouts and the rules.

columns.py chooses the columns, and reader.py reads one node's rows. ordering.py puts them in order of time,
without duplicates and without the rows of a wrong clock (clocks.py). counters.py repairs the packet counter.
"""

from ehpolicy.field.uplinks.log import UplinkOptions, Uplinks
from ehpolicy.field.uplinks.reader import read_uplinks

__all__ = ["UplinkOptions", "Uplinks", "read_uplinks"]
