"""What a design's page adds: worse conditions, and further commands that run as they are printed."""

import html
import json
import re
import shlex

import pytest

import ehpolicy
from ehpolicy.cli import main
from ehpolicy.jobs.reviewing import worse_conditions
from ehpolicy.report.page import render_page
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import SearchBudget
from report.reviews import review
from support import EXAMPLES
from weather import sunlight_uw, sunny

pytestmark = pytest.mark.usefixtures("without_pictures")

SMALL = {"storage.capacity": 6}


def run_as_printed(scenario, folder, capsys):
    """Save the page's scenario in `folder`, and return the JSON of each command by its topic."""
    page, results = render_page(review(scenario)), {}
    saved = html.unescape(re.search(r'<pre id="scenario">(.*?)</pre>', page, re.DOTALL)[1])
    (folder / scenario.path.name).write_text(saved, "utf-8")
    for topic, command in re.findall(
        r"<dt>(.*)</dt><dd><code>(.*)</code>", page.partition('id="further"')[2]
    ):
        arguments = shlex.split(html.unescape(command))[1:]
        hurry = ["--time-limit", "0"] if arguments[0] == "sweep" else []
        with pytest.raises(SystemExit) as stop:
            main([*arguments, *hurry, "--json"])
        printed = capsys.readouterr()
        assert stop.value.code == 0, printed.err
        results[topic] = json.loads(printed.out)
    return results


def values(sweep):
    return [row["value"] for row in sweep["rows"]]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("sensor", [{"sensor.zones": "perfect"}, {"sensor.thresholds": [4]}], ids=str)
def test_on_a_random_harvest(sensor, tmp_path, capsys):
    """The store has too few levels for eight zones."""
    results = run_as_printed(ehpolicy.load(EXAMPLES / "paper.toml", SMALL | sensor), tmp_path, capsys)
    assert "balanced" in results["Rivals"]["policies"]
    assert values(results["Other stores"]) == [6, 12, 24]
    assert [len(row["policies"]["optimal"]["actions"]) for row in results["Other zones"]["rows"]] == [2, 4]


def test_on_a_trace(tmp_path, capsys):
    results = run_as_printed(sunny(tmp_path, {"grid.levels": 30}, sunlight_uw(8)), tmp_path, capsys)
    assert {"table", "greedy", "astar"} <= set(results["Rivals"]["policies"])
    assert values(results["Other zones"]) == [2, 4, 8]
    assert values(results["Other stores"]) == ["1 F", "2 F", "4 F"]


def test_worse_conditions_keep_the_table(tmp_path):
    scenario = sunny(tmp_path)
    design = ehpolicy.evaluate(scenario, [0, 1, 3], thresholds=[50, 400])
    table = ehpolicy.export(design)
    dimmer = sunny(tmp_path, power_uw=0.7 * sunlight_uw(45))
    aged = sunny(tmp_path, {"storage.capacitance": "0.8 F", "storage.leakage": "4 uA"})
    expected = [design.replay.reward, *(ehpolicy.evaluate(one, table=table).reward for one in (dimmer, aged))]
    worse = worse_conditions(evaluator_for(scenario.cases), design.outcome, SearchBudget())
    assert [one.size for one in worse] == pytest.approx(expected)
