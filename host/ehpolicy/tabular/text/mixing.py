"""Rows of several sensors are never averaged unasked."""

import contextlib
from collections.abc import Iterable

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import TraceOptions, option
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.body import Body
from ehpolicy.tabular.text.header import label
from ehpolicy.tabular.text.plan import ALL_ROWS
from ehpolicy.tabular.text.sensors import (
    are_sensors,
    may_be_a_reading,
    names_address,
    names_hardware,
    names_node,
    spelling,
)
from ehpolicy.tabular.time.stamps import Stamps
from ehpolicy.tabular.time.timeline import from_numbers, from_stamps


def better_entity(body: Body, options: TraceOptions) -> int | None:
    """The column in which to look for the wanted sensor, if the whole file shows it to be another."""
    wanted = body.plan.wanted_entity
    holders = [column for column, labels in body.labels.items() if wanted and labels.holds(wanted)]
    is_found = body.plan.entity is not None and len(body.values) > 0
    if not holders or (is_found and len(body.entities) > 1):
        return None
    mixed = _mixed(body, holders, options, [])
    return mixed[0] if mixed else None if is_found else holders[0]


def check_one_sensor(body: Body, options: TraceOptions, warnings: list[Notice]) -> None:
    plan, wanted, mixed = body.plan, body.plan.wanted_entity, None
    if wanted is None and plan.entity is not None and len({*map(spelling, body.entities)}) > 1:
        mixed = plan.entity, list(body.entities)
    mixed = mixed or _mixed(body, body.labels, options, warnings)
    if wanted is not None and (plan.entity is None or not len(body.values)):
        known = mixed[1] if mixed else body.entities
        cure = (
            f"give {option('entity')} one of {_listed(known)}" if known else f"leave out {option('entity')}"
        )
        raise InputError(f"no {'row is from' if known else 'column names a sensor'} '{wanted}'; {cure}")
    if mixed:
        cause = f"mix {_listed(mixed[1])} in '{label(plan.names, mixed[0])}'"
        if wanted is not None:
            raise InputError(f"the rows of '{wanted}' still {cause}; keep only one of them in the file")
        raise InputError(
            f"the rows {cause}; give {option('entity')} one of them, or '{ALL_ROWS}' for every row"
        )


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"'{name[:60]}'" for name in list(names)[:12])


def _mixed(
    body: Body, columns: Iterable[int], options: TraceOptions, doubts: list[Notice]
) -> tuple[int, list[str]] | None:
    """The first of the columns that tells sensors apart, and their names."""
    varied = [column for column in columns if len(body.labels[column].names) > 1]
    if not varied or not len(body.values):
        return None
    times_s = _rough_times_s(body, options)
    sound = ~np.isnan(body.values + times_s) & ~body.overlong
    for column in varied:
        names, codes = body.labels[column].of_rows(sound)
        heading = body.plan.names[column]
        if len(names) < 2:
            continue
        is_node = names_node(heading) and body.plan.wanted_entity is None
        values = None if may_be_a_reading(body.plan.layout, body.plan.names, column) else body.values[sound]
        verdict = is_node or are_sensors(codes, times_s[sound], values, names_address(heading))
        if verdict:
            return column, names
        # A node that replaces another, or sends in bursts, looks like a status but for the column's name.
        if verdict is None or names_hardware(heading):
            sign = "the values jump with" if verdict is None else "the rows differ in"
            doubts.append(
                Notice(
                    "maybe-several-sensors",
                    f"{sign} '{label(body.plan.names, column)}', which holds {_listed(names)}; "
                    f"if these are sensors, give {option('entity')} one of them",
                )
            )
    return None


def _rough_times_s(body: Body, options: TraceOptions) -> Floats:
    """Without repairs. Where the file's own cannot be had, the rows' order must do."""
    unheard, heading = Remarks(print), body.plan.time_heading
    with contextlib.suppress(InputError):
        if isinstance(body.times, Stamps):
            return from_stamps(body.times, heading, options, unheard).times_s
        # Beside a given step, few numbers are more likely a field such as the minute.
        if body.times is not None and not (options.step_s and len(np.unique(body.times[:1000])) < 100):
            return from_numbers(np.array(body.times), heading, options, unheard).times_s
    return np.arange(len(body.values), dtype=np.float64) * (body.plan.step_s or 1)
