"""The commands that a design's report suggests: to run its rivals, and to try other zones and stores."""

from collections.abc import Sequence

from ehpolicy.model.outcome import Outcome
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.build import node_accepts
from ehpolicy.scenario.dimensions import Dimension

_STORE_FACTORS = (0.5, 2, 4)
_MOST_ZONES = 16


def further_studies(scenario: Scenario, design: Outcome) -> dict[str, list[str]]:
    """Return by topic the commands, with their flags, that suit a scenario and its design."""
    studies = {
        "Rivals on the trace": ["replay"] if scenario.nominal.harvest.recording else None,
        "Rivals and bounds": None if design.replayed else ["compare"],
        "Other zones": _other_zones(scenario, design.model.sensor.zones),
        "Other stores": _other_stores(scenario),
    }
    return {topic: command for topic, command in studies.items() if command}


def _other_zones(scenario: Scenario, zones: int) -> list[str] | None:
    spec, settings = scenario.nominal.spec, dict[str, object]()
    is_perfect = spec.sensor.zones == "perfect"
    counts = [2, 4, 8] if is_perfect else [max(zones // 2, 1), zones, zones + 1, 2 * zones]
    if isinstance(spec.sensor.thresholds, tuple):  # listed thresholds suit no other count
        settings["sensor.thresholds"] = "optimal"
    if spec.wants_pace:  # a paced table chooses its own count
        settings["policy.pace"] = False
    values = sorted({count for count in counts if count <= _MOST_ZONES or count <= zones})
    return _sweep(scenario, key="sensor.zones", values=values, settings=settings)


def _other_stores(scenario: Scenario) -> list[str] | None:
    store = Dimension.store(scenario)
    sizes = sorted({store.size, *(store.rounded(store.size * factor) for factor in _STORE_FACTORS)})
    return _sweep(scenario, key=store.key, values=list(map(store.value, sizes)), settings={})


def _sweep(
    scenario: Scenario, *, key: str, values: Sequence[object], settings: dict[str, object]
) -> list[str] | None:
    """Return a sweep over the values that the scenario accepts, since any other would stop the sweep."""
    accepted = [str(value) for value in values if node_accepts(scenario, settings | {key: value})]
    if len(accepted) < 2 or (settings and not node_accepts(scenario, settings)):
        return None
    command = ["sweep", "--over", f"{key}=[{','.join(accepted)}]"]
    for name, value in settings.items():
        command += ["--set", f"{name}={str(value).lower()}"]
    return command
