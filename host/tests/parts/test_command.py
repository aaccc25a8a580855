"""`ehpolicy size --parts`, and the files that it writes."""

import csv
import json
import shlex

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


def test_the_flags_of_a_list_need_one(tmp_path):
    done = run_cli("size", "node.toml", "-o", "out", cwd=tmp_path)
    assert done.returncode == 2 and "-o: has no meaning without --parts" in done.stderr


def test_the_picture_has_panel_against_store_whatever_they_are_called(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(picture, "render_figure", lambda figure, *_, **__: figures.append(figure) or b"")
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
