"""The light of a log's days: the scenario's trace, another file, or what the node itself measured."""

import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.field.fit.alignment import case_of_the_log, on_the_trace_s
from ehpolicy.field.uplinks import Uplinks
from ehpolicy.harvest.trace import Series
from ehpolicy.model.harvest import Harvest, Recording
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, changed
from ehpolicy.scenario.build import with_harvest
from ehpolicy.scenario.recordings import recording_of_series, trace_in

WeatherSource = str | os.PathLike[str] | Mapping[str, object]
_COPIED_SHARE = 0.95
# Two readings of the light are joined by a line unless they are this many of the longer steps apart.
_JOINED_STEPS, _LONGER_STEPS = 2.5, 0.9


class LoggedDays(NamedTuple):
    harvest: Harvest
    times_s: Floats
    """Each uplink's time on that harvest's recording."""
    is_own: bool


class Weather:
    """What all the nodes of a log share of their light."""

    def __init__(
        self, scenario: Scenario, source: WeatherSource | None, log: Path, entity: str | None
    ) -> None:
        self._is_given, self._logged_days = source is not None, _with_weather(scenario, source, log, entity)
        self.files = self._logged_days.files
        self.warnings = [one for one in self._logged_days.warnings if one not in scenario.warnings]
        sources = list(self._logged_days.traces.values())
        own = [one for one in sources if _is_the_same_file(one, log)]
        self._is_the_log, self._trace = bool(own), trace_in((own or sources)[0], self._logged_days.sections)
        self.light_column = self._trace.column

    def of(self, uplinks: Uplinks) -> LoggedDays:
        """Return the harvest that a node was offered. Its own readings of the light are of their moments."""
        if self._has_own_light(uplinks):
            return LoggedDays(
                self._own(uplinks, joined=True)[0], uplinks.times_s - uplinks.times_s[0], is_own=True
            )
        harvest = case_of_the_log(uplinks, self._logged_days.cases).harvest
        assert harvest.recording
        return LoggedDays(harvest, on_the_trace_s(uplinks, harvest.recording), is_own=False)

    def ahead_of(self, scenario: Scenario, uplinks: Uplinks) -> tuple[Scenario, dict[str, object]]:
        """Return the scenario to look ahead on, and its keys. A trace in the log becomes this node's."""
        is_of_several = scenario.sections.harvest.entity and len(scenario.cases) == 1
        if self._is_given or not (self._has_own_light(uplinks) and is_of_several and uplinks.node):
            return scenario, {}
        return with_harvest(scenario, *self._own(uplinks, joined=False)), {"harvest.entity": uplinks.node}

    def shade(self, scenario: Scenario, uplinks: Uplinks, days: LoggedDays) -> float:
        """Return the share of the trace's light that the node measured. The fit cannot see what it lacks."""
        own, trace = days.harvest.recording, scenario.nominal.harvest.recording
        if not (days.is_own and own and trace) or self.files[1:] == scenario.files[1:]:
            return 1.0
        start_s, span_s = time_of_year_s(trace, uplinks.start), own.edges_s[-1]
        if start_s is None:
            start_s, span_s = 0.0, trace.edges_s[-1]
        passes, ends_s = np.divmod([start_s, start_s + span_s], trace.edges_s[-1])
        so_far_j = np.r_[0.0, (trace.power_w * np.diff(trace.edges_s)).cumsum()]
        offered_w = np.diff(passes * so_far_j[-1] + np.interp(ends_s, trace.edges_s, so_far_j))[0] / span_s
        return float(min(np.average(own.power_w, weights=np.diff(own.edges_s)) / max(offered_w, 1e-30), 1.0))

    def _has_own_light(self, uplinks: Uplinks) -> bool:
        """Return whether the node's rows hold its light: the log is the trace, or has a copy of it."""
        light, trace, recording = uplinks.light, self._trace, self._logged_days.nominal.harvest.recording
        if light is None or len(np.unique(uplinks.times_s[np.isfinite(light)])) < 2:
            return False
        if self._is_the_log or not recording or (uplinks.start and not recording.start):
            return self._is_the_log
        times_s = on_the_trace_s(uplinks, recording)
        steps = np.searchsorted(trace.edges_s, times_s + 1e-3) - 1
        is_copied = (
            (trace.values.take(steps, mode="clip") == light) & (light > 0) & (steps < len(trace.values))
        )
        # A column that was filled in from a slower trace repeats its values, and is no reading of a moment.
        return bool(len(np.unique(steps[is_copied])) > _COPIED_SHARE * np.sum(light > 0))

    def _own(self, uplinks: Uplinks, *, joined: bool) -> tuple[Harvest, list[Notice]]:
        assert uplinks.light is not None
        is_last = np.diff(uplinks.times_s, append=np.inf) > 0
        is_kept = is_last & np.isfinite(uplinks.light)
        is_kept[np.flatnonzero(is_last)[[0, -1]]] = True
        times_s, values = uplinks.times_s[is_kept] - uplinks.times_s[0], uplinks.light[is_kept]
        if joined:
            steps_s, means = np.diff(times_s), (values[:-1] + values[1:]) / 2
            is_near = np.isfinite(means) & (steps_s <= _JOINED_STEPS * np.quantile(steps_s, _LONGER_STEPS))
            values = np.r_[
                np.where(is_near & (np.fmin(values[:-1], values[1:]) >= 0), means, values[:-1]), values[-1]
            ]
        series = Series(times_s, values, uplinks.start, column=self._trace.column, unit=self._trace.unit)
        recording, warnings = recording_of_series(series, self._logged_days.sections)
        harvest = self._logged_days.nominal.harvest
        if (shared := harvest.recording) and shared.celsius is not None:
            on_shared_s = recording.edges_s[:-1] + on_the_trace_s(uplinks, shared)[0]
            recording = replace(
                recording, celsius=np.interp(on_shared_s, shared.edges_s[:-1], shared.celsius)
            )
        return replace(harvest, recording=recording), warnings


def time_of_year_s(recording: Recording, moment: datetime | None) -> float | None:
    """Return where in a trace this moment lies, or else the same date of another year, or else None."""
    if not (recording.start and moment):
        return None
    if recording.start.tzinfo and moment.tzinfo:
        moment = moment.astimezone(recording.start.tzinfo)
    start, moment = recording.start.replace(tzinfo=None), moment.replace(tzinfo=None)
    since_new_year = moment - datetime(moment.year, 1, 1)
    years = moment.year, start.year, start.year + 1
    times_s = ((datetime(year, 1, 1) + since_new_year - start).total_seconds() for year in years)
    return next((one for one in times_s if 0 <= one <= recording.edges_s[-1]), None)


def _is_the_same_file(source: object, log: Path) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.realpath(source) == os.path.realpath(log)


def _with_weather(
    scenario: Scenario, source: WeatherSource | None, log: Path, entity: str | None
) -> Scenario:
    """Return the scenario with the trace of the log's days."""
    if source is None:
        return scenario
    keys = source if isinstance(source, Mapping) else {"trace": source}
    overrides = {f"harvest.{key.removeprefix('harvest.')}": value for key, value in keys.items()}
    files = overrides.get("harvest.trace")
    if entity and any(_is_the_same_file(one, log) for one in (files if isinstance(files, list) else [files])):
        overrides.setdefault("harvest.entity", entity)
    try:
        return changed(scenario, overrides)
    except InputError as error:
        cause = str(error).removeprefix(f"{scenario.path}: ")
        cure = "for this file, set a harvest key with --weather KEY=VALUE, or drop one with --weather KEY="
        raise InputError(f"--weather: {cause}; {cure} (the other flags are for the log)") from None
