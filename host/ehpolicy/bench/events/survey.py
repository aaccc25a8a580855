"""All the steps from a capture to its sleep and its kinds of event, with what the user must know of them."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, median_low
from typing import NamedTuple

import numpy as np

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.bursts import find_bursts
from ehpolicy.bench.events.events import Event
from ehpolicy.bench.events.floor import code_step_a, find_floor, powered_part, upright
from ehpolicy.bench.events.grouping import group_bursts
from ehpolicy.bench.events.kinds import Group, find_kinds
from ehpolicy.bench.events.sleep import Sleep, measure_sleep
from ehpolicy.bench.findings import PACKET, UNKNOWN, WAKE, Kind
from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.units import show

_FEWEST_SAMPLES = 4
_WINDOWS_DUE_S = 2.2
_UNEVEN = 1.25


class Survey(NamedTuple):
    capture: Capture
    """The right way up."""
    sleep: Sleep
    kinds: list[Kind]
    partial_spans_s: list[tuple[float, float]]
    priced: list[Kind]
    """The kinds that get a line in a scenario. A peak that is in doubt is 0."""
    ticking_a: float
    """The mean current of wakes that keep a beat of their own, apart from the packets."""


def survey(capture: Capture, volts: Floats, names: Sequence[str] | None, remarks: Remarks) -> Survey:
    """`volts` is the supply in each bin. `names` replace those that the kinds would get."""
    as_read, capture = capture, upright(capture)
    if capture is not as_read:
        remarks.warnings.append(
            Notice("reversed-probe", "the current is negative, so the probe is taken as reversed")
        )
    part, step_a = powered_part(capture), code_step_a(capture)
    floor = find_floor(capture, part)
    bursts, spikes, spikes_a = find_bursts(capture, part, floor, step_a)
    events = group_bursts(bursts, capture, part)
    sleep = measure_sleep(capture, part, events, floor, step_a)
    starts_off = part.start > 0 and bool(events) and (events[0].first - part.start) * capture.bin_s < 1
    groups = find_kinds(events, capture, starts_off)
    if names is not None:
        _rename(groups, names)
    above_j = np.r_[0.0, np.cumsum((capture.mean_a - sleep.current_a) * volts * capture.bin_s)]
    above_c = np.r_[0.0, np.cumsum((capture.mean_a - sleep.current_a) * capture.bin_s)]
    kinds = [_measured(group, capture, above_j=above_j, above_c=above_c) for group in groups]
    whole = {event for group in groups for event in group.events}
    partial = [_span_s(event, capture) for event in events if event not in whole]
    if (off_s := (len(capture.mean_a) - part.stop + part.start) * capture.bin_s) > 0:
        remarks.notes.append(f"the node has no power for {show(off_s, 's')}, which does not count as sleep")
    if spikes:
        remarks.notes.append(
            f"brief spikes, as of a regulator: {spikes:,}; their {show(spikes_a, 'A')} count as sleep"
        )
    if others := sum(len(event.others) for event in whole):
        remarks.notes.append(f"weak bursts that count with the dearer event beside them: {others:,}")
    is_clipped = capture.overloads > 0 or _is_clipped(capture, step_a, floor.noise_a)
    remarks.warnings += _doubts(capture, sleep, len(partial), is_clipped) + _cautions(capture, groups, kinds)
    if kinds and sleep.is_awake:
        remarks.warnings.append(
            Notice("never-asleep", "the events get no line: from a real sleep, each would take more")
        )
    if not events:
        remarks.warnings.append(
            Notice("no-events", "no event stands out from the noise; record while the node wakes and sends")
        )
    priced = [] if sleep.is_awake or is_clipped else _as_far_as_sampled(capture, groups, kinds)
    ticking_a = 0.0
    if beat_s := _own_beat_s(kinds):
        # The model pays node.wake once a frame. A mean current is right whatever the frame is.
        ticking_a = next(kind.charge_c for kind in kinds if kind.name == WAKE) / beat_s
        priced = [kind for kind in priced if kind.name != WAKE]
        beat, current = (
            f"the wakes come every {show(beat_s, 's')}, apart from the packets",
            show(ticking_a, "A"),
        )
        if sleep.doubt:
            remarks.warnings.append(Notice("wakes-apart", f"{beat}; add their {current} to node.sleep"))
        else:
            remarks.notes.append(f"{beat}, so node.sleep includes their {current}")
    return Survey(capture, sleep, kinds, partial, priced, ticking_a)


def _is_undersampled(capture: Capture, group: Group) -> bool:
    active_s = fmean(event.active_bins - 2 for event in group.events) * capture.bin_s
    return active_s < _FEWEST_SAMPLES * capture.step_s


def _as_far_as_sampled(capture: Capture, groups: list[Group], kinds: list[Kind]) -> list[Kind]:
    """Of a brief event, a current meter's means keep the charge but not the peak. A scope keeps neither."""
    priced = []
    for group, kind in zip(groups, kinds, strict=True):
        if not _is_undersampled(capture, group):
            priced.append(kind)
        elif not capture.instrument.has_offset:
            priced.append(replace(kind, peak_a=0.0))
    return priced


def _own_beat_s(kinds: list[Kind]) -> float | None:
    """The wakes' period, if they go on as ever around packets that fall off their beat, as a tick does."""
    wakes_s, packets_s = (
        np.sort([start_s for kind in kinds if kind.name == name for start_s, _ in kind.spans_s])
        for name in (WAKE, PACKET)
    )
    if len(wakes_s) < 3:
        return None
    among_s = packets_s[(wakes_s[0] < packets_s) & (packets_s < wakes_s[-1])]
    gaps_s, every_s = np.diff(wakes_s), np.sort(np.r_[wakes_s, packets_s])
    places = np.searchsorted(every_s, among_s)
    ratios = (every_s[places + 1] - among_s) / (among_s - every_s[places - 1])
    is_uneven = np.maximum(ratios, 1 / ratios) > _UNEVEN
    skips_none = gaps_s[np.searchsorted(wakes_s, among_s) - 1] < _UNEVEN * gaps_s.min()
    return float(np.median(gaps_s)) if 2 * np.sum(is_uneven & skips_none) > len(among_s) else None


def _rename(groups: list[Group], names: Sequence[str]) -> None:
    if len(names) != len(groups):
        found = ", ".join(group.name for group in groups) or "none"
        raise InputError(
            f"--kinds: give one name for each of the {len(groups)} kinds, which are now: {found}"
        )
    for group, name in zip(groups, names, strict=True):
        group.name, group.caution = name, ""


def _span_s(event: Event, capture: Capture) -> tuple[float, float]:
    return event.first * capture.bin_s, event.stop * capture.bin_s


def _measured(group: Group, capture: Capture, *, above_j: Floats, above_c: Floats) -> Kind:
    """`above_j` and `above_c` are the running totals above sleep."""
    events = sorted(group.events, key=lambda event: event.first)
    energies_j, charges_c = (
        [float(sum(total[each.stop] - total[each.first] for each in event.bursts)) for event in events]
        for total in (above_j, above_c)
    )
    return Kind(
        name=group.name,
        count=len(events),
        energy_j=fmean(energies_j),
        least_j=min(energies_j),
        most_j=max(energies_j),
        charge_c=fmean(charges_c),
        # A burst has a bin to spare at each end.
        duration_s=fmean(max(event.stop - event.first - 2, 1) for event in events) * capture.bin_s,
        peak_a=max(
            float(capture.highest_a[each.first : each.stop].max())
            for event in events
            for each in event.bursts
        ),
        windows=median_low(len(event.windows) for event in events),
        spans_s=[_span_s(event, capture) for event in events],
    )


def _is_clipped(capture: Capture, step_a: float, noise_a: float) -> bool:
    """Whether an oscilloscope's noise, which shows elsewhere, stops dead at the highest reading."""
    if not capture.instrument.has_offset or noise_a == 0:
        return False
    below_a = capture.highest_a.max() - capture.highest_a
    at_top = np.count_nonzero(below_a == 0)
    just_below = np.count_nonzero((below_a > 0) & (below_a < max(1.5 * step_a, 2 * noise_a)))
    return bool(at_top >= 20 and at_top > 20 * just_below)


def _doubts(capture: Capture, sleep: Sleep, partial: int, is_clipped: bool) -> list[Notice]:
    """About the measurement."""
    doubts = []
    if sleep.doubt:
        doubts.append(
            Notice("sleep-unresolved", f"the capture cannot resolve the sleep current: {sleep.doubt}")
        )
    elif capture.instrument.has_offset:
        doubts.append(
            Notice(
                "scope-offset",
                "any offset of the oscilloscope is in the sleep current; check that it reads 0 without power",
            )
        )
    if is_clipped:
        top = show(capture.highest_a.max(), "A")
        doubts.append(
            Notice(
                "clipped",
                f"the readings are clipped at {top}, so the events take more; record with a wider range",
            )
        )
    if capture.missing > 1e-4 * capture.samples:
        gaps = show(capture.missing * capture.step_s, "s")
        doubts.append(
            Notice(
                "missing-samples",
                f"missing samples: {capture.missing:,}, or {gaps}; each gap is bridged by a line",
            )
        )
    if partial:
        doubts.append(
            Notice(
                "partial-events",
                f"events that an end of the capture or a gap cuts off: {partial:,}; they are left out",
            )
        )
    return doubts


def _cautions(capture: Capture, groups: list[Group], kinds: list[Kind]) -> list[Notice]:
    """About the kinds."""
    cautions = []
    for group, kind in zip(groups, kinds, strict=True):
        these = (
            f"the {'event' if kind.count == 1 else f'{kind.count:,} events'} of {show(kind.energy_j, 'J')}"
        )
        if group.caution and kind.name != UNKNOWN:
            cautions.append(
                Notice(
                    "kind-guessed", f"taking {these} for a {kind.name}: {group.caution}; if not, give --kinds"
                )
            )
        if _is_undersampled(capture, group):
            lacks = "line" if capture.instrument.has_offset else "peak"
            cause = f"under {_FEWEST_SAMPLES} samples show {these}, so the scenario gets no {lacks} for that"
            cautions.append(Notice("few-samples", f"{cause}; record at a higher rate"))
        left_s = capture.duration_s - kind.spans_s[0][1]
        is_lone_burst = kind.count == 1 and len(group.events[0].bursts) == 1
        if kind.name == PACKET and is_lone_burst and left_s < _WINDOWS_DUE_S:
            cautions.append(
                Notice(
                    "ends-before-windows",
                    "the capture ends too soon after the packet to show any receive windows",
                )
            )
    if unknown := sum(kind.name == UNKNOWN for kind in kinds):
        cause = f"cannot tell what {unknown} of the {len(kinds)} kinds of event are for, so they get no line"
        cure = f"if you know, put boot, wake or packet into --kinds {','.join(kind.name for kind in kinds)}"
        cautions.append(Notice("unknown-kinds", f"{cause}; {cure}"))
    return cautions
