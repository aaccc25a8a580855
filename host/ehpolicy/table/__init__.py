"""A policy as the bytes that a node stores, and the files that carry them. See docs/table-format.md."""

from ehpolicy.table.controller import Controller, Decision
from ehpolicy.table.exports import render_table, write_table
from ehpolicy.table.format import Table, Zone
from ehpolicy.table.reading import read_table

__all__ = ["Controller", "Decision", "Table", "Zone", "read_table", "render_table", "write_table"]
