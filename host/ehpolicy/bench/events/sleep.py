"""Measure the sleep current, and judge whether the capture resolves it."""

from typing import NamedTuple

import numpy as np

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.bursts import Event
from ehpolicy.bench.events.floor import AWAKE_A, Floor
from ehpolicy.bench.findings import Spread
from ehpolicy.units import show

_PARTS = 8
_FEWEST_BINS = 24
_STANDARD_ERRORS = 5
_OFFSET_SHARE = 0.02  # of the range: about what an oscilloscope's offset may be
_FEWEST_ADC_STEPS = 2
_LEFT_ON_S = 5.0


class Sleep(NamedTuple):
    current_a: Spread
    """The mean, with the least and the most among the means of eight equal parts of the sleep."""
    doubt: str | None = None
    """The reason why the sleep current is not resolved, if it is not."""
    is_awake: bool = False
    """Whether the node never sleeps, so that an event would take more than what stands above this level."""


def measure_sleep(capture: Capture, part: slice, events: list[Event], floor: Floor, step_a: float) -> Sleep:
    """Measure the mean current between events, with a regulator's spikes, for which the store pays too."""
    asleep = np.zeros(len(capture.mean_a), bool)
    asleep[part] = capture.counts[part] > 0
    for event in events:
        asleep[event.first : event.stop] = False  # the wait for a window may be a lighter sleep
    current_a, counts = capture.mean_a[asleep], capture.counts[asleep]
    mean_a = float(np.average(current_a, weights=counts)) if len(current_a) else floor.level_a
    if len(current_a) < _FEWEST_BINS:
        return Sleep(
            Spread(mean_a, mean_a, mean_a), "the node hardly rests; record for longer", is_awake=True
        )
    parts_a = [float(each.mean()) for each in np.array_split(current_a, _PARTS)]
    error_a = float(max(np.std(parts_a, ddof=1) / np.sqrt(_PARTS), floor.noise_a / np.sqrt(len(current_a))))
    peak_a = float(capture.highest_a.max())
    is_awake = mean_a >= AWAKE_A and (not capture.instrument.has_offset or mean_a > peak_a / 4)
    doubt = _left_on(capture, part, events, mean_a) or _doubt(capture, mean_a, error_a, step_a, floor.noise_a)
    return Sleep(Spread(mean_a, min(parts_a), max(parts_a)), doubt, is_awake)


def _left_on(capture: Capture, part: slice, events: list[Event], mean_a: float) -> str | None:
    """Return a doubt if the capture ends in a long burst, as it does when a part is left switched on."""
    bursts = [burst for event in events for burst in event.bursts]
    last = max(bursts, key=lambda burst: burst.stop, default=None)
    if last is None or last.stop < part.stop:
        return None
    others = [2 * (burst.stop - burst.first) for burst in bursts if burst is not last]
    if last.stop - last.first <= max([capture.bins(_LEFT_ON_S), *others]):
        return None
    level_a = float(np.median(capture.mean_a[last.first : last.stop]))
    end = f"from {show(last.first * capture.bin_s, 's')} to the end at {show(level_a, 'A')}"
    return f"it rests at {show(mean_a, 'A')}, but {end}; look for a part that is left on, or record longer"


def _doubt(capture: Capture, mean_a: float, error_a: float, step_a: float, noise_a: float) -> str | None:
    """Return the reason why the mean between events is not the sleep current, if there is one."""
    reads, instrument = f"between events it reads {show(mean_a, 'A')}", capture.instrument
    cure = "measure the sleep alone, across a larger shunt or with a current meter"
    if abs(mean_a) < _FEWEST_ADC_STEPS * step_a and (instrument.has_offset or noise_a < step_a / 2):
        return f"{reads}, and one step of the instrument is {show(step_a, 'A')}; {cure}"
    if instrument.has_offset and mean_a < max(_OFFSET_SHARE * capture.highest_a.max(), noise_a):
        return f"{reads}, which an oscilloscope's offset could be at this range; {cure}"
    if mean_a >= AWAKE_A:
        cause = "the oscilloscope has an offset" if instrument.has_offset else "something beside it draws"
        cure = "if it does idle at that, give it as node.sleep"
        return f"it rests at {show(mean_a, 'A')}, so the node does not sleep or {cause}; {cure}"
    if mean_a < -_STANDARD_ERRORS * error_a:
        return f"{reads}, which is below zero; check the polarity, and zero the instrument"
    if mean_a <= instrument.resolution_a:
        return f"{reads}, too little for this instrument; check that the node has power"
    if mean_a <= _STANDARD_ERRORS * error_a:
        return f"{reads}, give or take {show(2 * error_a, 'A')}; record a longer and steadier sleep"
    return None
