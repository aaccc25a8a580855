"""Reads a capture from a .ppk2 or from an instrument's export."""

import math
from pathlib import Path

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.reading.channels import Given
from ehpolicy.bench.reading.exports import read_export
from ehpolicy.bench.reading.ppk2 import read_ppk2
from ehpolicy.errors import InputError
from ehpolicy.tabular import Remarks, TableOptions, file_text, is_zip, locate, open_table
from ehpolicy.units import show

_MOST_A = 20.0  # twice what any of these meters takes
_OWN_FORMATS = {".jls": "Joulescope", ".otii": "Otii", ".otii3": "Otii", ".ppk": "Power Profiler"}


def read_capture(path: Path, given: Given, remarks: Remarks) -> Capture:
    """Read a capture of any length in bounded memory. Refuse a current that no sensor node draws."""
    path = locate(path, most_bytes=math.inf)
    if program := _OWN_FORMATS.get(path.suffix.lower()):
        raise InputError(f"this format is not read; open it in the {program} program and export it as CSV")
    if is_zip(path):
        if given.shunt_ohm or given.column is not None or given.unit:
            raise InputError("a .ppk2 holds one current, in µA; leave out --shunt, --column and --unit")
        given.check_supply(is_in_file=False)
        capture = read_ppk2(path, given.step_s, remarks)
    else:
        table = open_table(file_text(path), TableOptions(column=given.column), remarks)
        capture = read_export(table, path.name, given, remarks)
    peak_a = max(capture.highest_a.max(), -capture.lowest_a.min())
    if peak_a > _MOST_A:
        cure = "check --shunt and --unit" if given.shunt_ohm else "if its unit is another, give --unit"
        raise InputError(f"the current reaches {show(peak_a, 'A')}, which no sensor node draws; {cure}")
    return capture
