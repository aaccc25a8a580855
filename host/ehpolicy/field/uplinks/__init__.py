"""Reads a running node's log as its uplinks in order. docs/reference/uplinks.md has the layouts and rules.

opening.py reads the export once, in the columns that columns.py chooses, and nodes.py tells its nodes apart.
reader.py then takes one node's rows. ordering.py puts them in order of time, without duplicates and without
the rows of a wrong clock (clocks.py). counters.py repairs the packet counter.
"""

from ehpolicy.field.uplinks.export import Export
from ehpolicy.field.uplinks.log import UplinkOptions, Uplinks
from ehpolicy.field.uplinks.nodes import by_node, of_one_node
from ehpolicy.field.uplinks.opening import read_export
from ehpolicy.field.uplinks.reader import uplinks_of

__all__ = ["Export", "UplinkOptions", "Uplinks", "by_node", "of_one_node", "read_export", "uplinks_of"]
