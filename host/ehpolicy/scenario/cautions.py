"""The warnings about a scenario that show only once its model is built."""

from collections.abc import Iterator

from ehpolicy.model import Model
from ehpolicy.model.boot_loops import default_v_on
from ehpolicy.notices import Notice
from ehpolicy.scenario import schema
from ehpolicy.scenario.curves import voltages_of_one_cell


def cautions(file: schema.ScenarioFile, model: Model) -> Iterator[Notice]:
    spec = model.spec
    if not model.harvest.recording:
        yield from (Notice("coarse-grid", mode.warning) for mode in model.arrivals if mode.warning)
    yield from _default_v_on(model)
    if isinstance(spec.sensor.zones, int) and model.sensor.zones < spec.sensor.zones:
        yield Notice(
            "fewer-zones",
            f"sensor.zones: the cell's curve is too flat for the reading to tell {spec.sensor.zones} zones "
            f"apart, so the table has {model.sensor.zones}; calibrate it, and narrow tolerance.reading",
        )
    if spec.wants_pace and (reason := model.why_pace_does_not_apply()):
        yield Notice("pace-not-used", f"policy.pace does not apply, so the table is plain: {reason}")
    yield from voltages_of_one_cell(file, spec.store.curve)
    if model.starts_below_min_voltage:
        yield Notice(
            "starts-below-min-voltage",
            "the store starts below limits.min_voltage, so that limit counts from the first packet; "
            "to have it hold throughout, raise storage.initial",
        )


def _default_v_on(model: Model) -> Iterator[Notice]:
    v_on, boot = default_v_on(model), model.spec.boot  # this also refuses any corner that cannot work
    if model.boot_need_j and model.spec.store.restart is None:
        costs = {
            "node.boot": not boot.is_free or boot.peak_a,
            "the join": not model.actions.join.is_free,
            "a packet": model.has_intervals,
        }
        paid = " and ".join(name for name, is_paid in costs.items() if is_paid)
        yield Notice(
            "default-v-on",
            f"storage.v_on is taken as {v_on.taken}; a node that switches on below {v_on.least}, "
            f"the lowest that pays for {paid}, never starts",
        )
