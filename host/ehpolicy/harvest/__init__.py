"""Measured files in, one regular series out. docs/traces.md lists the layouts and the rules."""

from ehpolicy.harvest.reader import read_trace
from ehpolicy.harvest.temperature import Temperature, read_temperature
from ehpolicy.harvest.trace import Trace
from ehpolicy.tabular.options import TraceOptions

__all__ = ["Temperature", "Trace", "TraceOptions", "read_temperature", "read_trace"]
