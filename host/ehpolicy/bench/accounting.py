"""Decide which scenario key takes each part of a capture's charge, and which parts no key takes."""

from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.analysis import Analysis
from ehpolicy.bench.events.kinds import Group
from ehpolicy.bench.findings import BACKGROUND, PACKET, UNKNOWN, WAKE, WITH_PACKET, Kind, named, starts_s
from ehpolicy.bench.keys import Spread
from ehpolicy.errors import InputError

FEWEST_SAMPLES = 4
_UNEVEN = 1.25  # two intervals that differ by this ratio are not of one timer


class Account(NamedTuple):
    sleep_a: Spread | None
    """The value of node.sleep, with the background. It is None where the sleep current is not resolved."""
    background_a: float
    """The mean current of the events that come whether or not the node sends."""
    kinds: list[Kind]
    """The kinds that get a line. A peak that is in doubt is 0."""
    left_out_c: float
    """The charge of all the events that are in no line."""


def account_for(analysis: Analysis) -> Account:
    """Share out the events' charge among the lines of their own, node.sleep, and what is left out."""
    sleep, kinds = analysis.sleep, analysis.kinds
    wake_c = sum(kind.charge_c for kind in named(kinds, WAKE))
    if any(kind.charge_c <= wake_c for kind in named(kinds, PACKET)):
        raise InputError("--kinds: a packet includes its wake, so it cannot take less; check their order")
    background = named(kinds, BACKGROUND)
    background_a = sum(kind.total_c for kind in background) / analysis.powered_s
    if period_s := _own_period_s(kinds):
        # The model pays node.wake once a frame, but a mean current is right whatever the frame is.
        background += named(kinds, WAKE)
        background_a += wake_c / period_s
    without_line = {UNKNOWN} | {kind.name for kind in background}
    listed = [kind for kind in _trusted_kinds(analysis) if kind.name not in without_line]
    if not named(listed, PACKET):
        listed = [kind for kind in listed if kind.name != WITH_PACKET]
    covered = listed if sleep.doubt else listed + background
    left_out_c = sum(kind.total_c for kind in kinds) - sum(kind.total_c for kind in covered)
    return Account(
        sleep_a=None
        if sleep.doubt
        else Spread(sleep.current_a, sleep.least_a, sleep.most_a).plus(background_a),
        background_a=background_a,
        kinds=listed,
        left_out_c=max(left_out_c + analysis.partial_c, 0.0),
    )


def is_undersampled(capture: Capture, group: Group) -> bool:
    """Return whether too few samples show the group's events to give their peak."""
    active_s = fmean(event.active_bins - 2 for event in group.events) * capture.bin_s
    return active_s < FEWEST_SAMPLES * capture.step_s


def _trusted_kinds(analysis: Analysis) -> list[Kind]:
    """Return the kinds whose charge the capture measures, with a peak of 0 where it misses the peak."""
    if analysis.sleep.is_awake or analysis.is_clipped:
        return []
    trusted = []
    for group, kind in zip(analysis.groups, analysis.kinds, strict=True):
        if not is_undersampled(analysis.capture, group):
            trusted.append(kind)
        elif not analysis.capture.instrument.has_offset:  # a current meter averages, so it keeps the charge
            trusted.append(replace(kind, peak_a=0.0))
    return trusted


def _own_period_s(kinds: list[Kind]) -> float | None:
    """Return the wakes' period if they have their own timer: the packets fall at odd times among them."""
    wakes_s, packets_s = np.array(starts_s(named(kinds, WAKE))), np.array(starts_s(named(kinds, PACKET)))
    if len(wakes_s) < 3:
        return None
    among_s = packets_s[(wakes_s[0] < packets_s) & (packets_s < wakes_s[-1])]
    gaps_s, every_s = np.diff(wakes_s), np.sort(np.r_[wakes_s, packets_s])
    places = np.searchsorted(every_s, among_s)
    after_s, before_s = every_s[places + 1] - among_s, among_s - every_s[places - 1]
    is_off_centre = np.maximum(after_s, before_s) > _UNEVEN * np.minimum(after_s, before_s)
    replaces_none = gaps_s[np.searchsorted(wakes_s, among_s) - 1] < _UNEVEN * gaps_s.min()
    return float(np.median(gaps_s)) if 2 * np.sum(is_off_centre & replaces_none) > len(among_s) else None
