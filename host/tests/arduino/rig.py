"""The exported library unpacked, and programs that are driven line by line."""

import itertools
import subprocess
import zipfile
from pathlib import Path

from ehpolicy.table import write_table

PROGRAMS = Path(__file__).parent / "programs"
STANDINS = Path(__file__).parent / "standins"
STRICT = [
    "-Wall",
    "-Wextra",
    "-pedantic",
    "-Werror",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
]
DONE, REPEATED, DAMAGED, FOREIGN, TOO_LARGE, BUSY, STORAGE_FAILED = range(7)  # eh_update_result
JOIN_REQUEST_S = {12: 1.483, 11: 0.824, 10: 0.371, 9: 0.206, 7: 0.062}  # 23 bytes, by spreading factor


def unpacked(table, folder):
    """Export and unpack the library, and return its folder in `folder`/libraries."""
    write_table(table, folder / "node.zip")
    with zipfile.ZipFile(folder / "node.zip") as archive:
        archive.extractall(folder / "libraries")
    return folder / "libraries/EhPolicy"


def assert_joins_back_off(times_s, spreading_factor):
    """Hold three days of join requests to the airtime of LoRaWAN 1.0.4, "Retransmissions Backoff"."""
    hours = [(time_s - times_s[0]) / 3600 for time_s in times_s]
    days = [(hour, hour + 24, 8.7) for hour in hours if hour >= 11]
    for start, end, limit_s in [(0, 1, 36), (1, 11, 36), *days]:
        assert sum(start <= hour < end for hour in hours) * JOIN_REQUEST_S[spreading_factor] < limit_s
    assert hours[-1] > 64  # The node has not given up.


def policy_core(sources):
    """Return the files of the C core that EhPolicy needs."""
    return [sources / f"eh_{name}.c" for name in ("table", "pace", "loads", "slots", "update")]


def edit_sketch(folder, changes):
    """Make a user's changes, each a pair of old and new text, in the one file that has the old."""
    for old, new in changes:
        (file,) = (file for file in folder.iterdir() if old in file.read_text())
        file.write_text(file.read_text().replace(old, new))


def gaps(times):
    return [later - earlier for earlier, later in itertools.pairwise(times)]


def gaps_ms(events):
    """Return the time from each event to the next. An event starts with its time."""
    return gaps(event[0] for event in events)


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout


class Driven:
    def __init__(self, *command):
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __call__(self, command, *arguments):
        """Return the answer, as a number if that is what the command gives."""
        words = [word.hex() if isinstance(word, bytes) else str(word) for word in arguments]
        print(command, " ".join(words), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, f"the program died in `{command}`"
        if command in ("save", "dump"):
            return bytes.fromhex(answer)
        return int(answer) if answer.strip().isdigit() else answer.strip()

    def close(self):
        self._process.communicate()
