from datetime import datetime, timedelta

import pytest

from ehpolicy.field.uplinks import UplinkOptions
from uplinks.reading import read_uplinks


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a node's log."""

    def read_content(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_uplinks(path, UplinkOptions(**options))

    return read_content


@pytest.fixture
def sent():
    """Rows of a node that sends every ten minutes, as [time, counter, volts]."""

    def rows(count, start="2025-05-05", first=100, step_s=600, volts=3.0):
        begin = datetime.fromisoformat(start)
        times = (begin + timedelta(seconds=step_s * row) for row in range(count))
        return [[time, first + row, round(volts + row % 7 / 100, 2)] for row, time in enumerate(times)]

    return rows


@pytest.fixture
def read_rows(read):
    def read_as_csv(rows, header="time,f_cnt,vbat", **options):
        return read("\n".join([header, *(",".join(map(str, row)) for row in rows)]), **options)

    return read_as_csv
