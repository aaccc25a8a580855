"""A command replaces only an empty file, or an earlier output of the same kind."""

import io
import shutil
import zipfile
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import ehpolicy
from ehpolicy.bench.profiling import PROFILE_PLOT
from ehpolicy.display.drawing import render_figure
from ehpolicy.table import render_table
from ehpolicy.table.exports import SUFFIXES
from support import EXAMPLES, SAMPLES, undated

PAPER = EXAMPLES / "paper.toml"
SUPPLY = SAMPLES / "physics" / "supply.toml"
TABLES = SAMPLES / "tables"
TABLE = ehpolicy.read_table(TABLES / "version-2.ehp")
MEASURED = b"time_s,voltage_v\n0,3.3\n60,3.2\n"


def plot(size_in, dpi, form="png"):
    file = io.BytesIO()
    Figure(size_in).savefig(file, format=form, dpi=dpi)
    return file.getvalue()


def project_with_the_library():
    content = io.BytesIO(render_table(TABLE, ".zip"))
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr("src/main.c", "int main(void) {}")
    return content.getvalue()


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        *((["export", PAPER, "--force", "-o", f"mine{suffix}"], f"mine{suffix}") for suffix in SUFFIXES),
        (["design", PAPER, "--force", "-o", "."], "table.py"),
        (["design", PAPER, "-o", "."], "report.html"),
        (["sweep", PAPER, "--over", "sensor.zones=[1]", "-o", "mine.csv"], "mine.csv"),
        (["sweep", PAPER, "--over", "sensor.zones=[1]", "-o", "mine.csv"], "mine.png"),
        (["reproduce", "-o", "."], "bands.csv"),
        (["reproduce", "-o", "."], "zones.png"),
        (["replay", SUPPLY, "-o", "mine.csv"], "mine.csv"),
        (["calibrate", SUPPLY, "log", "--table", SUPPLY.with_suffix(".ehp"), "-o", "a.toml"], "a.toml"),
        (["calibrate", SUPPLY, "log", "--table", SUPPLY.with_suffix(".ehp"), "-o", "a.toml"], "a.png"),
        (["profile", "absent.csv", "--supply", 3, "-o", "mine.svg"], "mine.svg"),
        (["monitor", "--port", "sim://python", "-o", "mine.csv"], "mine.csv"),
    ],
)
def test_a_users_file_is_refused_before_any_search(run, tmp_path, monkeypatch, arguments, name):
    monkeypatch.setattr(
        "ehpolicy.solver.budget.SearchBudget.__init__", lambda *_, **__: pytest.fail("searched")
    )
    Path(name).write_bytes(MEASURED)
    code, _, errors = run(*arguments)
    assert code == 2 and f"{name} exists" in errors
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: MEASURED}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("main.py", render_table(TABLE, ".py") + b"\nrun(TABLE)\n"),
        ("board.h", render_table(TABLE, ".h").replace(b"};\n", b"};\nvoid send(void);\n")),
        ("firmware.hex", b":02800000FFFF80\n" + render_table(TABLE, ".hex")),
        ("project.zip", project_with_the_library()),
        ("settings.json", b'{"version": 1, "zones": []}'),
        ("notes.ehp", b"EH node, second try"),
        ("series.csv", b"time_s,harvest_w,voltage_v,zone,packets\n0,0,3,1,1\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_only_holds_or_resembles_a_table_is_kept_also_through_a_link(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    (tmp_path / f"link-{name}").symlink_to(name)
    for path in (tmp_path / name, tmp_path / f"link-{name}"):
        with pytest.raises(ehpolicy.InputError, match="exists"):
            ehpolicy.write_table(TABLE, path)
    assert (tmp_path / name).read_bytes() == content


@pytest.mark.parametrize("sample", sorted(TABLES.iterdir()), ids=lambda path: path.name)
def test_a_stored_table_is_replaced(tmp_path, sample):
    path = Path(shutil.copy(sample, tmp_path))
    ehpolicy.write_table(TABLE, path, "new")
    assert path.read_bytes() == render_table(TABLE, path.suffix, "new")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_empty_file_or_a_table_from_a_windows_checkout_is_replaced(tmp_path, suffix):
    path, earlier = tmp_path / f"table{suffix}", ehpolicy.read_table(TABLES / "version-2-paced.ehp")
    own, fresh = render_table(earlier, suffix), tmp_path / f"fresh{suffix}"
    fresh.write_bytes(render_table(TABLE, suffix))
    for content in (b"", own, own if suffix in (".ehp", ".zip") else own.replace(b"\n", b"\r\n")):
        path.write_bytes(content)
        ehpolicy.write_table(TABLE, path)
        assert undated(path) == undated(fresh)


def test_a_damaged_table_can_be_exported_again(tmp_path):
    (tmp_path / "table.ehp").write_bytes(TABLE.to_bytes()[:-3])
    ehpolicy.write_table(TABLE, tmp_path / "table.ehp")
    assert ehpolicy.read_table(tmp_path / "table.ehp") == TABLE


@pytest.mark.parametrize(
    "arguments",
    [
        ["sweep", PAPER, "--over", "sensor.zones=[1]"],
        [
            "monitor",
            "--port",
            "sim://python",
            "--scenario",
            PAPER,
            "--table",
            "t.ehp",
            "--frames",
            5,
            "-o",
            "a",
        ],
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_command_can_be_repeated(run, arguments):
    assert run("export", PAPER, "-o", "t.ehp")[0] == 0
    assert [run(*arguments)[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("form", ["png", "svg"])
def test_a_plot_is_known_by_its_mark_and_not_by_its_size(form):
    assert PROFILE_PLOT.recognises(render_figure(Figure((10, 6.2)), form, subject="profile"))
    assert not PROFILE_PLOT.recognises(plot((10, 6.2), 150, form))
