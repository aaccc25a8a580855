"""Numbers as people read them."""

import ast
import math
import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ehpolicy
from ehpolicy import units
from ehpolicy.display.drawing import new_figure, render_figure
from support import ROOT, warnings_of
from weather import sunny

PACKAGE = ROOT / "host" / "ehpolicy"
SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "days": 86_400, "years": 31_557_600}
SECONDS_IN |= {"ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "ms": 1e-3}
briefly = settings(max_examples=60, deadline=None)


def sizes(low, high):
    """Evenly over the powers of ten, and often just below one."""
    leads = st.floats(1, 10, exclude_max=True) | st.sampled_from([1.0, 9.994, 9.996, 9.99999])
    return st.builds(lambda lead, power: lead * 10.0**power, leads, st.integers(low, high))


def read(text):
    return float(text.replace(",", "").replace("×10^", "e"))


@briefly
@given(sizes(-300, 300), st.sampled_from([1, -1]), st.integers(1, 9))
def test_a_figure_keeps_its_digits_and_has_no_e(size, sign, digits):
    shown = units.figure(sign * size, digits)
    assert re.fullmatch(r"-?\d{1,3}(,\d{3})*(\.\d*[1-9])?(×10\^-?\d+)?", shown)
    assert read(shown) == pytest.approx(sign * size, rel=0.501 * 10 ** (1 - digits), abs=0)
    assert len(shown) <= 22
    assert "×" not in shown or not 1e-9 <= size < 9e14


@briefly
@given(sizes(-300, 300))
def test_an_exact_number_can_be_pasted_into_a_scenario(size):
    assert tomllib.loads(f"x = {units.exact(size)}")["x"] == pytest.approx(size, rel=1e-11, abs=0)


@briefly
@given(sizes(-12, 12))
def test_a_duration_takes_a_unit_that_keeps_it_short(size_s):
    number, unit = units.show(size_s, "s").split()
    assert read(number) * SECONDS_IN[unit] == pytest.approx(size_s, rel=0.00501, abs=0)
    assert 1 <= read(number) < (1e6 if unit == "years" else 1000)


@briefly
@given(sizes(-12, 7), st.sampled_from(["energy", "power", "current"]))
def test_a_shown_quantity_reads_back(size, kind):
    shown = units.show(size, units.KINDS[kind][0])
    assert 1 <= float(shown.split()[0]) < 1000
    assert units.si(shown, "key", kind) == pytest.approx(size, rel=0.00501, abs=0)


@briefly
@given(sizes(-300, -1), st.integers(0, 3))
def test_a_share_is_never_rounded_to_none(share, decimals):
    shown = units.percent(share, decimals)
    if share < 1e-6:
        assert shown == "under 0.0001%"
    else:
        assert re.fullmatch(r"[\d.]+%", shown) and float(shown[:-1]) == pytest.approx(100 * share, rel=0.5)


@briefly
@given(sizes(0, 300))
def test_a_large_ratio_is_no_percentage(ratio):
    for shown in (units.change(ratio), units.gain(ratio)):
        assert re.match(r"(\+|under )?\d{1,3}(\.\d+)?%|[\d,]{2,9} times|over a million times", shown)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (units.show(5110 * 86_400, "s"), "14 years"),
        (units.show(-7200, "s"), "-2 h"),
        (units.show(1e30, "s"), "over a million years"),
        (units.show(math.inf, "J"), "infinity J"),
        (units.figure(5114), "5,110"),
        (units.figure(-0.0), "0"),
        (units.figure(math.nan), "unknown"),
        (units.exact(1e-5), "0.00001"),
        (units.exact(math.nan), "nan"),
        (units.percent(0), "0%"),
        (units.percent(-1e-17), "0%"),
        (units.chance(0.123), "12.3%"),
        (units.chance(3e-7), "1 in 3,300,000"),
        (units.chance(5e-324), "under 1 in a trillion"),
        (units.change(0.9999), "+0%"),
        (units.change(521.53), "520 times"),
        (units.gain(1.35, than="before"), "35% more than before"),
        (units.gain(12.2, than="before"), "12 times as much as before"),
    ],
)
def test_by_example(shown, expected):
    assert shown == expected


@pytest.mark.parametrize(("top", "label"), [(4e7, "20,000,000"), (4e-7, "0.0000002")])
def test_an_axis_spells_its_numbers_out(top, label):
    with new_figure(3, 3) as figure:
        axes = figure.subplots()
        axes.set_ylim(0, top)
        render_figure(figure, "svg")
    assert label in [tick.get_text() for tick in axes.get_yticklabels()]
    assert not axes.yaxis.get_offset_text().get_text()


def test_a_dead_panel_gives_no_absurd_percentage(tmp_path):
    scenario = sunny(tmp_path, {"sensor.thresholds": "equal"}, power_uw=[1e-2] * 48)
    warnings = ehpolicy.evaluate(scenario, actions=[1, 1, 1]).warnings
    assert re.search(r"[\d,]+ times", warnings_of(warnings, "lives-on-initial-charge")[0])


def formats_with_an_exponent(source):
    """The lines with one: in an f-string, or in a template for % or str.format."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FormattedValue) and node.format_spec:
            if re.search(r"[eEgG]['\"]$", ast.unparse(node.format_spec)):
                yield node.lineno
        elif isinstance(node, ast.Constant) and re.search(
            r"%\.\d+[eg]|%g\b|\{\w*:[^{} ]{0,6}[eg]\}", str(node.value)
        ):
            yield node.lineno


def test_only_units_py_uses_a_format_that_can_give_an_exponent():
    samples = ['f"{x:g}"', 'f"{x:,.{n}g} s"', 'f"{x:.2e}"', '"%.3g" % x', '"{x:g}".format(x=1)']
    assert all(list(formats_with_an_exponent(sample)) for sample in samples)
    found = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for path in PACKAGE.rglob("*.py")
        if path not in (PACKAGE / "units.py", PACKAGE / "report/series.py")  # which writes a CSV
        and re.search(r"[eEgG]\}|%[.\d]*[eg]", source := path.read_text())
        for line in formats_with_an_exponent(source)
    ]
    assert found == [], "use figure, exact or significant of units.py"
