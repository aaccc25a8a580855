"""Feed damaged files to every reader. Each must give a result or an InputError, in bounded time and memory.

A case is one sample file after up to three mutations, and depends only on the seed and its number.
The readers run in a worker process, which the system ends at the cap on time. Inputs that fail are saved.
"""

import argparse
import io
import json
import multiprocessing
import random
import re
import resource
import shutil
import signal
import struct
import sys
import tempfile
import time
import tomllib
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.markdown_tables import header, megabytes, row
from ehpolicy import InputError, load, profile, read_table, read_trace
from uplinks.reading import read_uplinks  # type: ignore[import-not-found]

SAMPLES = Path(__file__).parents[2] / "host" / "tests" / "samples"
CPU_CAP_S, WAIT_CAP_S, MEMORY_CAP_BYTES = 10, 300, 3_000_000_000
READ, REFUSED, FAILED = "read", "refused", "failed"

READERS: dict[str, Callable[[Path], object]] = {
    "read_trace": read_trace,
    "profile": lambda path: tomllib.loads(profile(path, 3.3).toml),
    "read_uplinks": read_uplinks,
    "read_table": read_table,
    "load": load,
}
EXTREMES = [
    *("0", "-1", "1e-320", "1e-30", "1e12", "1e18", "1e30", "1e308", "-1e308", "1e999", "nan", "inf"),
    *("4294967296", "9223372036854775808", "9" * 400, "9" * 5000, "", "null", "true", "[]", "{}", '"x"', "٣"),
    *("0001-01-01T00:00:00Z", "9999-12-31 23:59:60", "2026-02-30T25:61:00+99:99"),
]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-7", "cp1252", "cp037", "shift_jis"]


def _replace_part(content: bytes, chance: random.Random, new: bytes, length: int = 0) -> bytes:
    place = chance.randint(0, len(content))
    return content[:place] + new + content[place + length :]


def truncate(content: bytes, chance: random.Random) -> bytes:
    place = chance.randint(0, len(content))
    return chance.choice([content[:place], content[place:], content[: place % 200]])


def flip_bytes(content: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.choice([1, 3, 30])):
        content = _replace_part(content, chance, chance.randbytes(1), length=1)
    return content


def splice_lines(content: bytes, chance: random.Random) -> bytes:
    lines = content.splitlines(keepends=True)
    first, stop = sorted(chance.randint(0, len(lines)) for _ in range(2))
    part = lines[first:stop]
    lines[first:stop] = chance.choice([[], part * 2, part[::-1], part[:1] * 50, lines[:3]])
    return b"".join(lines)


def extreme_values(content: bytes, chance: random.Random) -> bytes:
    """Replace one number or time stamp, or a share of them all, by an extreme."""
    pattern = re.compile(rb"\d{4}-\d\d-\d\d[T ][\d:.]+Z?|\d+(\.\d+)?")
    extreme, count = chance.choice(EXTREMES).encode(), len(pattern.findall(content))
    chosen = chance.randrange(count or 1)
    share = chance.choice([0, 0, 0.1, 0.5]) if len(extreme) < 100 else 0
    places = iter(range(count))
    return pattern.sub(
        lambda old: extreme if next(places) == chosen or chance.random() < share else old[0], content
    )


def deep_nesting(content: bytes, chance: random.Random) -> bytes:
    opening, closing = chance.choice([(b"[", b"]"), (b'{"a":', b"}"), (b"{a=", b"}"), (b"<a>", b"</a>")])
    depth = chance.choice([30, 900, 50_000])
    nested = opening * depth + b"1" + closing * depth
    as_a_value = re.sub(rb"(?<=[:=] )[\d.]+|(?<==) \S+", nested, content, count=1)
    return chance.choice([opening * depth + content + closing * depth, as_a_value])


def long_line(content: bytes, chance: random.Random) -> bytes:
    piece = chance.choice([b"a", b"1", b" ", b",", b'"', b"1,", b"\n", b"\r", b"\0", b"(", b"1:", b"a=1 "])
    return _replace_part(content, chance, piece * chance.choice([300, 20_000, 300_000]))


def random_bytes(content: bytes, chance: random.Random) -> bytes:
    noise = chance.randbytes(chance.choice([0, 4, 60, 5000]))
    return chance.choice([noise, content[:8] + noise, _replace_part(content, chance, noise)])


def odd_encoding(content: bytes, chance: random.Random) -> bytes:
    return content.decode(errors="replace").encode(chance.choice(ENCODINGS), "replace")


MUTATIONS = [truncate, flip_bytes, splice_lines, deep_nesting, long_line, random_bytes, odd_encoding]
MUTATIONS += [extreme_values] * 4  # these reach the arithmetic behind the parsers


def mutate(content: bytes, chance: random.Random) -> bytes:
    """Return the content after some mutations. Those of a zip mostly go to a member, past its checksum."""
    if content.startswith(b"PK\x03\x04") and chance.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = chance.choice(list(members))
        return _zipped(members | {name: mutate(members[name], chance)})
    for _ in range(chance.choice([1, 1, 2, 3])):
        content = chance.choice(MUTATIONS)(content, chance)
    return content


def _zipped(members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def write_captures(folder: Path) -> None:
    """Write one current, with three packets and their sensor, in the layouts of several instruments."""
    chance = random.Random(0)
    levels_ua = ([5] * 20 + [9000] * 9 + [5] * 40 + [45_000] * 6 + [5] * 125) * 3
    current_ua = [chance.gauss(level, 0.2) for level in levels_ua]
    layouts = {
        "ppk2": ("Timestamp(ms),Current(uA),D0-D7", "{ms},{ua:.2f},00000000"),
        "otii": ('"Timestamp (S)","Arc Main Current (A)","Arc Main Voltage (V)"', '"{s}","{a:.4g}","3.3"'),
        "scope": ("X,CH1,Start,Increment,\nSequence,A,0,1e-2,", "{n},{a:.4e},"),
        "host": ("Current (uA),rx timestamp (us)", "{ua:.2f},{ms}000"),
    }
    for name, (heading, line) in layouts.items():
        rows = [line.format(n=n, ms=10 * n, s=n / 100, ua=ua, a=ua / 1e6) for n, ua in enumerate(current_ua)]
        (folder / f"{name}.csv").write_text("\n".join([heading, *rows]))
    raw = b"".join(struct.pack("<fH", ua, 0) for ua in current_ua)
    members = {"metadata.json": b'{"metadata": {"samplesPerSecond": 100}}', "session.raw": raw}
    (folder / "capture.ppk2").write_bytes(_zipped(members))


def write_logs(folder: Path) -> None:
    """Write two days of a node's uplinks as a table, as JSON, as JSON lines, and as JSON inside cells."""
    events, plain, cells = [], ["time,node,f_cnt,battery (V)"], ["time,payload"]
    for hour in range(48):
        stamp, volts = f"2026-03-{1 + hour // 24:02}T{hour % 24:02}:00:07Z", 3 + hour % 24 / 100
        payload = {"battery": volts, "lux": 40 * (hour % 24)}
        message = {"f_cnt": hour + 1, "decoded_payload": payload}
        events.append({"end_device_ids": {"device_id": "a"}, "received_at": stamp, "uplink_message": message})
        plain.append(f"{stamp},a,{hour + 1},{volts}")
        cells.append('{},"{}"'.format(stamp, json.dumps(payload).replace('"', '""')))
    values = [{"time": each["received_at"], "values": {"lux": n}} for n, each in enumerate(events)]
    (folder / "plain.csv").write_text("\n".join(plain))
    (folder / "cells.csv").write_text("\n".join(cells))
    (folder / "events.json").write_text(json.dumps(events, indent=1))
    (folder / "events.ndjson").write_text("\n".join(map(json.dumps, events)))
    (folder / "values.json").write_text(json.dumps({"data": values}))


def sample_families(folder: Path) -> list[list[Path]]:
    """Fill the folder with samples, and return them by family. A scenario keeps its traces beside it."""
    shutil.copytree(SAMPLES, folder / "samples")
    for name, write in (("captures", write_captures), ("logs", write_logs)):
        (folder / name).mkdir()
        write(folder / name)
    patterns = ["captures/*", "logs/*", "samples/*/*.csv", "samples/*/*.txt", "samples/*/*.xlsx"]
    patterns += ["samples/tables/*", "samples/*/*.toml"]
    return [sorted(path for path in folder.glob(pattern) if path.is_file()) for pattern in patterns]


class Outcome(NamedTuple):
    result: str
    cpu_s: float
    cause: str = ""


def _limit_worker() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    warnings.simplefilter("error", RuntimeWarning)  # an overflow would reach the user as noise, or as NaN


def _read(reader: str, path: Path) -> Outcome:
    # These signals have no handler, so they end the worker even within a library's C code.
    signal.setitimer(signal.ITIMER_PROF, CPU_CAP_S)
    signal.alarm(WAIT_CAP_S)
    began_s, result, cause = time.process_time(), READ, ""
    try:
        READERS[reader](path)
    except InputError:
        result = REFUSED
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if "ehpolicy" in Path(frame.filename).parts] or frames
        place = f"{Path(ours[-1].filename).name}:{ours[-1].lineno}"
        result, cause = FAILED, f"{type(error).__name__} at {place}: {str(error)[:80]!r}"
    return Outcome(result, time.process_time() - began_s, cause)


class Worker:
    """A process that runs the readers, and is replaced when it dies."""

    def __init__(self) -> None:
        self.pool = self._start()

    @staticmethod
    def _start() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("fork"), _limit_worker)

    def read(self, reader: str, path: Path) -> Outcome:
        try:
            return self.pool.submit(_read, reader, path).result()
        except BrokenExecutor:
            self.pool.shutdown()
            self.pool = self._start()
            return Outcome(FAILED, CPU_CAP_S, "the worker crashed or ran out of time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--reader", choices=READERS, action="append", help="default: all")
    parser.add_argument(
        "--failures", type=Path, default=Path("build/fuzz"), help="the folder for failing inputs"
    )
    arguments = parser.parse_args()
    outcomes: dict[str, list[Outcome]] = {reader: [] for reader in arguments.reader or READERS}
    worker = Worker()
    with tempfile.TemporaryDirectory() as folder:
        families = sample_families(Path(folder))
        for case in range(arguments.cases):
            chance = random.Random(f"{arguments.seed} {case}")
            sample = chance.choice(chance.choice(families))
            path = sample.with_name(f"{arguments.seed}-{case}-{sample.name}")
            path.write_bytes(mutate(sample.read_bytes(), chance))
            for reader, so_far in outcomes.items():
                so_far.append(outcome := worker.read(reader, path))
                if outcome.result == FAILED:
                    arguments.failures.mkdir(parents=True, exist_ok=True)
                    print(f"{reader} {shutil.copy(path, arguments.failures)}: {outcome.cause}", flush=True)
            path.unlink()
    worker.pool.shutdown()
    print(f"\nSeed {arguments.seed}. Caps: {CPU_CAP_S} s of CPU, {megabytes(MEMORY_CAP_BYTES)} of memory.")
    header("reader", READ, REFUSED, FAILED, "slowest, CPU")
    for reader, each in outcomes.items():
        counts = Counter(outcome.result for outcome in each)
        slowest_s = max((outcome.cpu_s for outcome in each), default=0)
        row(f"`{reader}`", counts[READ], counts[REFUSED], counts[FAILED], f"{slowest_s:.2f} s")
    sys.exit(any(outcome.result == FAILED for each in outcomes.values() for outcome in each))


if __name__ == "__main__":
    main()
