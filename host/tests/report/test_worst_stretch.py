"""The page shows the worst stretch of the worst case, which need not be the nominal one's."""

import re

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.report import pictures
from ehpolicy.report.page import render_page
from ehpolicy.solver import evaluator_for
from report.reviews import review
from weather import sunlight_uw, sunny

ONE_RATE = {"sensor": {"zones": 1}, "radio.packets": [1], "limits.failure_rate": None, "grid.levels": 30}


@pytest.fixture
def drawn(monkeypatch):
    """Keeps the axes of each picture, in place of its file."""
    figures = []
    monkeypatch.setattr(pictures, "render_figure", lambda figure, _: figures.append(figure) or b"")
    return figures


def stretch_of(scenario, drawn):
    """Return the sign-off, the section's text, and the lowest voltage that its last picture shows."""
    reviewed = review(scenario)
    section = re.search(r'<section id="stretch".*?</section>', render_page(reviewed), re.DOTALL)[0]
    lowest_v = drawn[-1].axes[1].patches[0].get_data().baseline.min()
    assert f"down to {lowest_v:.3f} V" in section
    return reviewed.solution, section, lowest_v


def test_it_is_that_of_the_worst_parts(tmp_path, drawn):
    scenario = sunny(tmp_path, ONE_RATE | {"tolerance.leakage": "200%"}, sunlight_uw(45, range(30, 32)))
    solution, section, lowest_v = stretch_of(scenario, drawn)
    assert "The worst case is leakage +200%" in section
    assert lowest_v == approx(solution.service.lowest_voltage_v, abs=1e-3)
    assert lowest_v < solution.replay.min_voltage_v - 0.1


def test_it_holds_a_spell_that_the_nominal_node_never_meets(tmp_path, drawn):
    spell = {"spells.snow": {"length": "4 day", "light": 0, "months": [4]}, "storage.initial": "4 V"}
    solution, section, lowest_v = stretch_of(sunny(tmp_path, ONE_RATE | spell, sunlight_uw(60, [9])), drawn)
    assert "The worst case is spell snow" in section and "The spell is shaded" in section
    assert lowest_v == approx(solution.service.lowest_voltage_v, abs=1e-3)
    assert lowest_v < solution.replay.min_voltage_v - 0.1
    assert len(drawn[-1].axes[1].patches) == 2  # the charge's range, and the spell's shade


def test_it_lies_on_a_later_pass_if_the_dark_spans_the_traces_end(tmp_path, drawn):
    power_uw = sunlight_uw(45, dark_days=[0, 1, 43, 44])
    solution, section, lowest_v = stretch_of(
        sunny(tmp_path, ONE_RATE | {"storage.initial": "4 V"}, power_uw), drawn
    )
    assert "from 2024-03-01 00:00 on pass 2" in section
    assert lowest_v == approx(solution.service.lowest_voltage_v, abs=1e-3)
    assert lowest_v < solution.replay.min_voltage_v - 0.1


def test_a_fast_clock_draws_no_rate_that_the_table_lacks(tmp_path, drawn):
    scenario = sunny(tmp_path, ONE_RATE | {"tolerance.clock": "-10%"}, sunlight_uw(45, range(30, 32)))
    result, evaluator = ehpolicy.evaluate(scenario, [1]), evaluator_for(scenario.cases)
    fast = evaluator.outcome_in(evaluator.model.corners[0], result.outcome.policy)
    pictures.worst_case_pictures(fast, result.outcome)
    assert fast.replayed.history["packets"].max() == 2
    assert np.max(drawn[-1].axes[2].patches[0].get_data().values) == approx(1 / 0.9)
