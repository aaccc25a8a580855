"""Reads measured files as harvest and temperature over time. docs/traces.md lists the layouts and rules."""

from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.reader import read_trace
from ehpolicy.harvest.temperature import Temperature, read_temperature
from ehpolicy.harvest.trace import Trace

__all__ = ["Temperature", "Trace", "TraceOptions", "read_temperature", "read_trace"]
