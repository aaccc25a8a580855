"""Finds the doubts that make a verdict inconclusive. Each one says what evidence to bring instead."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from ehpolicy import units
from ehpolicy.model import Model
from ehpolicy.model.case import NOMINAL
from ehpolicy.model.harvest import Recording
from ehpolicy.model.outcome import Outcome
from ehpolicy.model.restart import describes_restart
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.signoff.recovery import boot_loop
from ehpolicy.units import DAY_S, WEEK_S

_YEAR_DAYS, _MONTH_DAYS = 365, 30
_DECEMBER_SOLSTICE, _JUNE_SOLSTICE = 354, 171  # in days from 1 January
# A day is covered if so much of it was measured, and a month if all but so many of its days are.
_MEASURED_S, _DAYS_TO_SPARE = 4 * 3600, 3
# A December day with this much light is no northern winter's. Light all night is a sensor's offset.
_SUMMER_DAYLIGHT_S = (12.5 * 3600, 22 * 3600)
# A trace of whole days may lack its last row.
_SLACK_S = 3600


def doubts_about_the_traces(models: Sequence[Model]) -> Iterator[Notice]:
    """Yield the doubts about each model's trace. They may be of different sites, so each must suffice."""
    for model in models:
        name = "" if model.case.name == NOMINAL else f"{model.case.name}: "
        if recording := model.harvest.recording:
            doubts = _doubts_about_a_trace(recording, model)
            yield from (doubt.reworded(name + doubt) for doubt in doubts)


def doubts_about_a_case(outcome: Outcome) -> Iterator[Notice]:
    """Yield a doubt for each limit that this outcome leaves unchecked."""
    model, limits, replayed = outcome.model, outcome.model.spec.limits, outcome.replayed
    if replayed:
        if replayed.still_falling:
            cause = f"after {len(replayed.passes):,} passes over the trace the store is still running down"
            cure = "lower storage.initial, or give a longer trace"
            yield Notice("still-running-down", f"{cause}, so the limits may not hold beyond them; {cure}")
        return
    yield from unchecked_limits(model)
    v_on_is_a_guess = limits.recovery_s is not None and not describes_restart(model)
    if v_on_is_a_guess and (loop := boot_loop(model, outcome.policy)):
        yield Notice("unknown-v-on", f"give your board's storage.v_on, since with the default {loop}")


def unchecked_limits(model: Model) -> list[Notice]:
    """Return a sentence on the limits that need a trace in time order, if there are any."""
    limits = model.spec.limits
    are_set = {
        "limits.max_silence": limits.max_silence_s,
        "limits.packet_rate": limits.packets_per_s,
        "limits.may_die = false": limits.must_live and model.actions.has_radio,
        "the time in limits.recovery": limits.has_recovery_time,
    }
    names = " and ".join(name for name, is_set in are_set.items() if is_set)
    cure = "give harvest.trace in time order, or remove that"
    doubt = Notice("unchecked-limit", f"{names} cannot be checked on a random harvest; {cure}")
    return [doubt] if names else []


def doubts_among(warnings: Sequence[Notice], nominal: Outcome) -> list[Notice]:
    """Return the warnings that say that a figure on which the verdict rests may be wrong, or missing."""
    codes = {"voltage-of-one-cell", "earns-nothing"}
    grid = nominal.model.spec.grid  # a grid that the user chose is part of the model that is signed off
    if not (nominal.replayed or grid.quantum_j or grid.levels) and nominal.model.has_long_run_limit:
        codes.add("coarse-grid")
    return [warning for warning in warnings if warning.code in codes]


def days_covered(models: Sequence[Model]) -> str | None:
    """Return the spans of the traces that are under a year long, in words."""
    spans = [
        _span(recording) + ("" if model.case.name == NOMINAL else f" ({model.case.name})")
        for model in models
        if (recording := model.harvest.recording) and not _is_a_year(recording)
    ]
    return " and ".join(spans) or None


def _doubts_about_a_trace(recording: Recording, model: Model) -> Iterator[Notice]:
    duration_s, is_a_mission = recording.edges_s[-1], model.is_a_mission
    mission = model.other_cure_for_a_short_trace
    if recording.is_sunlight and not is_a_mission and (lack := _missing_winter(recording)):
        yield Notice("no-winter", f"the sunlight covers {_span(recording)}, {lack}{mission}")
    elif duration_s < WEEK_S - _SLACK_S and not is_a_mission:
        cause = f"the trace covers only {_span(recording)}, which is too short to show the worst spell"
        yield Notice("short-trace", f"{cause}; give at least a week{mission}")
    if (missing := np.diff(recording.edges_s) @ ~recording.known / duration_s) > 0.5 + 1e-9:
        cure = "give one with fewer gaps, and write darkness as 0"
        yield Notice("mostly-missing", f"{missing:.0%} of the trace is missing; {cure}")
    yield from recording.doubts


def _missing_winter(recording: Recording) -> str | None:
    """Return the end of a sentence that says which part of the winter the sunlight lacks, if any."""
    if recording.start is None:
        cure = "give a whole year, or dates that include the winter"
        return None if _is_a_year(recording) else f"which without dates need not be the darkest time; {cure}"
    days_of_year, measured_s, light_s = _by_day(recording, recording.start)
    is_covered, latitude = measured_s >= _MEASURED_S, recording.latitude_deg
    # Without a site, short days may also be those of a shaded panel, so only long ones tell the hemisphere.
    in_december = light_s[is_covered & (np.abs(days_of_year - _DECEMBER_SOLSTICE) <= _MONTH_DAYS)]
    least_s, most_s = _SUMMER_DAYLIGHT_S
    has_long_days = len(in_december) > 0 and least_s < np.median(in_december) < most_s
    is_south = has_long_days if latitude is None else latitude < 0
    solstice = _JUNE_SOLSTICE if is_south else _DECEMBER_SOLSTICE
    winter = np.arange(solstice - _MONTH_DAYS, solstice + _MONTH_DAYS).reshape(2, _MONTH_DAYS) % _YEAR_DAYS
    missing_by_month = (~np.isin(winter, days_of_year[is_covered])).sum(axis=1)
    if missing_by_month.max() <= _DAYS_TO_SPARE:
        return None
    months = "22 May to 21 July" if is_south else "21 November to 20 January"
    lack = f"but not the month on each side of the winter solstice; add {months}"
    other_hemisphere = "northern" if is_south else "southern"
    return f"{lack} (for a {other_hemisphere} site, give harvest.latitude)" if latitude is None else lack


def _by_day(recording: Recording, start: datetime) -> tuple[Floats, Floats, Floats]:
    """Return for each date its days from 1 January, the time that was measured, and the time with light."""
    into_the_day = start - start.replace(hour=0, minute=0, second=0, microsecond=0)
    edges_s = np.arange(-into_the_day.total_seconds(), recording.edges_s[-1] + DAY_S, DAY_S)
    dates = np.datetime64(start.date()) + np.arange(len(edges_s) - 1)
    return (
        (dates - dates.astype("datetime64[Y]")).astype(int),
        recording.between(recording.known, edges_s),
        recording.between(recording.known & (recording.power_w > 0), edges_s),
    )


def _is_a_year(recording: Recording) -> bool:
    return bool(recording.edges_s[-1] >= (_YEAR_DAYS - 1) * DAY_S)


def _span(recording: Recording) -> str:
    duration_s, start = recording.edges_s[-1], recording.start
    if start is None:
        return units.show(duration_s, "s")
    first, last = start.date(), (start + timedelta(seconds=duration_s * (1 - 1e-9))).date()
    return f"{units.show(duration_s, 's')}, " + (f"{first}" if first == last else f"{first} to {last}")
