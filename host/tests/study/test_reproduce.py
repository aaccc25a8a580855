import csv

import pytest
from PIL import Image

import ehpolicy
from ehpolicy.outputs import check_outputs
from ehpolicy.study.charts import CHART
from ehpolicy.study.reproducing import PAPER, STUDY_DATA, beside_the_papers
from support import EXAMPLES, ROOT, warnings_of


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return ehpolicy.reproduce(folder=tmp_path_factory.mktemp("study"))


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("ehpolicy.study.charts.Chart.png", lambda chart: b"")


def data(study, name):
    """A figure's rows, by their first cell."""
    with (study.figures[0].parent / f"{name}.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return {float(row[0]): dict(zip(header[1:], map(float, row[1:]), strict=True)) for row in rows}


def test_every_number_of_the_paper_is_matched(study):
    assert [number.paper for number in study.numbers.values()] == [6.3, 0.0488, 0.1655, 0.167, 0.1714, 11, 0]
    assert all(number.matches for number in study.numbers.values())
    exact = [number.closed_form for number in study.numbers.values()]
    assert exact == pytest.approx([6.870, 0.058269, 0.165523, 0.166802, 0.171336, 11, 0], rel=1e-4)
    assert study.warnings == []


def test_a_later_study_may_replace_its_files(study):
    check_outputs(dict.fromkeys(study.figures, CHART))
    assert all(STUDY_DATA.recognises(figure.with_suffix(".csv").read_bytes()) for figure in study.figures)


def test_a_number_that_differs_is_not_called_a_match(study):
    exact = {name: number.closed_form for name, number in study.numbers.items()}
    numbers = beside_the_papers(exact | {"ideal_on_real": 0.01}, exact)
    assert {name for name, number in numbers.items() if number.matches} == {"zones_2", "ideal_lowest_cost"}


def test_the_five_figures_and_their_data(study):
    assert [path.stem for path in study.figures] == ["efficiency", "policies", "zones", "capacity", "bands"]
    assert all(Image.open(path).format == "PNG" for path in study.figures)
    assert data(study, "efficiency")[0]["efficiency"] == pytest.approx(1 - 1 / 1.05)
    assert [data(study, "policies")[level]["ideal_optimal"] for level in (50, 51)] == [11, 28]
    assert [data(study, "zones")[level]["zones_3"] for level in (33, 34, 67, 68)] == [0, 14, 14, 33]
    assert data(study, "capacity")[300]["low_complexity"] == pytest.approx(0.0033711455)
    kbit_s = data(study, "bands")[1]
    assert [kbit_s["cc430-868"], kbit_s["cc430-868-optimal"]] == pytest.approx([2.34259299, 3.03175356])


def test_the_docs_show_what_the_command_prints(study):
    table = study.summary().partition("\n\n")[0]
    assert table in (ROOT / "docs/research/study.md").read_text("utf-8")


@pytest.mark.usefixtures("undrawn")
def test_another_scenario_gets_its_own_numbers_and_no_bands(tmp_path):
    other = ehpolicy.reproduce(ehpolicy.load(PAPER, {"storage.capacity": 20}), tmp_path)
    assert other.numbers["zones_2"].ours == pytest.approx(0.0894874081)
    assert "paper" not in other.summary().partition("\n")[0]
    assert "paper" not in other.as_dict()["numbers"]["zones_2"]
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == [
        "capacity",
        "efficiency",
        "policies",
        "zones",
    ]


@pytest.mark.usefixtures("undrawn")
def test_stores_too_small_for_the_radio_are_left_out_with_a_warning(tmp_path):
    other = ehpolicy.reproduce(ehpolicy.load(EXAMPLES / "cc430.toml"), tmp_path)
    assert min(data(other, "capacity")) == 0.35
    assert data(other, "bands")[1]["cc430-315"] == pytest.approx(4.11048853)
    assert any("2 of 10" in warning for warning in warnings_of(other, "cases-left-out"))
