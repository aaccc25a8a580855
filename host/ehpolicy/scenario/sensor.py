"""The `sensor` section: how the node reads its own charge."""

from dataclasses import replace

from ehpolicy.errors import InputError
from ehpolicy.model.spec import SensorSpec
from ehpolicy.scenario.context import Context

_DEFAULT_ZONES = 2


def read_sensor(context: Context) -> SensorSpec:
    given = context.file.sensor
    if given.zones == "perfect":
        for key in sorted(given.given() & {"noise", "hysteresis", "range", "error"}):
            raise InputError(f'sensor.{key}: has no meaning with zones = "perfect"; give a count of zones')
        return SensorSpec("perfect", "equal" if given.thresholds == "equal" else "optimal")
    sensor = SensorSpec(
        zones=given.zones or _DEFAULT_ZONES,
        range=tuple(context.charge(value, "sensor.range") for value in given.range or ()),
        noise=context.charge(given.noise, "sensor.noise"),
        hysteresis=context.charge(given.hysteresis, "sensor.hysteresis"),
    )
    if not isinstance(given.thresholds, list):
        return replace(sensor, thresholds=given.thresholds)
    listed = [context.charge(value, "sensor.thresholds") for value in given.thresholds]
    zones = len(listed) + 1
    if given.zones not in (None, zones):
        context.warn("unused-key", f"sensor.zones is not used: sensor.thresholds makes {zones} zones")
    # A node reads whole millivolts.
    as_read = tuple(edge._replace(volts=edge.volts and round(edge.volts * 1000) / 1000) for edge in listed)
    return replace(sensor, zones=zones, thresholds=as_read)
