"""Reads one node's uplinks, as `calibrate` does."""

from pathlib import Path

from ehpolicy.field.uplinks import UplinkOptions, read_export, uplinks_of


def read_uplinks(path, options=None):
    return uplinks_of(read_export(Path(path), options or UplinkOptions()).of_one_node())
