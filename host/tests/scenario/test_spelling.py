"""Scenarios as people type and save them."""

import re

import pytest
from pytest import approx

import ehpolicy
from ehpolicy import units
from ehpolicy.scenario.document import read_document
from support import EXAMPLES, SAMPLES, warnings_of

CLEAN = (EXAMPLES / "cc430.toml").read_text("utf-8")
WITH_MU = CLEAN.replace(" uJ", " µJ")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "no last newline": CLEAN.rstrip().encode(),
    "micro sign": WITH_MU.encode(),
    "Greek mu": CLEAN.replace(" uJ", " μJ").encode(),
    "Windows-1252": WITH_MU.encode("cp1252"),
    "UTF-16": WITH_MU.encode("utf-16"),
    "no space before units": re.sub(r'("-?\d+) ', r"\1", CLEAN).encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "curly quotes": re.sub(r'"(.*?)"', r"“\1”", CLEAN).encode(),
    "minus sign": CLEAN.replace("-174", "−174").encode(),
    "keys in capitals": re.sub(r"(?m)^\[?\w+", lambda key: key[0].upper(), CLEAN).encode(),
    "names in capitals": re.sub(r'"[a-z][\w-]+"', lambda name: name[0].upper(), CLEAN).encode(),
    "hyphens in keys": CLEAN.replace("noise_density", "noise-density").encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_gives_the_clean_ones_result(tmp_path, how):
    assert SAVED[how] != CLEAN.encode()
    (tmp_path / "node.toml").write_bytes(SAVED[how])
    best = ehpolicy.solve(ehpolicy.load(tmp_path / "node.toml"))
    assert (best.reward, best.actions) == (approx(2342.59299), [0, 4])


@pytest.mark.parametrize(
    ("comment", "value"),
    [
        (b"", '"−3 %"'.encode()),
        (b"", '\u200b"-3 %"'.encode()),
        ("# 太陽、センサー。\n".encode("shift_jis"), '"±3 %"'.encode("cp1252")),
    ],
    ids=["one minus sign", "one zero-width space", "a comment in another encoding"],
)
def test_one_odd_character_does_not_change_how_a_file_is_decoded(tmp_path, comment, value):
    """A detector that ranks encodings by language misreads some files and not others, so all are tried."""
    for path in [*EXAMPLES.glob("*.toml"), *(SAMPLES / "scenarios").glob("*.toml")]:
        (tmp_path / "node.toml").write_bytes(comment + b"odd = " + value + b"\n" + path.read_bytes())
        assert read_document(tmp_path / "node.toml")["odd"] in ("−3 %", "-3 %", "±3 %"), path.name


@pytest.mark.parametrize(
    ("kind", "size", "spellings"),
    [
        ("energy", 1e-5, ["10 uJ", "10uJ", "10 µJ", "10 UJ", "10 uj", " 10 uJ ", "1e-5 J", ".01 mJ"]),
        ("energy", 1.0005e-3, ["1,000.5 uJ", "1.000,5 uJ", "1 000,5 uJ", "1'000.5 uJ"]),
        ("energy", 3.6, ["1 mWh", "1 mwh"]),
        ("voltage", 2.8, ["2,8 V", "2.8v", "2.800 V", "2800 mV", "2.8 Volts"]),
        ("power", 1e-3, ["1 mW", "1 mw", "0 dBm", "+0dbm", "-30 dBW", "1 Milliwatt"]),
        ("power", 1e6, ["1 MW", "1 Mw", "1 MWatt"]),
        ("resistance", 3e6, ["3 Mohm", "3 MOhm", "3 MΩ", "3 M\u2126", "3 MOhms", "3 megaohm", "3000 KΩ"]),
        ("resistance", 3e-3, ["3 mohm", "3 mΩ", "3 mOhms"]),
        ("duration", 900, ["15 min", "15 MIN", "15 mins", "15 Minutes", "0,25 H", "900 sec", "900 S"]),
        ("frequency", 125e3, ["125 kHz", "125 KHZ", "0.125 MHz"]),
        ("area", 4e-4, ["4 cm^2", "4 cm²", "4 cm2", "400 mm2"]),
        ("power per lux", 3e-7, ["0.3 uW/lx", "60 uW at 200 lx", "60uW/200lux", "60 µW @ 200 Lux"]),
        ("noise density", 1e-20, ["-170 dBm/Hz", "−170 dbm/hz"]),
    ],
)  # fmt: skip
def test_quantities(kind, size, spellings):
    assert [units.si(text, "key", kind) for text in spellings] == approx([size] * len(spellings), 1e-9, 0)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("energy", "1,500 uJ"),
        ("energy", "1.2.3 uJ"),
        ("energy", "40 mAh"),
        ("energy", "1 J**9**9**9"),
        ("duration", "15 m"),
        ("duration", "1 h 30 min"),
        ("frequency", "2 mhz"),
    ],
)
def test_what_could_be_misread_is_refused(kind, text):
    with pytest.raises(ehpolicy.InputError, match=r"^key: .*; "):
        units.si(text, "key", kind)


def test_short_forms_mean_the_long_ones():
    path = SAMPLES / "scenarios" / "v1-short-forms.toml"
    spelt_out = {
        "storage.efficiency": {"model": "constant", "value": 0.8},
        "harvest.panel.tilt": 30,
        "harvest.panel.azimuth": 180,
        "radio.lora.coding_rate": 6,
        "radio.power": None,
    }
    short = ehpolicy.evaluate(ehpolicy.load(path), [1, 2])
    long = ehpolicy.evaluate(ehpolicy.load(path, spelt_out | {"grid.levels": short.levels}), [9, 10])
    assert short.reward == approx(long.reward)  # 14 dBm is the preset's fifth power
    assert vars(short.energy) == approx(vars(long.energy))
    assert [bool(warnings_of(result, "cheapest-power-wins")) for result in (short, long)] == [False, True]
