"""The commands that a design's report suggests: its rivals, and other counts of zones and other stores."""

from typing import Any

from ehpolicy.model.outcome import Outcome
from ehpolicy.report.review import FurtherStudy
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.build import node_accepts
from ehpolicy.scenario.dimensions import Dimension

_STORE_FACTORS = (0.5, 1.0, 2.0, 4.0)
_MOST_ZONES = 16


def further_studies(scenario: Scenario, design: Outcome) -> list[FurtherStudy]:
    """Return the studies that suit a scenario and its design."""
    harvest, studies = scenario.nominal.harvest, []
    if harvest.recording:
        studies.append(FurtherStudy(topic="Rivals on the trace", command="replay", flags=[]))
    if not design.replayed:
        studies.append(FurtherStudy(topic="Rivals and bounds", command="compare", flags=[]))
    return [
        *studies,
        *filter(None, (_other_zones(scenario, design.model.sensor.zones), _other_stores(scenario))),
    ]


def _other_zones(scenario: Scenario, zones: int) -> FurtherStudy | None:
    spec, settings = scenario.nominal.spec, dict[str, Any]()
    counts = (
        [2, 4, 8] if spec.sensor.zones == "perfect" else [max(zones // 2, 1), zones, zones + 1, 2 * zones]
    )
    if isinstance(spec.sensor.thresholds, tuple):  # listed thresholds suit no other count
        settings["sensor.thresholds"] = "optimal"
    if spec.wants_pace:  # a paced table chooses its own count
        settings["policy.pace"] = False
    values = sorted({count for count in counts if count <= _MOST_ZONES or count <= zones})
    return _sweep("Other zones", scenario, key="sensor.zones", values=values, settings=settings)


def _other_stores(scenario: Scenario) -> FurtherStudy | None:
    store = Dimension.store(scenario)
    sizes = sorted(
        {store.size if factor == 1 else store.rounded(store.size * factor) for factor in _STORE_FACTORS}
    )
    return _sweep("Other stores", scenario, key=store.key, values=list(map(store.value, sizes)), settings={})


def _sweep(
    topic: str, scenario: Scenario, *, key: str, values: list[Any], settings: dict[str, Any]
) -> FurtherStudy | None:
    """One value that the scenario refuses would stop the whole sweep, so those are dropped."""
    accepted = [str(value) for value in values if node_accepts(scenario, settings | {key: value})]
    if len(accepted) < 2 or (settings and not node_accepts(scenario, settings)):
        return None
    flags = ["--over", f"{key}=[{','.join(accepted)}]"]
    for name, value in settings.items():
        flags += ["--set", f"{name}={str(value).lower()}"]
    return FurtherStudy(topic=topic, command="sweep", flags=flags)
