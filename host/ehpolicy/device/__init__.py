"""Talking to a node, real or emulated. See docs/reference/protocol.md and docs/guide/boards.md."""

from ehpolicy.device.install import install_firmware, install_library
from ehpolicy.device.link import Link, connect
from ehpolicy.device.monitoring import Log, LogRow, monitor
from ehpolicy.device.ports import list_ports
from ehpolicy.device.sim.emulated import TARGETS, EmulatedNode, emulate, is_emulated
from ehpolicy.device.sim.target import Battery

__all__ = [
    "TARGETS",
    "Battery",
    "EmulatedNode",
    "Link",
    "Log",
    "LogRow",
    "connect",
    "emulate",
    "install_firmware",
    "install_library",
    "is_emulated",
    "list_ports",
    "monitor",
]
