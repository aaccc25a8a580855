"""Bad files and options get a short message with the file, the cause and the cure."""

import contextlib
import gzip
import io
import random
import tracemalloc
import zipfile

import numpy as np
import pytest

from ehpolicy.errors import InputError
from ehpolicy.harvest import read_trace
from ehpolicy.tabular import source
from ehpolicy.tabular.formats import workbook
from support import SAMPLES

GOOD = "t (s),a (mW),b\n0,1,2\n5,3,4\n"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("time,lux\n", {}, "no rows of numbers"),
        (bytes(range(256)) * 8, {}, "not a text file"),
        (gzip.compress(GOOD.encode(), mtime=0), {}, "unpack"),  # workers must agree on the test's id
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "save it as .xlsx"),
        (b"PK\x03\x04" + bytes(99), {}, "damaged"),
        ('{"feeds": [{"a": 1}', {}, "JSON is damaged"),
        ("1," * 60_000, {}, "one reading a line"),
        (GOOD, {}, r"2 'a \(mW\)', 3 'b'.*--column \(harvest.column"),
        (GOOD, {"column": "a (mV)"}, r"did you mean 'a \(mW\)'"),
        (GOOD, {"column": 0}, "from 1 to 3"),
        (GOOD, {"column": 2, "unit": "bananas"}, "--unit"),
        (GOOD, {"column": 2, "unit": "9**9**9"}, "--unit"),
        (GOOD, {"timezone": "Mars/Olympus"}, "--timezone"),
        (GOOD, {"step_s": float("nan")}, "--step"),
        (GOOD, {"date_order": "dd"}, "dmy, mdy, ymd"),
        (GOOD, {"tilt_deg": 30}, "needs a weather file"),
        (GOOD, {"azimuth_deg": 30}, "--tilt"),
        (GOOD, {"sheet": 1}, "not a workbook"),
        (GOOD, {"entity": "a"}, "no column names a sensor"),
        ("lux\n1\n2\n", {}, "--step"),
        ("time," + "[" * 50_000 + "\n08:00,1\n", {}, "one row"),
        ("0,7\n1,8\n2,7\n", {}, "--step"),
        ("t (s),lux\n0,1\n", {}, "one row"),
        ("t (s),lux\n0,NaN\n1,\n2,-9999\n", {}, "no usable value"),
        ("t (s),lux\n0,1\n1,1.2.3.4\n2,3\n", {}, "row 3: '1.2.3.4'"),
        ('t (s),lux\n0,1\n1,"2\n2,3\n', {}, "row 3: a quotation mark"),
        ("t (s),P\n0,1 mW\n1,2 V\n", {}, "mix mW and V"),
        ("t (s);P\n0;1,5\n1;2.5\n", {}, "different decimal marks"),
        ("time,lux\n2026-03-13,12,5\n2026-03-14,13,5\n", {"column": "lux"}, "more cells than the header"),
        ("time,lux\n2026-02-27,1\n2026-02-30,2\n2026-03-01,3\n", {}, "row 3: the time cannot be read"),
        ("time,lux\n2026-03-13,1\n2026-03-14,2\n", {"column": 1}, "holds the times"),
        ("entity_id,state,time\na,1,08:00\nb,2,08:01\n", {}, "mix 'a', 'b'.*--entity"),
        ("entity_id,state,time\na,1,08:00\nb,2,08:01\n", {"entity": "c"}, "one of 'a', 'b'"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=rf"log\.csv: .*{message}") as refusal:
        read(content, **options)
    assert "\n" not in str(refusal.value)


def test_what_is_no_file_is_refused(tmp_path):
    for name, message in (
        (tmp_path / "x", "no such file"),
        (tmp_path, "regular"),
        ("pvlib:723170", "723170TYA"),
    ):
        with pytest.raises(InputError, match=message):
            read_trace(name)


def test_too_large_a_file_is_refused_unread(tmp_path):
    path = tmp_path / "sparse.csv"
    with path.open("wb") as stream:
        stream.truncate(source.MAX_FILE_BYTES + 10**6)
    with pytest.raises(InputError, match=r"4,001 MB.*limit.*4,000 MB"):
        read_trace(path)


def test_too_many_rows_are_refused_before_allocating(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_ROWS", 5_000_000)
    path = tmp_path / "long.csv"
    path.write_bytes(b"1\n" * 5_000_001)
    tracemalloc.start()
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        read_trace(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8_000_000


def test_a_workbook_is_limited_by_its_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_WHOLE_BYTES", 10**6)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2 * 10**6))
    with pytest.raises(InputError, match="limit for an unpacked workbook"):
        read(packed.getvalue())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", sorted((SAMPLES / "traces").iterdir()), ids=lambda path: path.name)
def test_a_damaged_file_is_refused_or_gives_a_sound_trace(read, sample):
    chance = random.Random(sample.name)
    for _ in range(30):
        content = bytearray(sample.read_bytes())
        for _ in range(chance.randint(1, 5)):
            place = chance.randrange(len(content))
            content[place : place + chance.randint(0, 4)] = chance.choices(b'019,;.:-/ "\n\te\0\xff', k=2)
        with contextlib.suppress(InputError):
            trace = read(bytes(content))
            assert np.all(np.diff(trace.edges_s) > 0)
            assert 0 <= trace.mean < np.inf
