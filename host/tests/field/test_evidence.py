"""What a node's own log shows of its limits, whatever the model says."""

import json
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from random import Random

import pytest

import ehpolicy
from ehpolicy.device import LogRow
from ehpolicy.field.evidence.from_uplinks import record_of_uplinks
from ehpolicy.field.evidence.judging import judge
from ehpolicy.field.text import summary
from ehpolicy.field.uplinks import UplinkOptions
from ehpolicy.signoff.given_tables import load_given_table
from ehpolicy.table import Table, Zone
from field import simulated
from support import EXAMPLES, measured_file, run_cli, warnings_of
from uplinks.reading import read_uplinks
from weather import sunny, sunny_file

HOUR, START = 3600, datetime(2024, 3, 1)
DIES, SILENCE, VOLTAGE, FAILURES = (
    f"limits.{name}" for name in ("may_die", "max_silence", "min_voltage", "failure_rate")
)
# A store of 2 V to 4 V. The node idles below 2.2 V, and sends once an hour up to 3.8 V.
ZONES = Zone(0, 0, 0, 0, None, 0), Zone(2200, 2200, 1, 1, None, 1), Zone(3800, 3800, 3, 1, None, 4)
TABLE = Table(1000 * HOUR, "mV", ZONES)
EAGER = replace(TABLE, zones=(replace(ZONES[1], rise=0, fall=0),))
PASS = ("pass",)


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    folder = tmp_path_factory.mktemp("node")

    @cache
    def given(table=TABLE, **keys):
        return load_given_table(sunny(folder, {SILENCE: "3 h", "tolerance.reading": "2%"} | keys), table)

    return given


def outcome(found):
    return found.verdict, *(one.code for one in found.unmet_limits)


def findings(given, path, **options):
    model, uplinks = given.evaluator.model, read_uplinks(path, UplinkOptions(**options))
    return judge(record_of_uplinks(uplinks, model, given.table, given.policy), model, given.policy)


@pytest.fixture
def uplinks(node, tmp_path):
    """Judge rows of (hour, counter, volts)."""

    def judged(rows, header="time,f_cnt,vbat", options=None, **keys):
        lines = (",".join(map(str, (START + timedelta(hours=hour), *rest))) for hour, *rest in rows)
        (tmp_path / "log.csv").write_text("\n".join([header, *lines]))
        return findings(node(**keys), tmp_path / "log.csv", **options or {})

    return judged


def hourly(first_hour, first_count, volts=3.51, rows=30):
    return [(first_hour + n, first_count + n, volts) for n in range(rows)]


def with_gap(hours, count, volts=3.51):
    """The last uplink before the gap is number 129, at 05:00 on 2 March."""
    return hourly(0, 100, volts) + hourly(29 + hours, count, volts)


@pytest.mark.parametrize(
    ("hours", "count", "expected"),
    [
        (3, 130, PASS),
        (3.004, 130, PASS),  # a stamp is some seconds late
        (3.1, 130, ("fail", SILENCE)),
        (12, 141, PASS),  # eleven were lost
        (12, 132, ("fail", SILENCE)),  # three packets cannot fill it
        (12, 135, ("inconclusive", SILENCE)),  # six could, but the table sends them within six hours
        (12, 0, ("fail", DIES, SILENCE)),
        (12, 1, ("fail", DIES, SILENCE)),
        (40, 30, ("inconclusive", DIES, SILENCE)),  # it restarted unheard, while the gateway was down
        (1, 0, PASS),
        (3, 1, PASS),  # a reset beside two lost uplinks
    ],
)
def test_the_counter_tells_lost_uplinks_from_silence(uplinks, hours, count, expected):
    assert outcome(uplinks(with_gap(hours, count))) == expected


@pytest.mark.parametrize(
    ("every_h", "rate", "expected"),
    [(1, "24/day", PASS), (2, "12/day", PASS), (2, "14/day", ("inconclusive", "limits.packet_rate"))],
)
def test_a_log_with_too_few_packets_in_a_week_is_no_pass(uplinks, every_h, rate, expected):
    rows = [(every_h * count, count, 3.51) for count in range(200)]
    assert outcome(uplinks(rows, **{"limits.packet_rate": rate})) == expected


def test_a_miss_has_its_date_and_figure(uplinks):
    found = uplinks(with_gap(12.5, 0))
    assert all("2024-03-02 05:00" in one for one in found.misses) and "12.5 h" in found.misses[1]


@pytest.mark.parametrize(
    ("hours", "keys", "expected"),
    [
        (3, {}, PASS),
        (5, {}, ("inconclusive", SILENCE)),
        (12, {SILENCE: "1 day"}, ("inconclusive", DIES)),
        (12, {SILENCE: "1 day", DIES: True}, PASS),
    ],
)
def test_without_a_counter_a_long_gap_is_no_pass(uplinks, hours, keys, expected):
    rows = with_gap(hours, 129 + hours)
    assert outcome(uplinks(rows, options={"counter_column": "none"}, **keys)) == expected


@pytest.mark.parametrize(
    ("volts", "keys", "expected"),
    [
        (2.25, {}, ("fail", DIES)),
        (2.6, {}, ("inconclusive", DIES)),
        (2.25, {DIES: True}, PASS),
        (2.25, {FAILURES: 0.01}, PASS),
    ],
)
def test_a_restart_without_a_pause_is_judged_by_the_store(uplinks, volts, keys, expected):
    assert outcome(uplinks(with_gap(1, 0, volts), **keys)) == expected


def test_a_charged_node_may_be_reset_twice_but_not_again_and_again(uplinks):
    twice, thrice = ([(n, n % 30, 3.51) for n in range(rows)] for rows in (90, 120))
    assert outcome(uplinks(twice)) == PASS and warnings_of(uplinks(twice), "restart")
    assert outcome(uplinks(thrice)) == ("inconclusive", DIES)


@pytest.mark.parametrize(("volts", "expected"), [(3.9, ("inconclusive", DIES)), (2.21, PASS)])
def test_a_counter_that_outlives_a_brown_out_leaves_a_silence_that_only_idling_explains(
    uplinks, volts, expected
):
    assert outcome(uplinks(with_gap(12, 130, volts), **{SILENCE: "1 day"})) == expected


def test_a_node_that_may_die_must_still_keep_its_silence(uplinks):
    assert outcome(uplinks(with_gap(12, 0), **{DIES: True})) == ("fail", SILENCE)


@pytest.mark.parametrize(
    ("hours", "sent", "expected"),
    [(12, 12, PASS), (12, 2, ("fail", SILENCE)), (276, 276, ("inconclusive", DIES, SILENCE))],
)
def test_a_wrap_is_no_restart(uplinks, hours, sent, expected):
    rows = hourly(0, 0, rows=511) + hourly(510 + hours, 510 + sent)
    assert outcome(uplinks([(hour, count % 256, volts) for hour, count, volts in rows])) == expected


def test_duplicated_and_garbled_rows_make_no_miss_and_hide_none(uplinks):
    for count, expected in (141, PASS), (130, ("fail", SILENCE)):
        rows = with_gap(12, count)
        rows[10], rows[20], rows[30] = (10, 0, 3.51), (20, 120, 0.4), (41, 60000, 3.51)
        found = uplinks([*rows, *rows[5:15]], **{VOLTAGE: "3 V"})
        assert outcome(found) == expected and warnings_of(found, "wild-readings")


def test_rows_of_a_clock_that_was_reset_are_no_pass(uplinks):
    to_1970 = (datetime(1970, 1, 1) - START) / timedelta(hours=1)
    assert outcome(uplinks(hourly(0, 100) + hourly(to_1970, 0, rows=9))) == ("inconclusive", DIES, SILENCE)
    assert (
        outcome(uplinks(hourly(to_1970, 0, rows=9) + hourly(0, 9))) == PASS
    )  # it was set after the first boot


def test_an_uptime_that_starts_again_hides_the_length_of_the_pause(node, tmp_path):
    rows = (f"{n % 40 * HOUR},{3.5 + n / 1000}" for n in range(80))
    (tmp_path / "log.csv").write_text("\n".join(["uptime (s),vbat", *rows]))
    assert outcome(findings(node(), tmp_path / "log.csv")) == ("inconclusive", DIES, SILENCE)


def test_a_node_that_stops_while_the_others_go_on_is_no_pass(uplinks, node, tmp_path):
    rows = sorted(
        [(*row, "shed") for row in hourly(0, 100)] + [(*row, "roof") for row in hourly(0, 7, rows=60)]
    )
    messages = [
        {"time": f"{START + timedelta(hours=hour):%FT%TZ}", "deviceInfo": {"deviceName": name}}
        | {"fCnt": count, "object": {"BatV": volts}}
        for hour, count, volts, name in rows
    ]
    (tmp_path / "log.json").write_text(json.dumps(messages))
    for name, expected in ("roof", PASS), ("shed", ("inconclusive", DIES, SILENCE)):
        assert outcome(uplinks(rows, "time,f_cnt,vbat,node", {"entity": name})) == expected
        assert outcome(findings(node(), tmp_path / "log.json", entity=name)) == expected


@pytest.mark.parametrize(
    ("lowest_v", "expected"), [(2.95, PASS), (2.9, ("fail", VOLTAGE)), (2.0, ("fail", DIES, VOLTAGE))]
)
def test_a_low_voltage_counts_beyond_the_readings_tolerance(uplinks, lowest_v, expected):
    rows = [(n, n, round(lowest_v + abs(n - 60) / 100, 3)) for n in range(120)]
    assert outcome(uplinks(rows, **{VOLTAGE: "3 V"})) == expected


@pytest.mark.parametrize(("limit", "verdict"), [(0.001, "fail"), (0.05, "inconclusive"), (0.2, "pass")])
def test_a_node_that_never_idles_fails_a_frame_each_time_that_it_runs_out(uplinks, limit, verdict):
    found = uplinks([(n, n % 10, 2.1) for n in range(60)], table=EAGER, **{FAILURES: limit})
    assert outcome(found) == (verdict, FAILURES)[: 1 + (verdict != "pass")]


@pytest.mark.parametrize(("packets", "expected"), [(10, PASS), (13, ("fail", "radio.duty_cycle"))])
def test_the_counter_shows_packets_that_are_too_close(uplinks, packets, expected):
    keys = {"radio.airtime": "3.6 s", "radio.duty_cycle": 0.01}
    assert outcome(uplinks([(n, packets * n, 3.9) for n in range(30)], **keys)) == expected


def test_a_real_gateway_that_was_down_for_months_is_no_silence(node):
    log, given = measured_file("uplinks_three_nodes.csv"), node(**{"storage.v_max": "4.5 V"})
    assert outcome(findings(given, log, entity="5")) == PASS
    assert outcome(findings(given, log, entity="10"))[:3] == ("fail", DIES, SILENCE)


def reports(*stretches):
    """A real node's, from stretches of (first hour, first frame, millivolts, resets) with 20 rows each."""
    return [
        LogRow((hour + n) * HOUR, frame + n, mv + n % 2, zone, zone, TABLE.zones[zone].packets, resets)
        for hour, frame, mv, resets in stretches
        for zone in [TABLE.track(0, mv)]
        for n in range(20)
    ]


def limits_in(check):
    return [one.code for one in check.unmet_limits if one.code != "differs-from-prediction"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (reports((0, 5, 3500, 0)), PASS),
        (reports((0, 5, 3500, 0), (24, 29, 3500, 0)), PASS),  # reports were lost, far above the idle zone
        (reports((0, 5, 2300, 0), (24, 29, 2300, 0)), ("inconclusive", SILENCE)),
        (reports((0, 5, 3500, 0), (24, 25, 3500, 0)), ("fail", SILENCE)),  # it hung
        (reports((0, 5, 2210, 0), (20, 25, 2190, 0)), ("fail", SILENCE)),  # it idles
        (reports((0, 5, 3500, 0), (19.3, 0, 3500, 1)), PASS),
        (reports((0, 5, 3500, 0), (28, 0, 3500, 1)), ("fail", DIES, SILENCE)),
        (reports((0, 5, 2250, 0), (20, 0, 2250, 1)), ("fail", DIES, FAILURES)),
        (reports((0, 0, 2000, 0), (20, 20, 2250, 0)), PASS),  # it starts empty
        (reports((0, 0, 2150, 0), (20, 20, 2250, 0)), ("fail", SILENCE)),  # it starts with charge, and waits
    ],
)
def test_a_monitors_log_is_judged_alike_live_and_from_its_file(node, tmp_path, rows, expected):
    lines = (",".join(str(getattr(row, name)) for name in LogRow.__slots__) for row in rows)
    (tmp_path / "log.csv").write_text("\n".join([",".join(LogRow.__slots__), *lines]))
    assert outcome(findings(node(), tmp_path / "log.csv")) == expected
    check = ehpolicy.compare_log(node().scenario, TABLE, [row.zone for row in rows], rows)
    assert limits_in(check) == list(expected[1:]) or (check.verdict, expected[0]) == ("fail", "inconclusive")
    assert expected == PASS or not (check.passed or "agrees" in check.summary())


def test_zones_alone_show_a_long_idle_and_a_duration_shows_reports_that_stop(node):
    scenario, rows = node().scenario, reports((0, 5, 2250, 0))
    assert limits_in(ehpolicy.compare_log(scenario, TABLE, [1, 0, 0, 1])) == []
    assert limits_in(ehpolicy.compare_log(scenario, TABLE, [1, 0, 0, 0, 1])) == [SILENCE]
    assert limits_in(ehpolicy.compare_log(scenario, TABLE, [1] * 20, rows, duration_s=19.5 * HOUR)) == []
    assert DIES in limits_in(ehpolicy.compare_log(scenario, TABLE, [1] * 20, rows, duration_s=30 * HOUR))


@pytest.mark.parametrize(("keys", "dies"), [({}, True), ({DIES: True}, False), ({FAILURES: 0.5}, False)])
def test_a_brown_out_fails_on_a_random_harvest_too(keys, dies):
    scenario = ehpolicy.load(EXAMPLES / "paper.toml", keys)
    table = ehpolicy.export(ehpolicy.evaluate(scenario, [11, 28]), force=True)
    rows = [LogRow(n, n % 10, 15, 0, 11, 1, n // 10) for n in range(20)]
    assert (DIES in limits_in(ehpolicy.compare_log(scenario, table, [0] * 20, rows))) == dies


def test_an_emulated_node_that_browns_out_restarts_and_fails(tmp_path):
    ehpolicy.write_table(EAGER, tmp_path / "t.ehp")
    arguments = "--port", "sim://python", "--scenario", sunny_file(tmp_path), "--table", tmp_path / "t.ehp"
    keys = "--set", "harvest.scale=0.05", "--set", "storage.capacitance=0.05F"
    done = run_cli("monitor", *arguments, *keys, "--frames", 30, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["verdict"], found["passed"]) == (1, "fail", False)
    assert found["resets"] > 1 and DIES in found["unmet_codes"]


def test_a_brown_out_that_the_fit_leaves_out_still_fails_the_calibration(roof):
    """It lies after the trace's end, and the model knows nothing of it."""
    sound = roof.uplinks(3)
    later = [simulated.Uplink(50 * simulated.DAY + n * HOUR, 3.7, n) for n in range(3)]
    found = roof.calibrate(sound + later).as_dict()
    assert (found["verdict"], found["agrees"]) == ("fail", False)
    assert found["unmet_codes"] == found["missed_in_log"] == [DIES, SILENCE]
    assert {one["key"] for one in found["requirements"] if not one["passed"]} == {DIES, SILENCE}


def test_a_node_whose_real_cut_off_is_higher_never_reads_as_a_pass(roof):
    mission = roof.design.scenario(roof.folder, {"harvest.repeat": False})
    cut_off_v = min(one.volts for one in roof.uplinks()) + 0.1
    life = simulated.life_of(replace(roof.design.setup, v_min=cut_off_v), roof.design.silence_s)
    found = ehpolicy.calibrate(
        mission, roof.log(simulated.received(life.uplinks, Random(1), 5, 10)), roof.table
    )
    assert found.verdict == found.sign_off.verdict == "fail" and DIES in found.missed_in_log
    assert "PASS" not in summary(found) and "agrees" not in summary(found)
