"""Optimal transmit tables for sensor nodes that run on harvested energy.

The names in `__all__` are the public API; see docs/reference/python.md. Each is imported on first use,
so that commands which need no solver start at once.
"""

import importlib
from typing import TYPE_CHECKING

from ehpolicy.errors import CheckError, Error, InputError, LinkError

if TYPE_CHECKING:
    from ehpolicy.bench.profiling import profile
    from ehpolicy.device import connect, emulate, install_firmware, install_library, list_ports, monitor
    from ehpolicy.field.calibrating import calibrate
    from ehpolicy.field.comparing import compare_log
    from ehpolicy.field.fleets.results import Fleet
    from ehpolicy.field.fleets.surveying import fleet
    from ehpolicy.field.results import Calibration
    from ehpolicy.field.uplinks import UplinkOptions
    from ehpolicy.harvest import TraceOptions, read_trace
    from ehpolicy.hil.results import NodeCheck
    from ehpolicy.jobs.checking import check_node, scenario_battery
    from ehpolicy.jobs.designing import Design, design
    from ehpolicy.jobs.exporting import export
    from ehpolicy.jobs.fetching import SavedWeather, weather
    from ehpolicy.jobs.parts.choosing import choose_parts
    from ehpolicy.jobs.sizing import Sizing, size
    from ehpolicy.jobs.solving import solve
    from ehpolicy.scenario import Scenario, load
    from ehpolicy.scenario.examples import examples, init
    from ehpolicy.signoff.evaluating import evaluate
    from ehpolicy.signoff.results import Evaluation, Solution
    from ehpolicy.study.comparing import compare
    from ehpolicy.study.replaying import replay
    from ehpolicy.study.reproducing import Study, reproduce
    from ehpolicy.study.results import Comparison, Replay, Sweep
    from ehpolicy.study.sweeping import sweep
    from ehpolicy.table import Controller, Table, read_table, write_table

__version__ = "0.1.0"

_HOMES = {
    "bench.profiling": ("profile",),
    "device": ("connect", "emulate", "install_firmware", "install_library", "list_ports", "monitor"),
    "field.calibrating": ("calibrate",),
    "field.comparing": ("compare_log",),
    "field.fleets.results": ("Fleet",),
    "field.fleets.surveying": ("fleet",),
    "field.results": ("Calibration",),
    "field.uplinks": ("UplinkOptions",),
    "harvest": ("TraceOptions", "read_trace"),
    "hil.results": ("NodeCheck",),
    "jobs.checking": ("check_node", "scenario_battery"),
    "jobs.designing": ("Design", "design"),
    "jobs.exporting": ("export",),
    "jobs.fetching": ("SavedWeather", "weather"),
    "jobs.parts.choosing": ("choose_parts",),
    "jobs.sizing": ("Sizing", "size"),
    "jobs.solving": ("solve",),
    "scenario": ("Scenario", "load"),
    "scenario.examples": ("examples", "init"),
    "signoff.evaluating": ("evaluate",),
    "signoff.results": ("Evaluation", "Solution"),
    "study.comparing": ("compare",),
    "study.replaying": ("replay",),
    "study.reproducing": ("Study", "reproduce"),
    "study.results": ("Comparison", "Replay", "Sweep"),
    "study.sweeping": ("sweep",),
    "table": ("Controller", "Table", "read_table", "write_table"),
}

__all__ = [
    "Calibration", "CheckError", "Comparison", "Controller", "Design", "Error", "Evaluation", "Fleet",
    "InputError", "LinkError", "NodeCheck", "Replay", "SavedWeather", "Scenario", "Sizing", "Solution",
    "Study", "Sweep", "Table", "TraceOptions", "UplinkOptions", "calibrate", "check_node", "choose_parts",
    "compare", "compare_log", "connect", "design", "emulate", "evaluate", "examples", "export", "fleet",
    "init", "install_firmware", "install_library", "list_ports", "load", "monitor", "profile", "read_table",
    "read_trace", "replay", "reproduce", "scenario_battery", "size", "solve", "sweep", "weather",
    "write_table",
]  # fmt: skip


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
