"""A scenario's inputs and assumptions, part by part: what it states, and what stands in for the rest."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ehpolicy import units
from ehpolicy.model import Model
from ehpolicy.model.board import RATED_AT_C
from ehpolicy.model.boot_loops import default_v_on
from ehpolicy.model.harvest import Recording
from ehpolicy.report.page import Assumption, InputRow
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.charger import keys_of_the_preset
from ehpolicy.scenario.recordings import trace_in
from ehpolicy.scenario.schema import ScenarioFile
from ehpolicy.scenario.validation import validate
from ehpolicy.signoff.text.verdict import IDEALS

_PANEL_KEYS = ("panel", "tilt", "azimuth", "gain", "scale", "converter", "voltage", "load")
# Each key belongs to the first part that has it or its section. A new section needs a place here.
_PARTS = {
    "Store": ("storage",),
    "Panel": tuple(f"harvest.{key}" for key in _PANEL_KEYS),
    "Site and weather": ("harvest",),
    "Charger": ("charger",),
    "Node": ("node", "frame"),
    "Radio": ("radio",),
    "Loads": ("loads",),
    "Sensor": ("sensor",),
    "Hard spells": ("spells",),
    "Tolerances": ("tolerance",),
    "Limits": ("limits",),
    "Search": ("reward", "policy", "grid"),
}
_WORDS = {
    "storage.v_min": "cut-off",
    "storage.v_max": "full at",
    "storage.v_on": "boots at",
    "storage.initial": "starts at",
    "storage.esr": "ESR",
    "harvest.panel": "",
    "radio.actions": "settings",
    "reward.model": "reward",
}
_NAMED = ("loads", "spells")
_SHARES = ("efficiency", "regulator", "duty_cycle", "light", "bad_years")
_RANGES = ("charge_temperature", "range")
_MOST_LISTED = 10


def input_rows(scenario: Scenario, model: Model) -> list[InputRow]:
    """Return a row for each part of which there is anything to say. `model` is the nominal one."""
    # The schema's order, unlike the file's, is the same when the page's own copy of the scenario is run.
    order = {key: number for number, key in enumerate(ScenarioFile.dotted_keys())}
    keys = sorted(_stated(scenario.document), key=lambda pair: order.get(pair[0], len(order)))
    stated = [*_traces(scenario), *keys]
    preset = keys_of_the_preset(validate(scenario.document))
    assumed = [(key, Assumption("preset", _entry(key, value))) for key, value in preset.items()]
    if scenario.sections.radio and (chip := scenario.sections.radio.preset):
        assumed.append(("radio", Assumption("preset", f"the currents of the {chip}")))
    defaults = _defaults(scenario, model).items()
    assumed += [(key, Assumption("default", text)) for key, text in defaults if not _has(scenario, key)]
    assumed += [(key, Assumption("ideal", IDEALS[key])) for key in model.spec.taken_as_ideal]
    rows = [
        InputRow(
            part=part if model.harvest.recording or part != "Site and weather" else "Harvest",
            stated=[text for key, text in stated if _part_of(key) == part],
            assumed=[one for key, one in assumed if _part_of(key) == part],
        )
        for part in _PARTS
    ]
    return [row for row in rows if row.stated or row.assumed]


def _part_of(key: str) -> str:
    return next(part for part, keys in _PARTS.items() if any(f"{key}.".startswith(f"{one}.") for one in keys))


def _has(scenario: Scenario, key: str) -> bool:
    return scenario.sections.has(key) or (
        key == "harvest.tilt" and scenario.sections.has("harvest.panel.tilt")
    )


def _stated(document: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    """Yield each key of the scenario with its value in words, but for the names of its traces."""
    for section, content in document.items():
        if isinstance(content, Mapping):
            entries = {f"{section}.{name}": value for name, value in content.items()}
        else:
            entries = {section: content}
        for key, value in entries.items():
            if value is not None and key not in ("version", "harvest.trace"):
                yield key, _entry(key, value)


def _entry(key: str, value: object) -> str:
    section, _, name = key.partition(".")
    if section in _NAMED:  # the name is the user's own
        return f"{name}: {_value(value)}"
    words = _WORDS.get(key, (name or section).replace("_", " "))
    if isinstance(value, Mapping) and value.get("model") == "constant":
        value = value["value"]
    if section == "tolerance" and name != "together":
        return f"{words} {_spread(value)}"
    if isinstance(value, list) and name in _RANGES:
        return f"{words} {' to '.join(map(_value, value))}"
    if value is True:
        return words
    # Inside a group, commas already part the entries.
    needs_brackets = words and (isinstance(value, Mapping) or (isinstance(value, list) and not section))
    text = _share(value) if name in _SHARES else _value(value)
    return f"{words} ({text})" if needs_brackets else f"{words} {text}".strip()


def _spread(value: object) -> str:
    if isinstance(value, list):
        return " to ".join(map(_share, value))
    return f"±{text}" if (text := _share(value))[0].isdigit() else text


def _share(value: object) -> str:
    return f"{units.exact(100 * value)}%" if isinstance(value, int | float) else _value(value)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(_entry(f".{name}", one) for name, one in value.items() if one is not None)
    if isinstance(value, list):
        if len(value) > _MOST_LISTED:
            return f"as a list of {len(value):,}"
        return ", ".join(
            f"({_value(one)})" if isinstance(one, Mapping | list) else _value(one) for one in value
        )
    if callable(value):
        return "from a Python function"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return units.exact(value)
    return re.sub(r"(?<=\d )u(?=[ACFJVWs])", "µ", str(value)).replace("^2", "²").replace(" degC", " °C")


def _traces(scenario: Scenario) -> Iterator[tuple[str, str]]:
    for (name, source), case in zip(scenario.traces.items(), scenario.cases, strict=False):
        assert case.harvest.recording
        trace = trace_in(source, scenario.sections)
        facts = [", ".join(_span_and_site(case.harvest.recording)), f"column “{trace.column}”", *trace.notes]
        yield "harvest.trace", f"{name}: {'; '.join(facts)}"


def _span_and_site(recording: Recording) -> Iterator[str]:
    span = units.show(float(recording.edges_s[-1]), "s")
    yield f"{span} from {recording.start:%Y-%m-%d}" if recording.start else f"{span} without dates"
    if (degrees := recording.latitude_deg) is not None:
        yield f"at {abs(degrees):.1f}° {'S' if degrees < 0 else 'N'}"
    if filled := float(np.diff(recording.edges_s) @ ~recording.known / recording.edges_s[-1]):
        yield f"{units.percent(filled)} of it filled in"


def _defaults(scenario: Scenario, model: Model) -> dict[str, str]:
    """Return what holds if a key is left out, for the keys on which a verdict may turn."""
    spec, recording, sections = model.spec, model.harvest.recording, scenario.sections
    has_own_zones = sections.sensor.given() & {"zones", "thresholds"}
    has_a_frame = model.grid.has_seconds and not spec.has_intervals
    # Each has the condition under which it applies.
    defaults = {
        "storage.initial": (True, "starts empty"),
        "harvest.repeat": (recording, "the trace repeats"),
        "harvest.tilt": (recording and recording.is_sunlight, "no tilt: the light falls as in the file"),
        "charger.kind": (recording, "passes the panel's power (MPPT)"),
        "frame": (has_a_frame, f"frame {model.grid.show_time(1)}"),
        "sensor.zones": (spec.has_table and not has_own_zones, f"zones {spec.sensor.zones}"),
        "sensor.noise": (spec.has_table, "no noise"),
        "reward": (model.actions.has_radio and not _actions_have_rewards(sections), "reward log-packets"),
        "limits.may_die": (spec.limits.must_live, "no brown-outs"),
        "limits.recovery": (spec.limits.recovery_s, "comes back from flat, in any time"),
    }
    found = {key: text for key, (applies, text) in defaults.items() if applies}
    if sections.radio and (lorawan := sections.radio.lorawan):
        unstated = lorawan.model_dump(exclude=lorawan.given(), exclude_none=True)
        found |= {f"radio.lorawan.{key}": _entry(f".{key}", value) for key, value in unstated.items()}
    return found | _of_a_store_with_a_voltage(model)


def _actions_have_rewards(sections: ScenarioFile) -> bool:
    return bool(sections.radio and any(one.reward is not None for one in sections.radio.actions or ()))


def _of_a_store_with_a_voltage(model: Model) -> dict[str, str]:
    store = model.spec.store
    if not (curve := store.curve):
        return {}
    defaults = {
        "storage.v_min": f"cut-off {curve.v_min:.3f} V",
        "storage.v_max": f"full at {curve.v_max:.3f} V",
        "storage.v_on": f"boots at {default_v_on(model)[0]}",
        "storage.esr": "no ESR",
        "storage.ageing": "no ageing",
        "charger.quiescent": "no drain of its own",
    }
    if model.case.feels_the_cold and (loss := store.temperature_law.capacity_loss):
        defaults["storage.cold.capacity"] = f"{1 - loss * RATED_AT_C:.0%} of its capacity at 0 °C"
    return defaults
