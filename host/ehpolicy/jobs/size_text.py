"""The result of `size` as the terminal shows it."""

import json

from ehpolicy import units
from ehpolicy.jobs.sizing import Sizing
from ehpolicy.signoff.text.terminal import evaluation


def sizing(result: Sizing) -> str:
    margin = f" ({1 - result.too_small / result.size:.1%} less falls short)" if result.too_small else ""
    others = [f"{key} = {json.dumps(value)}" for key, value in result.overrides.items() if key != result.key]
    also = f"\nFor the figures below, also set {' and '.join(others)}" if others else ""
    smallest = f"Smallest found: {result.key} = {json.dumps(result.value)}{margin}"
    if safer := result.with_weather_margin:
        more = f"{json.dumps(safer.value)}, {units.gain(safer.size / result.size)}"
        needs = "needs no more" if safer.size == result.size else f"needs {more}"
        smallest += f"\nThe default weather margin, {safer.harvest:.0%} less harvest, {needs}"
        if result.solution.outcome.model.spec.has_table:
            smallest += f'; a fit takes all of it only with tolerance.harvest = "-{safer.harvest:.0%}"'
    return f"{smallest}{also}\n\n{evaluation(result.solution)}"
