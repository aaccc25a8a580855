"""`ehpolicy weather` against a stand-in on loopback. The real service is never asked."""

import functools
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import tomllib

import numpy as np
import pandas as pd
import pytest

import ehpolicy
from ehpolicy import InputError, LinkError, TraceOptions
from pvgis_stand_in import AT_SEA, as_pvgis, reply, serving
from support import cli_json, measured_file, run_cli, warnings_of

TURIN = {"lat": "45.0", "lon": "8.0", "components": "1"}
EARLIER = "Hourly weather saved by ehpolicy\nan earlier download\n"
LOGIN_PAGE = "<html><body>Welcome to the hotel. Please log in.</body></html>"


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """Unless a test starts a stand-in, the service's address is a port on loopback that nothing serves."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        monkeypatch.setenv("EHPOLICY_PVGIS_URL", f"http://127.0.0.1:{unserved.getsockname()[1]}/")
        yield


@pytest.fixture
def serve(monkeypatch, request):
    def start(answer=None, years=1):
        context = serving(answer, years)
        server = context.__enter__()
        request.addfinalizer(lambda: context.__exit__(None, None, None))
        monkeypatch.setenv("EHPOLICY_PVGIS_URL", server.url)
        return server

    return start


@functools.cache
def whole(years=1):
    return reply(TURIN, years)


def with_rows(change, years=1):
    """Return an answer whose list of hours is changed."""
    return lambda request: request.send(
        whole(years) | {"outputs": {"hourly": change(whole(years)["outputs"]["hourly"])}}
    )


def with_cell(name, value):
    return with_rows(lambda rows: [*rows[:36], rows[36] | {name: value}, *rows[37:]])


def without(name):
    return with_rows(lambda rows: [{key: row[key] for key in row if key != name} for row in rows])


def test_the_command_saves_every_year_and_ends_with_the_scenarios_line(serve, tmp_path):
    server, name = serve(years=4), 'my "farm".csv'
    done = run_cli("weather", "--latitude", "-36.85", "--longitude", "-73.05", "-o", name)
    assert (done.returncode, done.stderr) == (0, "")
    assert "4 years of hourly weather, 2020 to 2023" in done.stdout and "36.85° S, 73.05° W" in done.stdout
    assert tomllib.loads(done.stdout.splitlines()[-1]) == {"trace": name}
    (query,) = server.queries
    asked = {"lat": "-36.85", "lon": "-73.05", "angle": "0", "trackingtype": "0", "usehorizon": "1"}
    assert asked.items() <= query.items() and not {"startyear", "endyear", "raddatabase"} & set(query)
    shown = cli_json("trace", name)
    assert (shown["samples"], shown["missing"], shown["warnings"]) == (4 * 8760 + 24, 0, [])
    assert (shown["start"], shown["step_s"], shown["unit"]) == ("2020-01-01T00:00:00+00:00", 3600, "W/m^2")
    assert "(c) European Union" in (tmp_path / name).read_text()[:200]


def test_the_json_sums_up_the_reply_and_an_earlier_download_is_replaced(serve, tmp_path, monkeypatch):
    monkeypatch.setenv("EHPOLICY_PVGIS_URL", serve(years=2).url.rstrip("/"))
    (tmp_path / "w.csv").write_text(EARLIER)
    saved = cli_json("weather", "--latitude", 45, "--longitude", 8, "-o", "w.csv", "--time-limit", 600)
    sent = pd.DataFrame(whole(2)["outputs"]["hourly"])
    light = sent["Gb(i)"] + sent["Gd(i)"]
    assert (saved["file"], saved["years"], saved["samples"]) == ("w.csv", [2022, 2023], 17_520)
    assert saved["yearly_kwh_m2"] == pytest.approx(light.groupby(sent.time.str[:4]).sum() / 1000, abs=0.06)
    assert (saved["coldest_c"], saved["hottest_c"]) == (sent.T2m.min(), sent.T2m.max())
    assert (saved["latitude_deg"], saved["elevation_m"], saved["database"]) == (45, 61, "PVGIS-SARAH3")
    np.testing.assert_allclose(ehpolicy.read_trace("w.csv").values, light, atol=1e-9)


def trickle(request):
    request.send("{", length=10**9)
    while not request.server.stopping.wait(0.01):
        request.wfile.write(b" ")


def stall(request):
    request.send('{"inputs": ', length=10**6)
    request.server.stopping.wait()


def redirect(request):
    request.send_response(302)
    request.send_header("Location", request.path)
    request.end_headers()


FAULTS = {
    "400": (lambda one: one.send({"message": "Bad\x1b angle"}, 400), 'refused the request: "Bad angle"'),
    "400 without a message": (lambda one: one.send({"error": 1}, 400), "no hourly weather"),
    "404": (lambda one: one.send("<html>Not Found</html>", 404), "HTTP 404.*EHPOLICY_PVGIS_URL"),
    "429": (lambda one: one.send("", 429), r"too busy \(HTTP 429"),
    "500": (lambda one: one.send("<html>Oops</html>", 500), r"has a fault \(HTTP 500"),
    "529": (lambda one: one.send("Site is overloaded", 529), r"too busy \(HTTP 529"),
    "a login page": (lambda one: one.send(LOGIN_PAGE), "a web page.*login"),
    "endless redirects": (redirect, "a web page"),
    "hanging up": (lambda one: None, "hung up"),
    "an empty body": (lambda one: one.send(""), "cut short"),
    "less than was promised": (lambda one: one.send(json.dumps(whole())[:9000], length=10**6), "cut short"),
    "half the text": (lambda one: one.send(json.dumps(whole())[:9000]), "cut short"),
    "other JSON": (lambda one: one.send([1, 2]), "no hourly weather"),
    "no rows": (with_rows(lambda rows: []), "no hourly weather"),
    "ten rows": (with_rows(lambda rows: rows[:10]), "lacks 8,750 of the 8,760 hours"),
    "an hour left out": (with_rows(lambda rows: rows[:50] + rows[51:]), "lacks 1 of.*on 2023-01-03"),
    "a year left out": (with_rows(lambda rows: rows[:8760], years=2), "lacks 8,760 of the 17,520 hours"),
    "an hour twice": (with_rows(lambda rows: rows[:50] + rows[49:]), "twice"),
    "null for a time": (with_cell("time", None), "no time"),
    "null for light": (with_cell("Gd(i)", None), "no light for 1 of its hours, the first on 2023-01-02"),
    "a word for the air": (with_cell("T2m", "warm"), "no air temperature for 1 of"),
    "no air": (without("T2m"), "no air temperature"),
    "no beam": (without("Gb(i)"), "no light"),
    "darkness": (with_rows(lambda rows: [row | {"Gb(i)": 0, "Gd(i)": 0} for row in rows]), "in any hour"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_leaves_the_earlier_file(serve, tmp_path, fault):
    answer, message = FAULTS[fault]
    serve(answer)
    (earlier := tmp_path / "w.csv").write_text(EARLIER)
    with pytest.raises(LinkError, match=message):
        ehpolicy.weather(45, 8, earlier)
    assert list(tmp_path.iterdir()) == [earlier] and earlier.read_text() == EARLIER


def refused(tmp_path, *more, place=(45, 8), output="new/w.csv"):
    """Run a command that must fail in one line and write nothing. Return its exit code and that line."""
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = run_cli("weather", "--latitude", place[0], "--longitude", place[1], "-o", output, "--json", *more)
    assert done.stdout == "" and len(done.stderr.splitlines()) == 1, done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    return done.returncode, done.stderr


def test_being_offline(tmp_path):
    code, message = refused(tmp_path)
    assert code == 3 and "cannot reach PVGIS at 127.0.0.1" in message


def test_a_place_at_sea(serve, tmp_path):
    serve()
    code, message = refused(tmp_path, place=AT_SEA)
    assert code == 2 and "no weather for 30.00° N, 40.00° W" in message and "over the sea" in message


def test_a_reply_that_trickles_for_ever(serve, tmp_path):
    serve(trickle)
    code, message = refused(tmp_path, "--time-limit", 0.5)
    assert code == 3 and "longer --time-limit" in message


@pytest.mark.parametrize("answer", [lambda request: request.server.stopping.wait(), stall])
def test_a_service_that_falls_silent(serve, answer):
    serve(answer)
    with pytest.raises(LinkError, match="longer --time-limit"):
        ehpolicy.weather(45, 8, "w.csv", time_limit_s=0.6)


def test_a_server_that_cannot_speak_securely(serve, monkeypatch):
    monkeypatch.setenv("EHPOLICY_PVGIS_URL", serve().url.replace("http:", "https:"))
    with pytest.raises(LinkError, match="no secure connection"):
        ehpolicy.weather(45, 8, "w.csv")


@pytest.mark.parametrize(
    ("place", "output", "more", "cause"),
    [
        ((91, 8), "w.csv", (), "--latitude must be"),
        (("nan", 8), "w.csv", (), "--latitude must be"),
        ((45, -181), "w.csv", (), "--longitude must be"),
        ((45, 8), "w.csv", ("--time-limit", "inf"), "--time-limit must be"),
        ((45, 8), "log.csv", (), "exists, and is not weather"),
        ((45, 8), "log.csv/w.csv", (), "no writable folder"),
        ((45, 8), "w.xlsx", (), "ends in .csv"),
    ],
)
def test_bad_input_is_refused_before_any_request(serve, tmp_path, place, output, more, cause):
    server = serve()
    (tmp_path / "log.csv").write_text("time,lux\n0,1\n")
    code, message = refused(tmp_path, *more, place=place, output=output)
    assert (code, server.queries) == (2, []) and cause in message


@pytest.mark.parametrize("address", ["127.0.0.1/api", "http://", "http://127.0.0.1:port/"])
def test_an_address_that_is_none(monkeypatch, address):
    monkeypatch.setenv("EHPOLICY_PVGIS_URL", address)
    with pytest.raises(InputError, match="EHPOLICY_PVGIS_URL is no web address"):
        ehpolicy.weather(45, 8, "w.csv")


def test_a_log_that_appears_during_the_wait_is_kept(serve, tmp_path):
    log = tmp_path / "w.csv"
    serve(lambda request: (log.write_text("time,lux\n"), as_pvgis(request)))
    with pytest.raises(InputError, match="exists"):
        ehpolicy.weather(45, 8, log)
    assert log.read_text() == "time,lux\n"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_ends_the_wait_in_silence(serve, tmp_path):
    asked = threading.Event()
    serve(lambda request: (asked.set(), stall(request)))
    command = [sys.executable, "-m", "ehpolicy", "weather", "--latitude=45", "--longitude=8", "-o", "w.csv"]
    heeding = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heeding) as process:
        assert asked.wait(120)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", 130)
    assert not list(tmp_path.iterdir())


def test_the_real_sample_is_cut_short(serve):
    sample = measured_file("pvgis_hourly_sample.json").read_text()
    serve(lambda request: request.send(sample))
    with pytest.raises(LinkError, match="lacks 17,510 of the 17,520 hours of 2013 to 2014"):
        ehpolicy.weather(45, 8, "w.csv")


def test_a_reply_to_another_question_is_saved_with_warnings(serve):
    document = reply(TURIN | {"components": "0"})
    document["inputs"]["mounting_system"] = {"two_axis": {"slope": {"value": "-"}}}
    serve(lambda request: request.send(document))
    saved = ehpolicy.weather(-33.9, 18.4, "w.csv")
    assert warnings_of(saved, "other-site") and warnings_of(saved, "not-level")
    tilted = ehpolicy.read_trace("w.csv", TraceOptions(tilt_deg=45))
    assert tilted.latitude_deg == 45 and warnings_of(tilted, "not-level")
    assert tilted.mean > np.mean([row["G(i)"] for row in document["outputs"]["hourly"]])


@pytest.mark.parametrize("inputs", [{}, {"meteo_data": {"radiation_db": "=1+1"}, "location": None}])
def test_the_hours_are_all_that_a_reply_needs(serve, tmp_path, inputs):
    serve(lambda request: request.send(whole() | {"inputs": inputs}))
    saved = ehpolicy.weather(45, 8, "w.csv")
    assert (saved.years, saved.warnings, ehpolicy.read_trace("w.csv").latitude_deg) == ([2023], [], 45)
    assert "=" not in (tmp_path / "w.csv").read_text()


def test_the_help_names_the_variable():
    assert "EHPOLICY_PVGIS_URL" in run_cli("weather", "--help").stdout
