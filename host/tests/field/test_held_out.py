"""`--until` and `--series`: the fit sees nothing later, and the run sees only the first voltage."""

import csv
import math
from dataclasses import replace
from datetime import UTC, datetime
from random import Random

import pytest
from pytest import approx

import ehpolicy
from field import simulated
from field.simulated import DAY, NEW_YEAR
from support import SAMPLES, cli_json, run_cli, warnings_of

FIELD = SAMPLES / "field"


def rows_in(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def rms_v(rows):
    return math.sqrt(
        sum((float(row["measured_v"]) - float(row["predicted_v"])) ** 2 for row in rows) / len(rows)
    )


def test_the_errors_are_those_of_the_series(roof, tmp_path):
    uplinks = roof.uplinks(14, light=0.7, packet=1.3)
    log = simulated.write_log(tmp_path / "log.csv", uplinks)
    flags = "--table", roof.folder / "table.ehp", "--until", "2025-01-13", "--series", "series.csv"
    found = cli_json("calibrate", roof.folder / "node.toml", log, *flags, cwd=tmp_path)
    rows = rows_in(tmp_path / "series.csv")
    assert [float(row["measured_v"]) for row in rows] == [one.volts for one in uplinks]
    assert datetime.fromisoformat(rows[0]["time"]) == datetime(2025, 1, 6)
    before, after = (
        [row for row in rows if (row["time"] >= "2025-01-13") == later] for later in (False, True)
    )
    assert (found["rms_v"], found["held_out_rms_v"]) == approx((rms_v(before), rms_v(after)), abs=1e-4)
    assert found["log"]["uplinks"] == len(before)
    assert found["held_out_rms_v"] < 0.01 < 0.1 < found["design_held_out_rms_v"]
    words = run_cli("calibrate", roof.folder / "node.toml", log, *flags, cwd=tmp_path).stdout
    assert f"Held back:  {1000 * found['held_out_rms_v']:.1f} mV" in words


def test_nothing_later_reaches_the_fit_and_no_later_voltage_reaches_the_run(tmp_path):
    header, *lines = (FIELD / "event_node.csv").read_text().splitlines()

    def calibrated(change):
        rows = (line.split(",") for line in lines)
        cells = (row if row[0] < "2030-03-08" else change(*row) for row in rows)
        (log := tmp_path / "log.csv").write_text("\n".join([header, *map(",".join, filter(None, cells))]))
        scenario = ehpolicy.load(FIELD / "event_node.toml", {"harvest.trace": str(log)})
        found = ehpolicy.calibrate(scenario, log, until="2030-03-08", series=tmp_path / "series.csv")
        return found, [row["predicted_v"] for row in rows_in(tmp_path / "series.csv")]

    found, predicted = calibrated(lambda *row: row)
    lower, unmoved = calibrated(lambda time, lux, volts: (time, lux, f"{float(volts) - 0.5:.3f}"))
    darker, moved = calibrated(lambda time, _, volts: (time, "3", volts) if time.endswith("0:00") else None)
    assert found.scenario_toml == lower.scenario_toml == darker.scenario_toml
    assert found.fitted == lower.fitted == darker.fitted and found.rms_v == lower.rms_v
    assert predicted == unmoved and predicted[-1] != moved[-1]
    assert lower.held_out_rms_v == approx(0.5, abs=0.005)
    assert found.verdict == "pass" and warnings_of(lower.unmet_limits, "worse-later")


def test_a_brown_out_that_is_held_back_still_fails_the_node(roof):
    powers = [one * (hour < 11 * 24 or hour > 17 * 24) for hour, one in enumerate(roof.design.setup.powers)]
    life = simulated.life_of(replace(roof.design.setup, powers=powers), roof.design.silence_s)
    found = roof.calibrate(simulated.received(life.uplinks, Random(1), 5, days=15), until=11 * DAY)
    assert found.verdict == "fail" and found.missed_in_log
    assert found.fitted["harvest.scale"].value == approx(1, rel=0.1)


def test_a_log_without_dates_has_seconds_and_a_row_without_a_voltage_stays(roof, tmp_path):
    uplinks = roof.uplinks(4)
    uplinks[50] = uplinks[50]._replace(volts="")
    found = roof.calibrate(uplinks, until="8 day", series=tmp_path / "series.csv")
    rows = rows_in(tmp_path / "series.csv")
    assert [float(row["time"]) for row in rows] == approx([one.time for one in uplinks])
    assert rows[50]["measured_v"] == "" and float(rows[50]["predicted_v"]) == approx(
        uplinks[49].volts, abs=0.05
    )
    assert found.log.uplinks == sum(one.time < 8 * DAY for one in uplinks) - 1


@pytest.mark.parametrize("until", ["2025-01-08 12:00", "2.5 day", datetime(2025, 1, 8, 12, tzinfo=UTC)])
def test_the_time_may_be_a_date_or_the_time_into_the_log(roof, until):
    uplinks = roof.uplinks(4)
    found = ehpolicy.calibrate(roof.scenario, roof.log(uplinks, NEW_YEAR), roof.table, until=until)
    assert found.log.uplinks == sum(round(one.time) < 7.5 * DAY for one in uplinks)


@pytest.mark.parametrize(
    ("until", "start", "cause"),
    [
        ("8.1.2025", NEW_YEAR, "is no time; write a date as"),
        ("2024-01-01", NEW_YEAR, "nothing to fit; the log runs from 2025-01-06"),
        ("2026-01-01", NEW_YEAR, "nothing to hold back"),
        ("2025-01-08", None, "the log has no dates"),
    ],
)
def test_a_time_that_does_not_part_the_log_is_refused(roof, until, start, cause):
    with pytest.raises(ehpolicy.InputError, match=cause):
        ehpolicy.calibrate(roof.scenario, roof.log(roof.uplinks(4), start), roof.table, until=until)


def test_the_series_replaces_neither_the_log_nor_another_file(roof, tmp_path):
    log, other = roof.log(roof.uplinks(2)), tmp_path / "mine.csv"
    other.write_text("time,volts\n")
    for path, cause in {log: "overwrite an input", other: "is not a series"}.items():
        with pytest.raises(ehpolicy.InputError, match=cause):
            ehpolicy.calibrate(roof.scenario, log, series=path)
    assert other.read_text() == "time,volts\n"
