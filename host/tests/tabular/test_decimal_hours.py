"""Hours of the day with a fraction, as flux towers write them."""

from datetime import datetime

import pytest

from ehpolicy.harvest import TraceOptions
from ehpolicy.harvest.reader import read_trace


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(("names", "date"), [("Year\tDoY", "1998\t"), ("Year\tMonth\tDay", "1998\t1\t")])
def test_a_date_and_a_decimal_hour(tmp_path, names, date, mark):
    rows = "".join(f"{date}{1 + i // 48}\t{i % 48 / 2:g}\t{i}\n" for i in range(1, 145))
    file = tmp_path / "flux.txt"
    file.write_text(f"{names}\tHour\tRg\n{rows}".replace(".", mark))
    trace = read_trace(file, TraceOptions(column="Rg"))
    assert (trace.start, trace.step_s, trace.warnings) == (datetime(1998, 1, 1, 0, 30), 1800, ())
    assert list(trace.values) == list(range(1, 145))


def test_elapsed_hours_beside_a_date_run_past_24(tmp_path):
    file = tmp_path / "elapsed.csv"
    rows = "".join(f"2024-06-{13 + i // 2400},{i / 100},{i % 7}\n" for i in range(4800))
    file.write_text(f"Date,Hour,lux\n{rows}")
    assert read_trace(file).edges_s[-1] == pytest.approx(48 * 3600)
