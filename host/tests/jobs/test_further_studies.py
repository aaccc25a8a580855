"""The commands that a design's page suggests run as they are printed."""

import html
import json
import re
import shlex

import pytest

import ehpolicy
from ehpolicy.cli import main
from ehpolicy.report.page import render_page
from report.reviews import logged_node, review
from support import EXAMPLES

pytestmark = pytest.mark.usefixtures("without_pictures")

SMALL = {"storage.capacity": 30}


def run_as_printed(scenario, folder, capsys):
    """Save the page's scenario in `folder`, and return the JSON of each command by its topic."""
    page, results = render_page(review(scenario)), {}
    saved = html.unescape(re.search(r'<pre id="scenario">(.*?)</pre>', page, re.DOTALL)[1])
    (folder / scenario.path.name).write_text(saved, "utf-8")
    for topic, command in re.findall(
        r"<dt>(.*)</dt><dd><code>(.*)</code>", page.partition('id="further"')[2]
    ):
        with pytest.raises(SystemExit) as stop:
            main([*shlex.split(html.unescape(command))[1:], "--json"])
        printed = capsys.readouterr()
        assert stop.value.code == 0, printed.err
        results[topic] = json.loads(printed.out)
    return results


def values(sweep):
    return [row["value"] for row in sweep["rows"]]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("overrides", "zones", "stores"),
    [
        (SMALL, [1, 2, 3, 4], [15, 30, 60, 120]),
        (SMALL | {"sensor.zones": "perfect"}, [2, 4, 8], [15, 30, 60, 120]),
        # Half the store would not reach the threshold.
        (SMALL | {"sensor.thresholds": [20]}, [1, 2, 3, 4], [30, 60, 120]),
    ],
    ids=["equal zones", "exact level", "listed threshold"],
)
def test_on_a_random_harvest(overrides, zones, stores, tmp_path, capsys):
    results = run_as_printed(ehpolicy.load(EXAMPLES / "paper.toml", overrides), tmp_path, capsys)
    assert list(results) == ["Rivals and bounds", "Other zones", "Other stores"]
    assert "balanced" in results["Rivals and bounds"]["policies"]
    assert (values(results["Other zones"]), values(results["Other stores"])) == (zones, stores)
    assert [len(row["policies"]["optimal"]["actions"]) for row in results["Other zones"]["rows"]] == zones


def test_on_a_trace(tmp_path, capsys):
    results = run_as_printed(logged_node(tmp_path), tmp_path, capsys)
    assert list(results) == ["Rivals on the trace", "Other zones", "Other stores"]
    assert {"table", "greedy", "astar"} <= set(results["Rivals on the trace"]["policies"])
    assert [len(row["solution"]["actions"]) for row in results["Other zones"]["rows"]] == [1, 2, 3, 4]
    assert values(results["Other stores"]) == ["500 mF", "1 F", "2 F", "4 F"]
