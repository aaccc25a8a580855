"""Reads one node's uplinks, as `calibrate` does."""

from pathlib import Path

from ehpolicy.field.uplinks import UplinkOptions, of_one_node, read_export, uplinks_of


def read_uplinks(path, options=None):
    return uplinks_of(of_one_node(read_export(Path(path), options or UplinkOptions())))
