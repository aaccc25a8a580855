"""The cases in which a table is checked besides its corners: parts between their ends, and other noise.

A node that enters the night just after a large burst has less than one that did not. So a table may keep a
limit in a corner by the luck of its wakes, and miss it with slightly better parts. That luck is worth about
one wake's spending. A table that also passes with twice that much less store is safe from it, and needs few
further cases. Any other is tried in many, close to the corners in which it has so little to spare.
"""

import itertools
from collections.abc import Iterator, Sequence

from ehpolicy.errors import InputError
from ehpolicy.model import Model, Policy
from ehpolicy.model.corners import Corner, corners_of
from ehpolicy.solver.parallel import mapped
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer

# Cases near the corners: the fewest, those for a table with room but a noisy reading, and the most.
_FEWEST, _WITH_NOISE, _MOST = 4, 16, 256
# A long trace gets fewer, so that together they have no more wakes and steps than this.
_WORK = 1.2e7
# The cushion, as a share of the store. It also covers so many standard deviations of the noise.
_CUSHIONS, _DEVIATIONS = (0.02, 0.3), 4


def further_cases(models: Sequence[Model], policy: Policy) -> Iterator[Model]:
    """Return them for each of the traces. The policy is stated on the first."""
    nominal, limits = models[0], models[0].spec.limits
    has_noise = any(nominal.spec.sensor.noise)
    is_promised = nominal.keeps_limits_in_any_weather(policy) or not limits.bind_a_running_node
    if is_promised or not (nominal.between_the_corners or has_noise):
        return
    for model in models:
        corners, replayer = _worst_corners(model), Replayer(model)
        affordable = max(int(_WORK / len(models) / (replayer.most_wakes + replayer.steps)), _FEWEST)
        yield from model.between_the_corners[:affordable]
        has_room = mapped(lambda one: _has_room(nominal, policy, one), cushioned(model, policy))
        tight = [corner for corner, room in zip(corners, has_room, strict=True) if not room]
        count = min(_MOST if tight else _WITH_NOISE if has_noise else _FEWEST, affordable)
        for place, corner in zip(range(count), itertools.cycle(near := tight or corners), strict=False):
            number = len(model.between_the_corners) + place
            # Noise does most harm in the corner itself, so two rounds in three change nothing else.
            is_noise_alone = has_noise and place // len(near) % 3 < 2
            yield model.at(corner, noise_seed=1 + number) if is_noise_alone else model.drawn(number, corner)


def first_missed(models: Sequence[Model], policy: Policy) -> Model | None:
    """Return the first of the further cases in which the table misses a limit."""

    def missed(case: Model) -> Model | None:
        return None if Replayer(case).lasts(case.rescale_table(models[0], policy)) else case

    return next(filter(None, mapped(missed, further_cases(models, policy))), None)


def _worst_corners(model: Model) -> list[Corner]:
    tolerance = model.spec.tolerance
    return [corner for corner in corners_of(tolerance) if not corner.mild_ends(tolerance)] or [Corner()]


def cushioned(model: Model, policy: Policy, part: float = 1.0) -> Iterator[Model | None]:
    """Return each harsh corner with less store, by this part of the cushion. None where that cannot work."""
    wake_j = (model.costs_j + model.wake_j)[list(policy.actions)].max()
    noise = model.sensor.noise[list(policy.thresholds)].max(initial=0) / model.capacity
    for corner in _worst_corners(model):
        luck = wake_j / (model.spec.store.capacity_j * corner.size)
        cushion = min(max(float(2 * luck + _DEVIATIONS * noise), _CUSHIONS[0]), _CUSHIONS[1])
        try:
            yield model.at(corner._replace(size=corner.size * (1 - part * cushion)))
        except InputError:  # so small a store cannot pay for the radio or the boot
            yield None


def _has_room(nominal: Model, policy: Policy, case: Model | None) -> bool:
    if case is None:
        return False
    return not Replayer(case).worst_breach(Controllers.of(nominal, [policy]).rescale_table(nominal, case))
