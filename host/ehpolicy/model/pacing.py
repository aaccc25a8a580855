"""Which nodes can be paced."""

from ehpolicy.model.model import Model

_SHORTEST_S, _LONGEST_S = 1.0, 6 * 3600.0


def why_pace_does_not_apply(model: Model) -> str | None:
    sensor, intervals_s = model.spec.sensor, model.spec.frame_s / model.wakes[model.actions.allowed]
    if not model.harvest.in_time_order:
        return "a random harvest has no days to follow; give harvest.trace, in time order"
    if isinstance(sensor.thresholds, tuple) or sensor.range or sensor.zones == 1:
        key = "zones = 1" if sensor.zones == 1 else "range" if sensor.range else "thresholds, as a list,"
        cure = 'if it has an ADC, give just sensor.zones and sensor.thresholds = "optimal"'
        return f"sensor.{key} describes a node with status pins at most, and pace needs the voltage; {cure}"
    if intervals_s.min() < _SHORTEST_S:
        return "a paced node counts whole seconds; let it wake at most once a second"
    if intervals_s.min() > _LONGEST_S:
        return "this node wakes too seldom to tell day from night; let it wake at least every 6 h"
    return None
