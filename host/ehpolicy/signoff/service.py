"""Sums up a node's service on a trace: its typical day, its worst week and its lowest charge."""

from dataclasses import replace

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.outcome import Replayed
from ehpolicy.signoff.results import Service
from ehpolicy.signoff.runs import date_in_trace, first_sending_frame, lowest_point, running_sums
from ehpolicy.units import DAY_S, WEEK_S


def service_of(model: Model, replayed: Replayed) -> Service:
    """Return the service of one case. Its `lowest_charge` is below 0 if the store falls below cut-off."""
    frame_s, packets = model.spec.frame_s, replayed.history["packets"]
    so_far, days = np.r_[0, packets.cumsum(dtype=np.int64)], int(len(packets) * frame_s / DAY_S + 1e-9)
    by_day = np.diff(np.interp(np.arange(days + 1) * DAY_S / frame_s, np.arange(len(so_far)), so_far))
    typical = np.median(by_day) if days and frame_s <= DAY_S else packets.mean() * DAY_S / frame_s
    week_packets_per_day, week_start = _worst_week(model, replayed)
    lowest_v, lowest_date = lowest_point(model, replayed)
    return Service(
        packets_per_day=float(typical),
        worst_week_packets_per_day=week_packets_per_day,
        worst_week_start=week_start,
        worst_week_case=model.case.name,
        lowest_voltage_v=lowest_v,
        lowest_charge=float(1 - replayed.running_passes["deepest"].max() / model.spec.store.capacity_j),
        lowest_date=lowest_date,
        lowest_case=model.case.name,
    )


def worst_service(cases: list[Service]) -> Service:
    """Return the first case's typical day, with the worst week and the lowest charge of any case."""
    lowest = min(cases, key=lambda one: one.lowest_charge)
    week = min(
        cases,
        key=lambda one: (
            one.worst_week_packets_per_day,
            one.worst_week_start,
            one.lowest_charge,
            one.lowest_case,
        ),
    )
    return replace(
        lowest,
        lowest_charge=max(lowest.lowest_charge, 0.0),
        packets_per_day=cases[0].packets_per_day,
        worst_week_packets_per_day=week.worst_week_packets_per_day,
        worst_week_start=week.worst_week_start,
        worst_week_case=week.worst_week_case,
    )


def _worst_week(model: Model, replayed: Replayed) -> tuple[float, str]:
    """Return the daily packets and date of the worst week after the first packet, or of a short trace."""
    frame_s, weeks = model.spec.frame_s, []
    frames = min(max(round(WEEK_S / frame_s), 1), replayed.frames)
    passes = [(replayed.history, min(first_sending_frame(replayed.history), replayed.frames - frames))]
    if replayed.worst_pass:
        passes.append((replayed.worst_history, 0))
    for history, first in passes:
        packets = running_sums(history["packets"][first:], frames)
        start = date_in_trace(model, (first + int(packets.argmin())) * frame_s)
        weeks.append((float(packets.min() * DAY_S / (frames * frame_s)), start))
    return min(weeks)
