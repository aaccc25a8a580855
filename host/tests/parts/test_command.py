"""`ehpolicy size --parts`, and the files that it writes."""

import csv
import json
import shlex
from dataclasses import replace

import pytest
from matplotlib.text import Text

import ehpolicy
from ehpolicy.jobs.parts import picture
from ehpolicy.jobs.parts.catalogue import read_catalogue
from ehpolicy.jobs.parts.text import labels_of
from parts.lists import LIST, list_in, node_in
from support import cli_json, run_cli


@pytest.fixture
def size(tmp_path):
    node_in(tmp_path)
    list_in(tmp_path)
    return lambda *flags: run_cli("size", "node.toml", "--parts", "parts.csv", *flags, cwd=tmp_path)


def test_the_next_command_signs_the_best_parts_off_from_any_folder(tmp_path, size):
    list_in(tmp_path, LIST.replace("medium", "=1+1"))
    done = size("--set", "node.sleep=21uA", "--for", "max_silence=2h", "--check", "-o", "my parts")
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Cheapest that passes: 0.60, with panel '=1+1' and store 'middle'")
    assert "0.70 more; for each 0.01: margin +" in done.stdout and "reward" not in done.stdout
    assert shlex.split(done.stdout.split("Next:")[1]) == ["ehpolicy", "design", "my parts/best.toml"]

    assert 'trace = "../sun.csv"' in (tmp_path / "my parts" / "best.toml").read_text("utf-8")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    solved = cli_json("solve", "../my parts/best.toml", cwd=elsewhere)
    assert solved["verdict"] == "pass"
    assert {one["key"]: one["limit"] for one in solved["requirements"]}["limits.max_silence"] == 7200
    with (tmp_path / "my parts" / "choices.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    best = next(row for row in rows if row["verdict"] == "pass")
    assert (len(rows), best["panel"], float(best["harvest_margin"])) == (
        9,
        "'=1+1",
        solved["margins"]["harvest"],
    )


def test_json_and_then_a_run_in_which_nothing_passes(tmp_path, size):
    result = json.loads(size("--json", "--decimal", ".").stdout)
    assert {key: result["best"][key] for key in ("parts", "price", "verdict")} == {
        "parts": {"panel": "medium", "store": "middle"},
        "price": 0.6,
        "verdict": "pass",
    }
    assert result["best"] in result["choices"] and result["scenario"] == str(
        tmp_path.joinpath("node-parts", "best.toml").relative_to(tmp_path)
    )

    done = size("--json", "--set", "node.sleep=1mA")
    result = json.loads(done.stdout)
    assert (done.returncode, result["best"], result["verdict"]) == (1, None, "fail")
    assert "no combination of the parts passes" in done.stderr and "earlier-best" in result["warning_codes"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", "store"], "--vary: with --parts"),
        (["--set", "storage.capacitance=1F"], "every part of the group 'store'"),
        (["--sheet", "2"], "this is not a workbook"),
        (["--for", "reward=-1"], "--for reward"),
        (["-o", "."], "best.toml exists, and is not a scenario from"),
    ],
)
def test_refusals_write_nothing(tmp_path, size, flags, message):
    (tmp_path / "best.toml").write_text("mine")
    done = size(*flags)
    assert done.returncode == 2 and message in done.stderr
    assert {one.name for one in tmp_path.iterdir()} == {"best.toml", "node.toml", "parts.csv", "sun.csv"}


def test_a_winner_that_has_the_scenarios_size_says_so(tmp_path, size):
    list_in(tmp_path, LIST.replace(",4 F,", ",,"))
    done = size("--set", "storage.capacitance=4F")
    assert done.stdout.split("\n")[1].endswith(
        "store 'middle': it has the scenario's storage.capacitance = 4F"
    )
    assert "no size is given for row 6 (middle)" in done.stderr


def test_the_flags_of_a_list_need_one(tmp_path):
    done = run_cli("size", "node.toml", "-o", "out", cwd=tmp_path)
    assert done.returncode == 2 and "-o: has no meaning without --parts" in done.stderr


@pytest.fixture
def figures(monkeypatch):
    drawn = []
    monkeypatch.setattr(picture, "render_figure", lambda figure, *_, **__: drawn.append(figure) or b"")
    return drawn


ROWS = {
    "panel": ["panel,a,1,2 mW,,", "panel,b,2,4 mW,,"],
    "store": ["store,a,1,,4 F,", "store,b,2,,8 F,"],
    "charger": ["charger,none,0,,,", "charger,b,2,,,1 uA"],
    "box": ["box,a,1,,,"],
}


@pytest.mark.parametrize(
    "groups", ["panel", "store", "charger", "store box", "store charger", "panel charger"]
)
def test_every_shape_of_list_has_a_picture(tmp_path, figures, groups):
    rows = [row for group in groups.split() for row in ROWS[group]]
    header = "group,name,price,harvest.panel.power,storage.capacitance,charger.quiescent"
    sizes = {"harvest.panel.power": "2 mW", "storage.capacitance": "4 F"}
    node = ehpolicy.load(node_in(tmp_path), sizes)
    result = ehpolicy.choose_parts(node, list_in(tmp_path, "\n".join([header, *rows])), tmp_path)
    assert len(figures[0].axes[0].texts) == result.combinations
    assert "size-of-the-scenario" not in result.as_dict()["warning_codes"]


def test_the_picture_has_the_margin_of_a_sign_off_or_else_says_up_to(tmp_path, figures):
    result = ehpolicy.choose_parts(node_in(tmp_path), list_in(tmp_path), tmp_path)
    assert f"0.60\nmargin {result.best.harvest_margin:.0%}" in [
        one.get_text() for one in figures[0].axes[0].texts
    ]
    traded = replace(result.best, harvest_margin=0.03, most_margin=0.5)
    assert picture._words_for(traded, [], {}) == ("pass", ["margin 3%"])
    assert picture._words_for(replace(traded, harvest_margin=None), [], {})[1] == ["up to 50%"]


def test_the_picture_has_panel_against_store_whatever_they_are_called(tmp_path, figures):
    text = (
        LIST.replace("\npanel", "\nPV $x^$")
        .replace("store", "<cap>")
        .replace("leakage\n", "leakage,charger.quiescent\n")
    )
    chargers = "".join(
        f"ic,{name},{price},,,,{drain} uA\n"
        for name, price, drain in [("hungry", 0, 30), ("frugal", 1, 1), ("b", 2, 1), ("c", 3, 1)]
    )
    ehpolicy.choose_parts(node_in(tmp_path), list_in(tmp_path, text + chargers), tmp_path)
    (axes,) = figures[0].axes
    cells = {one.get_position(): one.get_text().split("\n") for one in axes.texts}
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("PV $x^$", "<cap>")
    assert (cells[0, 0], cells[1, 2][::2], cells[2, 2][::2]) == (
        ["0.15", "fail"],
        ["1.60", "frugal"],
        ["1.30", "hungry"],
    )
    assert not any(one.get_parse_math() for one in figures[0].findobj(Text) if "$" in one.get_text())


def test_long_names_that_differ_only_in_the_middle_are_told_apart(tmp_path):
    rows = (f"store,A very long name of {size} F from a catalogue,1,{size} F" for size in (1, 2))
    catalogue = read_catalogue(list_in(tmp_path, "\n".join(["group,name,price,storage.capacitance", *rows])))
    assert list(labels_of(catalogue, 20).values()) == ["A very…logue, row 2", "A very…logue, row 3"]
