"""The design report, read in Chromium."""

import functools
import hashlib
import math
import shlex
from dataclasses import replace

import matplotlib
import pytest

import ehpolicy
from ehpolicy.report.page import render_page
from report.reviews import logged_node, review
from support import EXAMPLES, requirement, warnings_of

PHONE_PX, DESK_PX = 360, 1200
HOSTILE = "<img src=x onerror=alert(1)>{{7*7}}$_{$&amp;'" + "w" * 60
SMALL, TWO_CORNERS = {"storage.capacity": 30}, {"tolerance": {"reading": "2%"}}
EXAMPLE_CASES = {
    "paper": ("paper", {}),
    "one zone": ("paper", {"sensor.zones": 1}),
    "exact level": ("paper", {"sensor.zones": "perfect"} | SMALL),
    "no harvest": ("paper", {"harvest": {"pmf": [1.0]}} | SMALL),
    "cc430": ("cc430", {}),
    "hysteresis": ("indoor-beacon", {"sensor.thresholds": ["3 V"], "radio.packets": [10]} | TWO_CORNERS),
}
LIMITS = {"limits.min_voltage": "1.9 V", "limits.max_silence": "2 days", "tolerance.leakage": "100%"}
NO_RADIO = {
    "radio": None,
    "reward": None,
    "storage.capacitance": "2 F",
    "storage.ageing.capacity": "-10%",
    "loads": {"<b>hark & wait": {"draw": "20 uW", "optional": True}, "w" * 40: {"draw": "1 uW"}},
    "spells.<i>snow": {"length": "1 day", "light": 0},
}
TRACE_CASES = {
    "dated": {"changes": LIMITS},
    "no radio": {"changes": NO_RADIO},
    "histogram": {"order": "iid"},
    "hostile": {
        "log": f"{HOSTILE}.csv",
        "column": f"</pre>{HOSTILE}",
        "name": f"{HOSTILE}.toml",
        "dated": False,
    },
}


@pytest.fixture(scope="module")
def reviews(tmp_path_factory):
    @functools.cache
    def review_named(case):
        if case in TRACE_CASES:
            return review(logged_node(tmp_path_factory.mktemp("node"), **TRACE_CASES[case]))
        example, overrides = EXAMPLE_CASES[case]
        return review(ehpolicy.load(EXAMPLES / f"{example}.toml", overrides))

    return review_named


@pytest.fixture(scope="module")
def pages(reviews):
    """Drawing takes most of the time, so each case's page is rendered once."""
    return functools.cache(lambda case: render_page(reviews(case)))


@pytest.fixture
def show(tab, tmp_path):
    def open_in_the_tab(page):
        (tmp_path / "report.html").write_text(page, "utf-8")
        tab.open(tmp_path / "report.html", DESK_PX)
        return tmp_path / "report.html"

    return open_in_the_tab


def rows(tab, section):
    """By its first cell: the others of each row in the section's table."""
    script = f"""[...document.querySelectorAll("#{section} tr")].map(row =>
        [...row.cells].map(cell => cell.innerText))"""
    return {name: cells for name, *cells in tab.value(script)}


@pytest.mark.parametrize("case", [*EXAMPLE_CASES, *TRACE_CASES])
def test_a_page_is_whole_quiet_and_fits_the_screen(case, pages, show, tab):
    page, drawings = show(pages(case)), []
    for width in (DESK_PX, PHONE_PX):
        if width == PHONE_PX:
            tab.open(page, width)
        assert tab.complaints() == []
        assert tab.requests() == [page.as_uri()]
        assert tab.value("document.documentElement.scrollWidth") == width
        drawings.append(tab.value("[...document.images].map(image => image.naturalWidth)"))
    assert len(drawings[0]) == {"histogram": 3}.get(case, 2 if case in TRACE_CASES else 1)
    assert all(0 < narrow <= PHONE_PX < wide for wide, narrow in zip(*drawings, strict=True))
    assert not {"nan", "inf", "None"} & set(tab.text("main").split())


def test_the_papers_page_gives_its_figures(pages, show, tab):
    show(pages("paper"))
    for fact in ("level 51", "spend 26 quanta", "0.165499", "proven optimal"):
        assert fact in tab.text("#table")
    assert "mean 20" in rows(tab, "inputs")["Harvest"][0] and "emulated" in tab.text("#hil")
    assert "Do not deploy" not in tab.text("main")


def test_a_review_comes_in_its_order_on_a_few_pages(pages, show, tab):
    show(pages("dated"))
    sections = tab.value("[...document.querySelectorAll('section')].map(one => one.id)")
    assert " ".join(sections) == "signoff inputs budget months endurance years stretch table hil repeat"
    assert 2 <= tab.printed_pages() <= 5
    assert set(rows(tab, "budget")) >= {"radio"} and "not assessed" in tab.text("#endurance")


def test_the_rows_of_harvest_and_use_add_up_as_they_are_shown(pages, show, tab):
    show(pages("dated"))
    (_, header), *periods = rows(tab, "months").items()
    assert header[:5] == ["Harvest", "Used", "Lost", "Spilled", "Stored"] and "in µW" in tab.text("#months")
    assert [name for name, _ in periods] == ["01 Mar", "08 Mar", "15 Mar", "22 Mar", "29 Mar", "All"]
    for _, cells in periods:
        harvest, *sinks = map(float, cells[:5])
        assert harvest == pytest.approx(sum(sinks), abs=0.03)
    assert float(periods[0][1][0]) == pytest.approx(200 / math.pi, rel=0.01)  # the mean of a half sine


def test_the_worst_week_is_named(pages, show, tab):
    show(pages("dated"))
    assert "worst 7 days, from 2024-03-18" in tab.text("#stretch")


def test_a_histograms_promise_stands_beside_its_replay(reviews, pages, show, tab, tmp_path):
    show(pages("histogram"))
    replayed = ehpolicy.evaluate(
        logged_node(tmp_path), table=ehpolicy.export(reviews("histogram").solution)
    ).reward
    assert f"replayed on the trace: reward {replayed:.6g}" in tab.text("#table")


def test_a_forced_table_is_flagged(reviews, pages, show, tab):
    show(pages("no harvest"))
    assert "this table earns nothing" in tab.text(".problems")
    assert warnings_of(reviews("no harvest").solution, "cannot-live")[0] in tab.text(".warnings")
    assert tab.text("#command").endswith("--force")


def test_an_unmet_limit_is_flagged_at_the_top_and_at_its_site(pages, show, tab):
    show(pages("dated"))
    assert "limits.max_silence of 48 h is not met" in tab.text(".problems")
    assert rows(tab, "years")["log.csv"][-1] == "FAIL"


def test_the_page_opens_with_the_sign_off(reviews, pages, show, tab):
    show(pages("dated"))
    assert tab.value("document.querySelector('section').id") == "signoff"
    voltage, text = requirement(reviews("dated").solution, "limits.min_voltage"), tab.text("#signoff")
    for fact in (
        "FAIL in",
        "voltage at least 1.900 V",
        f"{voltage.worst:.3f} V",
        voltage.date,
        "set at least",
    ):
        assert fact in text
    assert "leakage +100%" in text and "reward" not in text


def test_a_board_without_a_radio_has_a_budget_and_no_packets(pages, show, tab):
    show(pages("no radio"))
    assert "spell <i>snow (24 h from 2024-03-" in tab.text("#signoff")
    assert "first browns out in year" in tab.text("#endurance")
    assert "<b>hark & wait: draw 20 µW, optional" in tab.text("#inputs")
    assert "loads.<b>hark & wait" in tab.text("#budget") and "<b>hark & wait on" in tab.text(".zones")
    assert tab.value("document.querySelectorAll('b, i').length") == 0
    assert not [
        word for word in ("packet", "reward", "transmit", "action") if word in tab.text("main").lower()
    ]


@pytest.mark.usefixtures("without_pictures")
def test_a_failed_check_on_hardware_says_so(reviews, show, tab):
    check = replace(reviews("paper").check, passed=False, cause="it holds another table", port="COM7")
    show(render_page(replace(reviews("paper"), check=check, emulated=False)))
    assert "the node check failed: it holds another table" in tab.text(".problems")
    assert "FAILED" in tab.text("#hil") and "COM7" in tab.text("#hil")
    assert "emulated" not in tab.text("main")


def test_users_text_stays_text(pages, show, tab):
    show(pages("hostile"))
    assert tab.text("h1") == HOSTILE
    assert f"</pre>{HOSTILE}" in tab.text("#scenario") and f"</pre>{HOSTILE}" in tab.text("#inputs")
    assert f"{HOSTILE}.csv" in rows(tab, "years")
    assert shlex.split(tab.text("#command")) == ["ehpolicy", "design", f"{HOSTILE}.toml"]
    assert tab.value("document.querySelectorAll('script, [onerror]').length") == 0


@pytest.mark.parametrize("case", ["one zone", "hostile"])
def test_the_inputs_repeat_the_page_in_another_folder(case, reviews, pages, show, tab, tmp_path):
    page = show(pages(case))
    scenario_file = reviews(case).solution.path
    traces = list(scenario_file.parent.glob("*.csv")) if case in TRACE_CASES else []
    for trace in traces:
        assert hashlib.sha256(trace.read_bytes()).hexdigest() in tab.text("#repeat")
        (tmp_path / trace.name).write_bytes(trace.read_bytes())
    (tmp_path / scenario_file.name).write_text(tab.text("#scenario"), "utf-8")
    again = review(ehpolicy.load(tmp_path / scenario_file.name))
    assert f"{ehpolicy.export(again.solution, force=True).checksum:08X}" in tab.text("#repeat")
    assert f"ehpolicy {ehpolicy.__version__}" in tab.text("#repeat")
    with matplotlib.rc_context({"axes.facecolor": "black", "timezone": "Asia/Tokyo"}):
        is_the_same = render_page(again) == page.read_text("utf-8")
    assert is_the_same


@pytest.mark.usefixtures("without_pictures")
def test_a_callable_is_named_without_its_address():
    callables = {"reward": lambda power: power**0.5, "storage.efficiency": lambda _: 0.9}
    page = render_page(review(ehpolicy.load(EXAMPLES / "paper.toml", callables | SMALL)))
    assert "# storage.efficiency was the Python function" in page
    assert "# reward was the Python function" in page
    assert " at 0x" not in page
