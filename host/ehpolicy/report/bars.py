"""The page's bar charts. They are tables, so they read well on a phone and to a screen reader."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ehpolicy import units
from ehpolicy.display import words
from ehpolicy.report.review import Condition
from ehpolicy.signoff.results import Evaluation, Run
from ehpolicy.signoff.text import policy

_LEAST_ENERGY_SHOWN = 0.0005


class Bar(NamedTuple):
    label: str
    size: float
    value: str
    note: str = ""
    kind: Literal["own", "other"] = "other"
    breaks_a_limit: bool = False


def energy(result: Evaluation) -> list[Bar]:
    bars = [
        Bar(name, share, f"{share:.1%}", kind="own" if name == "radio" else "other")
        for name, share in policy.energy_by_name(result).items()
        if share >= _LEAST_ENERGY_SHOWN
    ]
    return sorted(bars, key=lambda bar: -bar.size)


def conditions(cases: Sequence[Condition]) -> list[Bar]:
    """The first is the design itself."""
    own, bars = cases[0].outcome, []
    for case in cases:
        result = case.outcome
        rate = result.model.grid.show_rate(result.packets_per_frame, own.packets_per_frame)
        note = f"{rate}; {service(case.run) if case.run else _failing(result.failure_rate)}"
        value = _reward(result.reward, None if result is own else own.reward)
        kind: Literal["own", "other"] = "own" if result is own else "other"
        bars.append(Bar(case.label, result.reward, value, note, kind, case.breaks_a_limit))
    return bars


def _reward(reward: float, own: float | None) -> str:
    number = words.rounded(reward)
    return f"{number} ({units.change(reward / own, 1)})".replace("(-", "(−") if own else number


def _failing(rate: float) -> str:
    return f"fails in {units.percent(rate)} of frames" if rate else "never fails"


def service(run: Run) -> str:
    failures = words.counted(run.failures, "failure") if run.failures else "no failures"
    dead = f", dead for {units.percent(run.dead_frames / run.frames)} of the time" if run.dead_frames else ""
    return f"{failures}{dead}, longest silence {units.show(run.longest_silence_s, 's')}"
