"""The harvest turns a measured file into a trace: a step function of light or power over time.

`read_trace` (`reader`) takes these steps, and docs/reference/traces.md gives their rules:

1. `weather` parses a weather file. Of any other table, `columns` chooses what to read, and `logs` reads it.
2. `ordering` puts the readings in order of time, on a clock that never jumps.
3. `holding` lets each value hold until the next row, and marks the gaps as missing time.

A scenario then makes power of it (`trace`), restores the nights that coarse rows hide (`daylight`), and
fills the missing time (`filling`). `temperature` reads the air's from the same file.
"""

from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.reader import read_trace
from ehpolicy.harvest.temperature import Temperature, read_temperature
from ehpolicy.harvest.trace import Trace

__all__ = ["Temperature", "Trace", "TraceOptions", "read_temperature", "read_trace"]
