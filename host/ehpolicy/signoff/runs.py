"""Sums up a replay in the user's units and dates: its totals, its service and its worst stretch."""

import math
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.node import Runs, sinks_j
from ehpolicy.model.outcome import Replayed, failure_rates
from ehpolicy.model.spec import Ints
from ehpolicy.signoff import cold
from ehpolicy.signoff.results import ColdPoint, Run, Service, Stretch
from ehpolicy.units import DAY_S, WEEK_S

_STRETCHES_IN_A_SHORT_TRACE = 4


def date_in_trace(model: Model, seconds: float) -> str:
    """Return the date of a time on any pass over the trace, or the time into a trace that has no dates."""
    assert model.harvest.recording
    return model.harvest.recording.moment(round(float(seconds), 6) % model.pass_s)


def times_first_at(count: int) -> str:
    """Return the words that go before the date of the first of so many events."""
    return "once, at" if count == 1 else f"{count:,} times, first at"


def first_sending_frame(history: Runs) -> int:
    """Return the frame of the first packet, or 0 for a node that never sends."""
    return int((history["packets"] > 0).argmax())


def running_sums(counts: Ints, frames: int) -> Ints:
    """Return the sum over each window of `frames` frames, indexed by the window's first frame."""
    so_far: Ints = np.r_[0, counts.cumsum(dtype=np.int64)]
    return so_far[frames:] - so_far[:-frames]


def volts_at_depth(model: Model, depth_j: float) -> float | None:
    """Return the voltage at `depth_j` below a full store, or None for a store without a voltage."""
    store = model.spec.store
    return round(float(store.curve.volts(store.capacity_j - depth_j)), 6) if store.curve else None


def lowest_point(model: Model, replayed: Replayed) -> tuple[float | None, str]:
    """Return the lowest voltage of a running node on any pass, and its date."""
    passes = replayed.running_passes
    totals = passes[passes["deepest"].argmax()]
    return volts_at_depth(model, totals["deepest"]), date_in_trace(model, totals["deepest_time"])


def run_of(model: Model, replayed: Replayed) -> Run:
    """Return the totals of a replay's first pass."""
    totals, frames = replayed.passes[0], replayed.frames
    accounted_j = totals["level"] - model.initial_j + sum(sinks_j(totals).values())
    lost_share = round(float(1 - accounted_j / replayed.harvest_j), 9) if replayed.harvest_j else 0.0
    return Run(
        reward=float(totals["reward"] / frames) * model.actions.has_radio,
        failure_rate=float(failure_rates(model, replayed.passes, frames)[0]),
        frames=frames,
        packets=int(totals["packets"]) * model.actions.has_radio,
        failures=int(totals["failures"]),
        dead_frames=math.ceil(replayed.dead_share * frames - 1e-6),
        wakes=int(totals["wakes"]) if model.has_intervals else None,
        longest_silence_s=round(float(totals["longest_silence"]), 6),
        longest_silence_start=date_in_trace(model, totals["longest_silence_end"] - totals["longest_silence"]),
        min_voltage_v=volts_at_depth(model, totals["deepest_ever"]),
        spilled_j=float(totals["spilled"]),
        lost_j=lost_share * replayed.harvest_j + 0.0,  # adding 0.0 turns -0.0 into 0.0
    )


def run_with_a_spell(model: Model, replayed: Replayed) -> Run:
    """Return the totals with each sign of harm from its worst pass, since a spell may lie in any."""
    passes = replayed.passes
    silence_s, end_s = passes[passes["longest_silence"].argmax()][["longest_silence", "longest_silence_end"]]
    return replace(
        run_of(model, replayed),
        failure_rate=float(failure_rates(model, passes, replayed.frames).max()),
        failures=int(passes["failures"].max()),
        dead_frames=math.ceil(passes["dead_ticks"].max() / model.ticks[0] - 1e-6),
        longest_silence_s=round(float(silence_s), 6),
        longest_silence_start=date_in_trace(model, end_s - silence_s),
        min_voltage_v=volts_at_depth(model, passes["deepest_ever"].max()),
    )


def service_of(model: Model, replayed: Replayed) -> Service:
    """Return the service of one case. Its `lowest_charge` is below 0 if the store falls below cut-off."""
    frame_s, packets = model.spec.frame_s, replayed.history["packets"]
    so_far, days = np.r_[0, packets.cumsum(dtype=np.int64)], int(len(packets) * frame_s / DAY_S + 1e-9)
    by_day = np.diff(np.interp(np.arange(days + 1) * DAY_S / frame_s, np.arange(len(so_far)), so_far))
    typical = np.median(by_day) if days and frame_s <= DAY_S else packets.mean() * DAY_S / frame_s
    week_packets_per_s, week_start = worst_week(model, replayed)
    lowest_v, lowest_date = lowest_point(model, replayed)
    return Service(
        packets_per_day=float(typical) * model.actions.has_radio,
        worst_week_packets_per_day=round(week_packets_per_s * DAY_S, 9) * model.actions.has_radio,
        worst_week_start=week_start,
        worst_week_case=model.case.name,
        lowest_voltage_v=lowest_v,
        lowest_charge=float(1 - replayed.running_passes["deepest"].max() / model.spec.store.capacity_j),
        lowest_date=lowest_date,
        lowest_case=model.case.name,
        in_the_cold=_coldest_point(model, replayed) if model.case.feels_the_cold else None,
    )


def _coldest_point(model: Model, replayed: Replayed) -> ColdPoint | None:
    """Return the frame of the worst pass with the least usable charge, if the cold has a part in that."""
    history, (celsius, frozen_shares) = replayed.worst_history, cold.by_frame(model)
    usable = (history["lowest"] / model.spec.store.capacity_j - frozen_shares).clip(0)
    first = 0 if replayed.worst_pass or model.initial_j else first_sending_frame(history)
    frame = first + int(usable[first:].argmin())
    if not frozen_shares[frame]:
        return None
    return ColdPoint(
        usable_charge=float(usable[frame]),
        celsius=float(celsius[frame]),
        date=date_in_trace(model, frame * model.spec.frame_s),
        case=model.case.name,
    )


def worst_service(cases: list[Service]) -> Service:
    """Return the first case's typical day, with the worst week and the lowest charge of any case."""
    lowest = min(cases, key=lambda one: one.lowest_charge)
    by_week = attrgetter("worst_week_packets_per_day", "worst_week_start", "lowest_charge", "lowest_case")
    week = min(cases, key=by_week)
    cold_points = (one.in_the_cold for one in cases if one.in_the_cold)
    return replace(
        lowest,
        in_the_cold=min(cold_points, key=attrgetter("usable_charge"), default=None),
        lowest_charge=max(lowest.lowest_charge, 0.0),
        packets_per_day=cases[0].packets_per_day,
        worst_week_packets_per_day=week.worst_week_packets_per_day,
        worst_week_start=week.worst_week_start,
        worst_week_case=week.worst_week_case,
    )


def worst_week(model: Model, replayed: Replayed) -> tuple[float, str]:
    """Return the packets a second of a running node's worst week on any pass, and the date of its start."""
    passes, length_s = replayed.passes[replayed.passes["weeks"] > 0], model.week_s
    if not len(passes):  # the node never ran for that long
        return float(replayed.passes["packets"].max() / length_s), date_in_trace(model, 0)
    worst = passes[passes["worst_week_packets"].argmin()]
    start = date_in_trace(model, worst["worst_week_end"] - length_s)
    return float(worst["worst_week_packets"] / length_s), start


def worst_stretch(model: Model, replayed: Replayed) -> Stretch:
    """Return the week that comes nearest to breaking a limit, or the quarter of a shorter trace."""
    history, frame_s = replayed.worst_history, model.spec.frame_s
    frames = max(min(round(WEEK_S / frame_s), len(history) // _STRETCHES_IN_A_SHORT_TRACE), 1)
    packets, failures = (running_sums(history[name], frames) for name in ("packets", "failed"))
    worst, reason = _worst_frame(model, replayed, int(failures.argmax()))
    # Of the weeks that hold that frame, take the one with the fewest packets, and then the best centred.
    firsts = np.arange(max(worst - frames + 1, 0), min(worst + 1, len(packets)))
    most_failures = -failures[firsts] if reason == "failures" else 0 * firsts
    off_centre = np.abs(firsts + frames // 2 - worst)
    first = int(firsts[np.lexsort((off_centre, packets[firsts], most_failures))[0]])
    return Stretch(
        start=date_in_trace(model, first * frame_s),
        first_frame=first,
        frames=frames,
        packets=int(packets[first]) * model.actions.has_radio,
        lowest_level=float(history["lowest"][first : first + frames].min()) / model.grid.quantum_j,
        reason=reason,
        pass_number=replayed.worst_pass + 1,
    )


def _worst_frame(model: Model, replayed: Replayed, most_failures_from: int) -> tuple[int, str]:
    """Return the frame that uses up most of a limit, or else has the lowest charge, and which it is."""
    history, totals, limits = replayed.worst_history, replayed.passes[replayed.worst_pass], model.spec.limits
    used = {"charge": 0.0}
    silence_s, end_s = totals["longest_silence"], totals["longest_silence_end"]
    if limits.max_silence_s and silence_s > min(limits.max_silence_s, model.spec.frame_s) * (1 + 1e-9):
        used["silence"] = silence_s / limits.max_silence_s
    if limits.failure_rate is not None and totals["failures"]:
        rate = failure_rates(model, replayed.passes, replayed.frames)[replayed.worst_pass]
        used["failures"] = rate / (limits.failure_rate or 1e-30)
    if totals["weeks_short"]:
        used["packets"] = (
            (limits.packets_per_s or 0.0) * model.week_s / (totals["worst_week_packets"] or 1e-30)
        )
    reason = max(used, key=used.__getitem__)
    if reason == "packets":
        middle_s = max(totals["worst_week_end"] - model.week_s / 2, 0.0)
        return min(int(middle_s / model.spec.frame_s), len(history) - 1), reason
    if reason == "silence":
        middle_s = end_s - min(silence_s, end_s) / 2
        return min(int(middle_s / model.spec.frame_s), len(history) - 1), reason
    if reason == "failures":
        return most_failures_from + int(history["failed"][most_failures_from:].argmax()), reason
    first = first_sending_frame(history)  # a store that starts empty says nothing about the weather
    frozen_j = cold.by_frame(model)[1] * model.spec.store.capacity_j if model.case.feels_the_cold else 0.0
    return first + int((history["lowest"] - frozen_j)[first:].argmin()), reason
