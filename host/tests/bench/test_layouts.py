"""One current in every instrument's layout, and the files that are refused."""

import zipfile

import numpy as np
import pytest

import ehpolicy
from support import SAMPLES, measured_file, warnings_of

from .synthetic import current, each, energy_j, packet, write_ppk2

PULSES = each(packet, [0.3, 1.2])
AMPERES = current(PULSES, 1.8, rate_hz=200, sleep_a=20e-6, noise_a=1e-7).tolist()
SHUNT = {"shunt": "100 mohm"}
TEKTRONIX = [
    "Record Length,3.6e+02",
    "Sample Interval,5e-03",
    "Source,CH1",
    "Vertical Units,V",
    "Probe Atten,1",
]


def midnight(time_s):
    seconds = 59 + time_s
    return f"2026-03-01T23:59:{seconds:06.3f}Z" if seconds < 60 else f"2026-03-02T00:00:{seconds - 60:06.3f}Z"


# The lines above the rows; a row from its number, time and current; and the options.
LAYOUTS = {
    "ppk2": ("Timestamp(ms),Current(uA),D0-D7", lambda n, t, a: f"{t * 1e3:g},{a * 1e6:.3f},0010XX-1", {}),
    "ppk2, each pin": (
        "Timestamp(ms),Current(uA),D0,D1,D2,D3,D4,D5,D6,D7",
        lambda n, t, a: f"{t * 1e3:g},{a * 1e6:.3f},0,0,1,0,0,0,0,1",
        {},
    ),
    "ppk2, no times": ("Current(uA),D0-D7", lambda n, t, a: f"{a * 1e6:.3f},00000000", {"step": "5 ms"}),
    "joulescope": (
        "#time,current,voltage,power,charge,energy",
        lambda n, t, a: f"{t:.3f},{a:g},3.3,{3.3 * a:g},0,0",
        {"supply": None},
    ),
    "joulescope waveform": (
        "# time,JS220-001.i,JS220-001.v",
        lambda n, t, a: f"{t:e},{a:e},3.3",
        {"supply": None},
    ),
    "otii": ('"Timestamp","Value"', lambda n, t, a: f'"{t:.6f}","{a:.8e}"', {}),
    "otii by the clock": (
        '"Wall-clock time (UTC)","Arc Main Current (A)","Arc Main Voltage (V)","Arc Main Energy (J)"',
        lambda n, t, a: f'"{midnight(t)}",{a:g},3.3,0',
        {"supply": None},
    ),
    "rigol": (
        "X,CH1,Start,Increment,\nSequence,Volt,-1.0e-01,5.0e-03,",
        lambda n, t, a: f"{n},{a / 10:e},",
        SHUNT,
    ),
    "rigol, two channels": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.0e-01,5.0e-03,",
        lambda n, t, a: f"{n},3.3,{a / 10:e},",
        SHUNT | {"column": "CH2"},
    ),
    "rigol, no times": ("CH4V,t0 =-2.0e+00, tInc = 5.0e-03,", lambda n, t, a: f"{a / 10:e},,", SHUNT),
    "siglent": (
        "Record Length,Analog:360\nSample Interval,CH1:0.005\nVertical Units,CH1:V\nSource,CH1\nSecond,Value",
        lambda n, t, a: f"{t - 1:.5f},{a / 10:e}",
        SHUNT,
    ),
    "tektronix": ("", lambda n, t, a: f"{TEKTRONIX[n] if n < 5 else ','},,{t - 1:.6f},  {a / 10:e},", SHUNT),
    "tektronix, current probe": (
        "Model,MSO58\n\nSample Interval,5e-03\nVertical Units,A\nLabel,\nTIME,CH1",
        lambda n, t, a: f"{t:e},{a:e}",
        {},
    ),
    "keysight": ("x-axis,1\nsecond,Volt", lambda n, t, a: f"{t - 1:+.5E},{a / 10:+.5E}", SHUNT),
    "picoscope": (
        "Time;Channel A\n(ms);(mV)\n",
        lambda n, t, a: f"{t * 1e3:.3f};{a * 100:.3f}".replace(".", ","),
        SHUNT,
    ),
    "saleae": ("Time [s],Channel 0", lambda n, t, a: f"{t:.9f},{a / 10:.6f}", SHUNT),
    "no header": ("", lambda n, t, a: f"{t:.3f}\t{a * 1e3:.6f}", {"unit": "mA"}),
}


def written(folder, layout, name="capture.csv"):
    header, row, _ = LAYOUTS[layout]
    rows = [row(n, n / 200, current_a) for n, current_a in enumerate(AMPERES)]
    (folder / name).write_text("\n".join([header] * bool(header) + rows) + "\n")
    return folder / name


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_figures(tmp_path, layout, monkeypatch):
    monkeypatch.setattr("ehpolicy.tabular.blocks._BLOCK_CHARS", 3000)
    found = ehpolicy.profile(written(tmp_path, layout), **{"supply": 3.3} | LAYOUTS[layout][2])
    assert (found.samples, found.missing, found.events) == (360, 0, 2)
    expected = (0.005, 20e-6, 40.02e-3, energy_j(packet(0)))
    assert (found.step_s, found.sleep_a, found.peak_a, found.event_j) == pytest.approx(expected, rel=2e-3)


def test_rows_that_are_absent_or_garbled_are_missing_time(tmp_path):
    path = written(tmp_path, "ppk2")
    lines = path.read_text().splitlines()
    lines[20:23], lines[-5] = ["95,NaN,0", "100,,0", "105,oops,0"], ""
    path.write_text("\n".join(lines[:64] + lines[68:]) + "\n18")
    found = ehpolicy.profile(path, 3.3)
    assert (found.missing, found.events) == (8, 2)
    assert found.event_j == pytest.approx(energy_j(packet(0)), rel=2e-3)
    assert all(part in warnings_of(found, "unreadable-samples")[0] for part in ("oops", "23"))


@pytest.mark.parametrize(
    ("layout", "options", "cure"),
    [
        ("keysight", {}, "holds volts.*--shunt"),
        ("saleae", {}, "holds volts.*--shunt"),
        ("ppk2", SHUNT, "leave out --shunt"),
        ("otii", SHUNT, "leave out --shunt"),
        ("joulescope", SHUNT, "leave out --shunt"),
        ("ppk2", {"supply": None}, "--supply 3.3"),
        ("ppk2", {"supply": 3300}, "--supply"),
        ("ppk2", {"supply": "3 A"}, "--supply.*wrong kind"),
        ("ppk2", {"unit": "A"}, "no sensor node draws"),
        ("ppk2", {"plot": "plot.csv"}, r"\.png"),
        ("keysight", {"shunt": 0}, "--shunt.*above zero"),
        ("ppk2, no times", {}, "--step"),
        ("rigol, two channels", SHUNT, "CH1.*CH2.*--column"),
        ("no header", {}, "no unit"),
    ],
)
def test_what_is_open_is_refused_with_its_cure(tmp_path, layout, options, cure):
    with pytest.raises(ehpolicy.InputError, match=cure):
        ehpolicy.profile(written(tmp_path, layout), **{"supply": 3.3} | options)


@pytest.mark.parametrize("name", ["Main power - Arc.csv", "run 2 - Main power.csv", "node_main_power.csv"])
def test_another_of_otiis_channels_is_not_taken_for_the_current(tmp_path, name):
    with pytest.raises(ehpolicy.InputError, match="is in W"):
        ehpolicy.profile(written(tmp_path, "otii", name), 3.3)


@pytest.mark.parametrize(("first", "step"), [(0, 2), (1.7e12, 0.5)])
def test_times_that_may_be_milliseconds_are_not_taken_for_seconds(tmp_path, first, step):
    rows = "".join(f"{first + step * row},0.003\n" for row in range(50))
    (tmp_path / "log.csv").write_text("timestamp,current_mA\n" + rows)
    with pytest.raises(ehpolicy.InputError, match="--step"):
        ehpolicy.profile(tmp_path / "log.csv", 3.3)


@pytest.mark.parametrize("overload", ["9.9E+37", "∞"])
def test_readings_out_of_range_leave_no_cost(tmp_path, overload):
    path = written(tmp_path, "keysight")
    lines = path.read_text().splitlines()
    lines[68] = f"{lines[68].split(',')[0]},{overload}"
    path.write_text("\n".join(lines), "utf-8")
    found = ehpolicy.profile(path, 3.3, **SHUNT)
    assert found.peak_a < 0.05 and "cost" not in found.toml


@pytest.mark.parametrize("end", ["\n", "18", "\0" * 9])
def test_a_last_stretch_may_hold_no_sample(tmp_path, monkeypatch, end):
    path = written(tmp_path, "ppk2")
    rows = path.read_text().partition("\n")[2]
    monkeypatch.setattr("ehpolicy.tabular.blocks._BLOCK_CHARS", len(rows) - 1)
    path.write_text(path.read_text() + end)
    assert ehpolicy.profile(path, 3.3).samples == 360


def test_row_numbers_never_pass_for_seconds(tmp_path):
    path = written(tmp_path, "rigol")
    path.write_text(path.read_text().replace("Sequence", "Second").replace("5.0e-03", ""))
    with pytest.raises(ehpolicy.InputError, match=r"no column has times.*--step"):
        ehpolicy.profile(path, 3.3, **SHUNT)


def test_joined_captures_are_refused(tmp_path):
    path = written(tmp_path, "otii")
    path.write_text(path.read_text() * 2)
    with pytest.raises(ehpolicy.InputError, match="row 363: the time runs backwards"):
        ehpolicy.profile(path, 3.3)


def test_a_damaged_ppk2_is_refused(tmp_path):
    path = write_ppk2(tmp_path / "a.ppk2", current([], 1))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ehpolicy.InputError, match="damaged"):
        ehpolicy.profile(path, 3.3)
    for members, cause in [
        (["session.raw"], "no metadata"),
        (["session.raw", "metadata.json"], "samplesPerSecond"),
    ]:
        with zipfile.ZipFile(path, "w") as archive:
            for name in members:
                archive.writestr(name, "[]")
        with pytest.raises(ehpolicy.InputError, match=cause):
            ehpolicy.profile(path, 3.3)


def test_a_voltage_in_every_fourth_row_costs_no_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("ehpolicy.tabular.blocks._BLOCK_CHARS", 50)
    rows = [f"{n / 200},{a:g}" + [",", "", ",3.3", ","][n % 4] for n, a in enumerate(AMPERES)]
    (path := tmp_path / "otii.csv").write_text(
        "Timestamp (S),Main Current (A),Main Voltage (V)\n" + "\n".join(rows)
    )
    found = ehpolicy.profile(path)
    assert (found.samples, found.missing, found.supply_v) == (360, 0, pytest.approx(3.3))
    assert found.event_j == pytest.approx(energy_j(packet(0)), rel=2e-3)


def test_every_row_of_a_measured_otii_export_counts():
    found = ehpolicy.profile(measured_file("capture_otii_lora.csv"))
    assert (found.samples, found.missing, found.charge_c) == (74_661, 0, pytest.approx(0.12918, abs=1e-5))


def test_a_computers_stamps_lose_no_sample():
    found = ehpolicy.profile(SAMPLES / "exports" / "jittered_host_stamps.csv", 3.3).as_dict()
    assert (found["samples"], found["missing"], found["events"]) == (3000, 0, 1)


def test_a_gap_among_jittered_stamps_is_still_missing(tmp_path, monkeypatch):
    monkeypatch.setattr("ehpolicy.tabular.blocks._BLOCK_CHARS", 9000)
    times_ms = np.sort(np.arange(4000) + np.random.default_rng(1).uniform(0, 2, 4000))
    rows = "".join(f"{time_ms:.2f},20\n" for time_ms in np.delete(times_ms, slice(3000, 3200)))
    (path := tmp_path / "host.csv").write_text("time (ms),current (uA)\n" + rows)
    found = ehpolicy.profile(path, 3.3)
    assert (found.samples, found.missing) == (3800, pytest.approx(200, abs=2))


def test_a_sample_without_a_time_is_reported(tmp_path):
    path = written(tmp_path, "ppk2")
    path.write_text(path.read_text().replace("\n0,", "\n0,20,0\n,").replace("\n1795,", "\n,"))
    assert ": 2," in warnings_of(ehpolicy.profile(path, 3.3), "unreadable-times")[0]


@pytest.mark.parametrize("time", ["{}", "1773388{:03}", "20260313T08{1:02}{2:02}Z"])
def test_joulescopes_statistics_at_one_hertz(tmp_path, time):
    rows = "".join(f"{time.format(n, n // 60, n % 60)},2e-05,3.3,6.6e-05,0,0\n" for n in range(100))
    (path := tmp_path / "statistics.csv").write_text("#time,current,voltage,power,charge,energy\n" + rows)
    found = ehpolicy.profile(path)
    assert (found.samples, found.step_s, found.charge_c) == (100, 1, pytest.approx(2e-3))
