"""Writes a fitted node as a scenario file that stands alone."""

import json
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehpolicy import units
from ehpolicy.display.words import columns
from ehpolicy.field.habits import AtItsRate
from ehpolicy.field.learning import Learned
from ehpolicy.field.text import UNEXPLAINED, WIDTH, figure_rows
from ehpolicy.outputs import starting_with
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.document import with_overrides
from ehpolicy.scenario.writing import scenario_toml

FITTED_SCENARIO = starting_with(
    "a fitted scenario from `ehpolicy calibrate`", r"(#.*\n)*#.*(Fitted to .* uplinks|design +fitted +95%)"
)


def fitted_toml(design: Scenario, learned: Learned, *, log_name: str, folder: Path) -> str:
    """Return the text of a file in `folder`. A choice of rates stays, so that a table can be designed."""
    overrides, habit, radio, rate = learned.overrides, learned.observed.habit, design.sections.radio, ""
    if isinstance(habit, AtItsRate) and radio:
        if len(radio.intervals or radio.packets) == 1:
            overrides = overrides | habit.keys(design)
        else:
            keys = " and ".join(f"{key} = {json.dumps(value)}" for key, value in habit.keys(design).items())
            rate = f" The node was signed off without a table, with {keys}."
    fitted = replace(design, document=with_overrides(design.document, overrides))
    return _heading(learned, log_name, rate) + scenario_toml(fitted, folder)


def _heading(learned: Learned, log_name: str, rate: str) -> str:
    balance, estimates = learned.explanation.fit.balance, learned.estimates
    span = units.show(float(np.ptp(balance.log.times_s)), "s")
    start = balance.recording.moment(float(balance.log.times_s[0] + balance.shift_s))
    about = (
        f"Fitted to {span} of uplinks from {start}, in {log_name!r}. It describes that one node as it was "
        "then. Its tolerance.together and tolerance.reading are the fit's uncertainty: put your own "
        f"tolerances back to design for other nodes, or for parts that age.{rate}"
    )
    if learned.findings.requirements:
        about = f"The node's own log shows it missing a limit. This scenario may not show that. {about}"
    about = f"{UNEXPLAINED} {about}" if learned.explanation.misfits else about
    rows = figure_rows(estimates.by_key(), drain=estimates.drain(), packet=estimates.packet())
    lines = [*textwrap.wrap(about, WIDTH), *columns([row[:4] for row in rows]).split("\n")]
    return "".join(f"# {line}".rstrip() + "\n" for line in lines)
