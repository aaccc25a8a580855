"""Where a case's spell lies on the trace, as a date and as frames."""

import math

from ehpolicy import units
from ehpolicy.model import Model
from ehpolicy.model.node import node_of
from ehpolicy.model.outcome import Replayed
from ehpolicy.signoff.runs import date_in_trace


def spell_in_words(model: Model) -> str:
    """Name a case's spell, with its length and its start."""
    assert model.harvest.spell
    spell, start_s = model.harvest.spell
    number = 1 + passes_in_the_spell(model).start
    again = f", on pass {number} over the trace" if number > 1 else ""
    length, left_s = units.show(spell.length_s, "s"), model.pass_s - start_s
    if model.is_a_mission and left_s < spell.length_s - model.spec.frame_s:
        length = f"the mission ends after {units.show(left_s, 's')} of its {length},"
    return f"spell {spell.name} ({length} from {date_in_trace(model, start_s)}{again})"


def passes_between_spells(model: Model) -> int:
    """Return the passes over the trace after which a spell comes back."""
    return round(node_of(model, steps_to_fill=1).environment.spell.every_s / model.pass_s)


def passes_in_the_spell(model: Model) -> slice:
    """Return the passes over the trace that hold some of a case's spell, the first time that it comes."""
    assert model.harvest.spell
    (spell, start_s), pass_s = model.harvest.spell, model.pass_s
    return slice(int(start_s / pass_s + 1e-9), math.ceil((start_s + spell.length_s) / pass_s))


def spell_frames(model: Model, replayed: Replayed) -> list[range]:
    """Return the frames of the worst pass that lie in a spell, which may have begun in an earlier pass."""
    if not model.harvest.spell:
        return []
    (spell, start_s), pass_s, frame_s = model.harvest.spell, model.pass_s, model.spec.frame_s
    period_s, first_s = passes_between_spells(model) * pass_s, start_s - replayed.worst_pass * pass_s
    spans = []
    for number in range(math.ceil((pass_s - first_s) / period_s)):
        from_s = first_s + number * period_s
        stop = min(math.ceil((from_s + spell.length_s) / frame_s), replayed.frames)
        spans.append(range(max(int(from_s / frame_s), 0), stop))
    return list(filter(None, spans))
