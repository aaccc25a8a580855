"""A policy as the bytes that a node stores, and their files. See docs/reference/table-format.md."""

from ehpolicy.table.controller import Controller, Decision
from ehpolicy.table.exports import render_table, write_table
from ehpolicy.table.format import Table
from ehpolicy.table.pace import Pace
from ehpolicy.table.reading import read_table
from ehpolicy.table.zones import Zone

__all__ = ["Controller", "Decision", "Pace", "Table", "Zone", "read_table", "render_table", "write_table"]
