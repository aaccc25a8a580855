"""Runs the workload, and then repeats its calls with wrong sizes and indices. test_sanitized.py starts this.

It names each call before making it, so the last line of its output tells what the sanitizer stopped at.
"""

import dataclasses
import faulthandler
import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from core.workload import columns, copied, leaves, recorded_calls
from ehpolicy.core import calling
from ehpolicy.solver.budget import FIT_EFFORT

# A call that never ends is a fault too. This is far beyond what any takes.
_HANGS_AFTER_S = 120
_INT64 = np.iinfo(np.int64)


def _replaced(value, path, new):
    """Return a copy of the value, with `new` at the end of the path."""
    if not path:
        return new
    if isinstance(value, list):
        return [
            _replaced(one, path[1:], new) if at == path[0] else copied(one) for at, one in enumerate(value)
        ]
    return dataclasses.replace(copied(value), **{path[0]: _replaced(getattr(value, path[0]), path[1:], new)})


def _wrong_arrays(array):
    for axis, size in enumerate(array.shape):
        for shorter in {0, size - 1} if size else ():
            yield f"axis {axis} cut to {shorter}", array.take(range(shorter), axis)
    for index, (names, column) in enumerate(columns(array)):
        if column.dtype.kind in "iu" and column.size:
            bounds = np.iinfo(column.dtype)
            huge = bounds.max // 2 if names else bounds.max  # a record's counters need room to count on
            numbers = {max(-1, bounds.min), min(int(column.max()) + 1, bounds.max), bounds.min, huge}
            for place in {0, column.size - 1}:
                for number in numbers:
                    wrong = array.copy()
                    list(columns(wrong))[index][1].flat[place] = number
                    yield f"item {place} {'.'.join(names)} = {number}", wrong


def _wrong_values(value):
    if isinstance(value, np.ndarray):
        yield from _wrong_arrays(value)
    elif isinstance(value, int | np.integer) and not isinstance(value, bool):
        for number in {-1, 0, int(value) + 1, 1000, _INT64.min, _INT64.max}:
            yield f"= {number}", number


def _is_in_a_middle_variant(arguments, path):
    """Tell whether the path leads into a list of structs, past its first and before its last."""
    structs = arguments[path[0]]
    return isinstance(structs, list) and 0 < path[1] < len(structs) - 1


def main(folder):
    FIT_EFFORT.replayed_frames, FIT_EFFORT.pairs_of_other_weather = 0, 1  # more would repeat the same calls
    calls, refusals = recorded_calls(folder), Counter()
    for call in calls:
        faulthandler.dump_traceback_later(_HANGS_AFTER_S, exit=True)
        calling.call(call.entry_point, *copied(call.arguments))
        for path, value in leaves(call.arguments):
            if _is_in_a_middle_variant(call.arguments, path):  # one loop checks them all
                continue
            for change, wrong in _wrong_values(value):
                print(call.job, call.entry_point, "argument", *path, change, flush=True)
                try:
                    calling.call(call.entry_point, *_replaced(call.arguments, path, wrong))
                except (ValueError, OverflowError):  # cffi refuses a number that its field cannot hold
                    refusals[call.entry_point] += 1
    reached = sorted({call.entry_point for call in calls})
    print(json.dumps({"library": calling.__file__, "reached": reached, "refusals": refusals}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
