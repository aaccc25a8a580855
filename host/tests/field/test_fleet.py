"""A fleet whose fate the plain simulator knows. tools/benchmarks/fleet.py runs many more."""

import base64
import csv
import json
import math
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from html.parser import HTMLParser

import pytest
from pytest import approx

import ehpolicy
from ehpolicy.table import Table, Zone
from field import simulated_fleets as fleets
from field.simulated import DAY, Change
from field.simulated_fleets import Member
from replay.plain_conditions import with_table
from support import cli_json, run_cli, warnings_of

DESIGN = fleets.lorawan_design(1)
LOG_DAYS, TO_FEBRUARY = 14, 125
MEMBERS = {
    one.name: one
    for one in (
        Member("sound", Change(), (9,)),
        Member("near", Change(size=0.9), (7,)),
        Member("shaded", Change(light=0.4), (9,)),
        Member("leaky", Change(sleep=2.6), (9,)),
        Member("far", Change(light=0.7), (12,)),
        Member("small", Change(size=0.23), (9,)),
        Member("dim", Change(light=0.62), (9,)),
    )
}


class Yard:
    def __init__(self, folder):
        self.folder, self.scenario = folder, DESIGN.scenario(folder)
        ehpolicy.write_table(DESIGN.table, folder / "node.ehp")
        self.fates = {name: fleets.fate_of(DESIGN, one, days=TO_FEBRUARY) for name, one in MEMBERS.items()}

    def rows(self, name, *, called=None, days=LOG_DAYS):
        rows = fleets.rows_of(MEMBERS[name], self.fates[name].uplinks, days=days)
        return [[row[0], called or name, *row[2:]] for row in rows]

    def export(self, rows):
        return fleets.write_export(self.folder / "log.csv", rows)

    def judged(self, rows, **keywords):
        found = ehpolicy.fleet(self.scenario, self.export(rows), **{"table": DESIGN.table} | keywords)
        return {one.name: one for one in found.nodes}


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    return Yard(tmp_path_factory.mktemp("yard"))


def test_the_nodes_that_will_die_come_first_with_their_day_and_cause(yard, tmp_path):
    stuck = [[*row[:3], 3300, row[4]] for row in yard.rows("sound", called="stuck")]
    rows = (
        [row for name in MEMBERS for row in yard.rows(name)] + stuck + yard.rows("sound", called="new")[-5:]
    )
    arguments = "fleet", yard.folder / "node.toml", yard.export(rows), "--table", yard.folder / "node.ehp"
    done = run_cli(*arguments, "--json", "--check", "--series", "series.csv", cwd=tmp_path)
    nodes = {one["name"]: one for one in json.loads(done.stdout)["nodes"]}
    assert done.returncode == 1 and "Of 9 nodes, 4 fail" in done.stderr
    assert [one["verdict"] for one in nodes.values()] == [
        *["fails"] * 4,
        "at risk",
        *["unknown"] * 2,
        *["fine"] * 2,
    ]
    dying = sorted(
        (name for name in MEMBERS if math.isfinite(yard.fates[name].first_miss)),
        key=lambda name: yard.fates[name].first_miss,
    )
    assert list(nodes)[:4] == dying
    for name in dying:
        after = datetime.fromisoformat(nodes[name]["first_miss"]) - fleets.START
        assert after.total_seconds() == approx(yard.fates[name].first_miss, abs=DAY)
    causes = {"shaded": "shade", "leaky": "a drain", "small": "a small store", "dim": "shade", "sound": ""}
    assert {name: nodes[name]["cause"] for name in causes} == causes
    assert nodes["far"]["cause"].startswith("a dearer data rate") and nodes["sound"]["first_miss"] is None
    assert "slower or faster" in nodes["stuck"]["detail"] and "a fit needs 24" in nodes["new"]["detail"]
    with (tmp_path / "node-fleet" / "nodes.csv").open() as file:
        assert [(row["name"], row["verdict"]) for row in csv.DictReader(file)] == [
            (name, one["verdict"]) for name, one in nodes.items()
        ]
    with (tmp_path / "series.csv").open() as file:
        assert sum(row["node"] == "far" for row in csv.DictReader(file)) == len(yard.rows("far"))


def test_a_node_that_has_fallen_silent_fails_only_on_a_low_store(yard):
    covered = Member("covered", Change(light=0.02), (9,))
    flat = fleets.rows_of(covered, fleets.fate_of(DESIGN, covered, days=LOG_DAYS).uplinks, days=LOG_DAYS)
    gone = [[row[0], "gone", n, 2550, 9] for n, row in enumerate(yard.rows("sound")[:3])]
    nodes = yard.judged([*yard.rows("sound"), *flat, *gone, *yard.rows("sound", called="stolen", days=10)])
    assert {name: (one.verdict, one.cause) for name, one in nodes.items()} == {
        "gone": ("fails", "silent on a low store"),
        "covered": ("fails", "shade; silent on a low store"),
        "stolen": ("unknown", "silent on a charged store"),
        "sound": ("fine", ""),
    }


def test_a_gateway_outage_fails_no_node_and_a_rejoin_after_it_is_a_risk(yard):
    heard = [row for row in yard.rows("sound") if not "2025-10-05" < row[0] < "2025-10-07"]
    rejoined = [[row[0], "rejoined", row[2] - 864 * (row[0] > "2025-10-07"), *row[3:]] for row in heard]
    uncounted = [[row[0], "uncounted", "", *row[3:]] for row in heard]
    nodes = yard.judged(heard + rejoined + uncounted)
    assert {name: (one.verdict, one.cause) for name, one in nodes.items()} == {
        "rejoined": ("at risk", "restarts"),
        "sound": ("fine", ""),
        "uncounted": ("fine", ""),
    }


def darkened(name, hours, *, light=0.0, clouds=0.0, days=LOG_DAYS):
    """The log of a node whose panel is covered in these hours."""
    first = 24 * fleets.FIRST_DAY
    powers = [one * (light if hour - first in hours else 1) for hour, one in enumerate(DESIGN.setup.powers)]
    member = Member(name, spreading_factors=(9,), clouds=clouds)
    fate = fleets.fate_of(DESIGN, member, days=days, setup=replace(DESIGN.setup, powers=powers))
    return list(fleets.rows_of(member, fate.uplinks, days=days))


def test_a_node_that_was_flat_and_came_back_is_never_fine(yard):
    rows = darkened("snowed", range(48, 9 * 24), days=24)
    nodes = yard.judged([*rows, *([row[0], "uncounted", "", *row[3:]] for row in rows)])
    assert nodes["snowed"].verdict == "fails" and nodes["snowed"].first_miss.startswith("2025-10-0")
    assert (nodes["uncounted"].verdict, nodes["uncounted"].cause) == ("at risk", "a long gap on a low store")


def test_a_node_that_breaks_where_the_fit_hardly_looks_is_never_fine(yard, tmp_path):
    last_days = range(24 * (LOG_DAYS - 3), 24 * LOG_DAYS)
    unread = [[*row[:3], row[3] if row[0] < "2025-10-12" else "", 9] for row in darkened("unread", last_days)]
    late = darkened("late", last_days[-36:], clouds=0.2)
    nodes = yard.judged([*unread, *late, *darkened("clouded", (), clouds=0.2)])
    assert nodes["unread"].cause == "no voltage in its last days"
    assert nodes["late"].verdict in ("fails", "at risk") and nodes["clouded"].verdict == "fine"
    lines = (yard.folder / "sun.csv").read_text().splitlines()
    (weather := tmp_path / "weather.csv").write_text(
        "\n".join(lines[: 24 * (fleets.FIRST_DAY + LOG_DAYS - 3)])
    )
    log = yard.export(darkened("broken", last_days) + yard.rows("sound"))
    found = ehpolicy.fleet(yard.scenario, log, DESIGN.table, weather=weather)
    assert [one.cause for one in found.nodes] == ["falling after the weather ends", ""]
    assert warnings_of(found, "outside-the-trace")


def test_a_node_that_fell_silent_before_the_days_held_back_still_fails(yard):
    nodes = yard.judged(darkened("dark", range(24 * LOG_DAYS)) + yard.rows("sound"), until="2025-10-12")
    assert (nodes["dark"].verdict, nodes["dark"].held_out_rms_v) == ("fails", None)
    assert nodes["sound"].verdict == "fine" and nodes["sound"].held_out_rms_v < 0.005


@pytest.mark.parametrize("hours", [-5, 2, 8])
def test_a_node_whose_clock_is_off_is_moved_and_silences_no_other(yard, hours):
    off = [
        [f"{datetime.fromisoformat(row[0]) + timedelta(hours=hours):%FT%TZ}", "off", *row[2:]]
        for row in yard.rows("sound")
    ]
    nodes = yard.judged(off + yard.rows("sound") + yard.rows("near"))
    assert f"{abs(hours)} h" in warnings_of(nodes["off"], "clock-moved")[0] and nodes["off"].rms_v < 0.005
    assert nodes["sound"].verdict == nodes["near"].verdict == "fine"


def test_without_a_table_or_with_another_a_node_goes_on_at_its_rate(yard):
    hourly = Table(3_600_000, "mV", (Zone(0, 0, 1, 1, None, 1, 3_600_000),))
    setup = with_table(replace(DESIGN.setup, frame=3600), hourly, intervals=True)
    fate = fleets.fate_of(DESIGN, MEMBERS["far"], days=TO_FEBRUARY, setup=setup)
    rows = list(fleets.rows_of(MEMBERS["far"], fate.uplinks, days=LOG_DAYS))
    (with_it,), (without,) = yard.judged(rows).values(), yard.judged(rows, table=None).values()
    assert warnings_of(with_it, "other-table") and with_it.verdict == without.verdict != "fails"
    assert with_it.lowest_v == without.lowest_v == approx(min(one.volts for one in fate.uplinks), abs=0.02)


def test_a_trace_without_a_winter_makes_no_node_fine(yard, tmp_path):
    autumn = replace(DESIGN, light=DESIGN.light[: 24 * 300]).scenario(tmp_path)
    (node,) = ehpolicy.fleet(autumn, yard.export(yard.rows("sound")), DESIGN.table).nodes
    assert node.verdict == "unknown" and "winter solstice" in node.detail


def test_a_log_of_another_year_goes_on_from_the_same_date(yard, tmp_path):
    (weather := tmp_path / "later.csv").write_text(
        (yard.folder / "sun.csv").read_text().replace("\n2025", "\n2031")
    )
    later = [[row[0].replace("2025", "2031"), *row[1:]] for row in yard.rows("shaded")]
    with pytest.raises(ehpolicy.InputError, match="does not overlap"):
        yard.judged(later)
    first_miss = yard.judged(later, weather=weather)["shaded"].first_miss
    assert (
        first_miss[4:] == yard.judged(yard.rows("shaded"))["shaded"].first_miss[4:] and first_miss > "2031-10"
    )


def test_a_new_table_has_a_downlink_only_where_it_saves_the_node(yard, tmp_path):
    log = yard.export([row for name in ("far", "shaded", "sound") for row in yard.rows(name)])
    flags = "--table", yard.folder / "node.ehp", "--new-tables", "-o", "out"
    nodes = {
        one["name"]: one
        for one in cli_json("fleet", yard.folder / "node.toml", log, *flags, cwd=tmp_path)["nodes"]
    }
    new = nodes["far"]["new_table"]
    assert new["saves_it"] and "new_table" not in nodes["sound"]
    assert not nodes["shaded"]["new_table"]["saves_it"] and "hex" not in nodes["shaded"]["new_table"]
    assert (
        (tmp_path / new["file"]).read_bytes() == bytes.fromhex(new["hex"]) == base64.b64decode(new["base64"])
    )
    assert new["hex"] in (tmp_path / "out" / "nodes.html").read_text()
    setup = with_table(DESIGN.setup, ehpolicy.read_table(tmp_path / new["file"]), intervals=True)
    assert math.isinf(fleets.fate_of(DESIGN, MEMBERS["far"], days=TO_FEBRUARY, setup=setup).first_miss)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.names = [], []
        self.feed(text)

    def handle_starttag(self, tag, _):
        self.tags.append(tag)

    def handle_data(self, text):
        if self.tags[-1:] == ["bdi"]:
            self.names.append(text)
            self.tags.append("")


def test_names_stay_text(yard, tmp_path):
    names = [
        "=1+1",
        "<script>alert(1)</script>",
        "../../up",
        "a;=2",
        "007",
        "7",
        "1234E567",
        "Küche",
        "\x1b[2J",
    ]
    log = yard.export(
        [row for name in names for row in yard.rows("sound", called=name, days=3)[: 30 * (name == "007") + 3]]
    )
    done = run_cli("fleet", yard.folder / "node.toml", log, "--new-tables", "-o", "out", cwd=tmp_path)
    assert done.returncode == 0 and "\x1b" not in done.stdout
    page = Page((tmp_path / "out" / "nodes.html").read_text("utf-8"))
    assert (
        sorted(page.names) == sorted(names)
        and "script" not in page.tags
        and page.tags.count("svg") >= len(names)
    )
    text = (tmp_path / "out" / "nodes.csv").read_text("utf-8-sig")
    kept = {"=1+1": "'=1+1", "007": "'007", "1234E567": "'1234E567"}
    assert {row["name"] for row in csv.DictReader(text.splitlines())} == {kept.get(one, one) for one in names}
    assert '"a;=2"' in text and [one.name for one in tmp_path.iterdir()] == ["out"]


def test_a_fault_of_the_whole_log_is_an_error_and_nothing_is_overwritten(yard, tmp_path):
    log = yard.export(yard.rows("sound", days=2) + yard.rows("near", days=2))
    with pytest.raises(ehpolicy.InputError, match="but the store runs from"):
        ehpolicy.fleet(yard.scenario, log, output=tmp_path, options=ehpolicy.UplinkOptions(scale="2 mV"))
    (tmp_path / "nodes.csv").write_text("name,place\n")
    with pytest.raises(ehpolicy.InputError, match="is not a list from"):
        ehpolicy.fleet(yard.scenario, log, output=tmp_path)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["name,place\n"]


def test_workers_that_start_afresh_give_the_same_list_and_the_log_is_read_once(yard, tmp_path):
    log = yard.export(
        [row for number in range(8) for row in yard.rows("shaded", called=f"n{number}", days=3)]
    )
    script = f"""import json, multiprocessing, os, ehpolicy
def show(line):
    if line.startswith("judged 1 "):
        os.remove({str(log)!r})
    print(line)
if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    found = ehpolicy.fleet(ehpolicy.load("node.toml"), "log.csv", "node.ehp", until="2 day", progress=show)
    print(json.dumps(found.as_dict()["nodes"]))"""
    own = ehpolicy.fleet(yard.scenario, log, DESIGN.table, until="2 day").as_dict()["nodes"]
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], cwd=yard.folder, capture_output=True, text=True
    )
    assert "judged 8 of 8 nodes" in done.stdout, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == own and own[0]["held_out_rms_v"] < 0.05
