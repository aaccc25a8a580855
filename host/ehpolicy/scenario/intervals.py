"""`radio.intervals`: the sleeps from which a node chooses. The longest stands for the frame."""

import math

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.scenario import schema
from ehpolicy.table.format import MAX_FRAME_MS

_KEY = "radio.intervals"


def read_intervals_ms(file: schema.ScenarioFile) -> list[int]:
    """Return the intervals in the file's order, or none for a node with frames."""
    if file.radio is None or file.radio.intervals is None:
        return []
    if file.frame is not None or "packets" in file.radio.given():
        key = "radio.packets" if file.frame is None else "frame"
        raise InputError(f"{key}: with {_KEY} the node sends one packet at each wake; remove one of them")
    if not file.harvest.is_ordered_trace:
        cure = "give harvest.trace, or describe the node by frame and radio.packets"
        raise InputError(f"{_KEY}: needs a trace in time order; {cure}")
    intervals_ms = list[int]()
    for number, value in enumerate(file.radio.intervals, 1):
        key = f"{_KEY}[{number}]"
        exact_ms = 1000 * units.si(value, key, "duration")
        if exact_ms > MAX_FRAME_MS or not math.isclose(exact_ms, round(exact_ms), rel_tol=1e-3):
            cure = "give such an interval, from 1 ms to 6 days"
            raise InputError(f"{key}: a node counts whole milliseconds; {cure}")
        if round(exact_ms) in intervals_ms:
            raise InputError(f"{key}: {value!r} is listed twice; remove one")
        intervals_ms.append(round(exact_ms))
    return intervals_ms
