"""The `harvest` section: a distribution, modes or a trace, behind an optional converter."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ehpolicy import units
from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.model.case import NOMINAL
from ehpolicy.model.harvest import Converter, Distribution, Harvest, Histogram
from ehpolicy.scenario import schema
from ehpolicy.scenario.context import Context
from ehpolicy.scenario.temperature import StoreTemperature
from ehpolicy.scenario.validation import GETTING_WEATHER, require

_SUM_TOLERANCE = 1e-6
_DEFAULT_HOLDOUT = 0.3
_SOURCES = ("distribution", "pmf", "modes", "trace")
_ANY_SOURCE_KEYS = ("converter", "scale")
_RANDOM_KEYS = {*schema.Arrivals.model_fields, "modes", "transitions"}


def read_harvests(
    context: Context, temperature: StoreTemperature, progress: Progress | None
) -> dict[str, Harvest]:
    """Return a harvest for each trace, by its file's name. A single harvest has the name "nominal"."""
    given = context.file.harvest
    sources = [key for key in _SOURCES if key in given.given()]
    if len(sources) != 1:
        found = f"has both {sources[0]} and {sources[1]}" if sources else "has no source"
        hint = "" if sources else f"; {GETTING_WEATHER}"
        raise InputError(f"harvest: {found}; give one of {', '.join(_SOURCES)}{hint}")
    converter = _read_converter(given.converter, context) if given.converter else None
    harvest = Harvest(scale=given.scale, converter=converter, in_time_order=given.is_ordered_trace)
    if given.trace is None:
        return {NOMINAL: _with_modes(harvest, given, context)}

    from ehpolicy.scenario.recordings import read_traces  # it loads pandas, which is slow

    require(given, "harvest", "a trace", ["trace"], given.given() - _RANDOM_KEYS)
    if given.order == "iid" and given.holdout:
        cure = 'remove it, or set order = "time"'
        raise InputError(f"harvest.holdout: a histogram uses the whole trace; {cure}")
    holdout = _DEFAULT_HOLDOUT if given.holdout is None else given.holdout
    harvest = replace(harvest, repeats=given.repeat is not False, holdout=holdout)
    return read_traces(harvest, context, temperature, progress)


def _with_modes(harvest: Harvest, given: schema.Harvest, context: Context) -> Harvest:
    if given.modes is None:
        return replace(harvest, modes=(_read_mode(given, "harvest", context),))
    require(given, "harvest", "harvest.modes", ["modes", "transitions"], _ANY_SOURCE_KEYS)
    modes = tuple(_read_mode(mode, f"harvest.modes[{n}]", context) for n, mode in enumerate(given.modes, 1))
    rows, count = given.transitions or [], len(modes)
    if len(rows) != count or any(len(row) != count for row in rows):
        cure = f"give {count} rows of {count} probabilities"
        raise InputError(f"harvest.transitions: for {count} modes, {cure}")
    transitions = tuple(_normalised(row, f"harvest.transitions[{n}]") for n, row in enumerate(rows, 1))
    return replace(harvest, modes=modes, transitions=transitions)


def _read_mode(given: schema.Arrivals, key: str, context: Context) -> Distribution | Histogram:
    if given.pmf is not None:
        require(given, key, "a pmf", ["pmf"], _ANY_SOURCE_KEYS)
        energies_j = np.arange(len(given.pmf), dtype=float) * context.quantum_j(f"{key}.pmf")
        return Histogram(energies_j, np.array(_normalised(given.pmf, f"{key}.pmf")))
    needed = ["distribution", "max", *(["mean"] if given.distribution != "uniform" else [])]
    require(given, key, f"a {given.distribution or 'mode'} distribution", needed, ["min", *_ANY_SOURCE_KEYS])
    least, mean, most = (context.energy_j(getattr(given, n), f"{key}.{n}") for n in ("min", "mean", "max"))
    if least > most:
        raise InputError(f"{key}.min: is above {key}.max; swap them")
    assert given.distribution
    return Distribution(given.distribution, min_j=least, mean_j=mean, max_j=most)


def _normalised(probabilities: list[float], key: str) -> tuple[float, ...]:
    total = math.fsum(probabilities)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"{key}: the probabilities add up to {units.figure(total, 9)}; make that 1")
    return tuple(probability / total for probability in probabilities)


def _read_converter(given: schema.Converter, context: Context) -> Converter:
    context.need_joules("harvest.converter")
    points_w = tuple(units.si(p, "harvest.converter.power", "power", allow_zero=True) for p in given.power)
    if len(given.value) != len(points_w) or any(low >= high for low, high in pairwise(points_w)):
        cure = "give powers in rising order, and one efficiency in value for each"
        raise InputError(f"harvest.converter: {cure}")
    return Converter(points_w, tuple(given.value))
