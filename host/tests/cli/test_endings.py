"""Signals, and streams that cannot be written: no traceback, a fitting exit code, and nothing left behind."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import SAMPLES, need_tool

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and /proc")

TABLE = str(SAMPLES / "tables" / "version-1.ehp")
COMMAND = [sys.executable, "-m", "ehpolicy"]
# A command that owns an emulated node and a draft, and then does `work`.
BUSY = """
import ctypes, os, signal, time, ehpolicy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from ehpolicy.cli import main
from ehpolicy.cli.common import app
from ehpolicy.files import write_whole

ehpolicy.cli.signals._HANDLER_PATIENCE_S = 0.2

def wait():
    os.write(1, b"ready\\n")  # a signal in the middle of a print would break the next one
    time.sleep(600)

def in_native_code():
    libc, lock = ctypes.CDLL(None), ctypes.create_string_buffer(64)
    libc.pthread_mutex_lock(lock)
    print("ready", flush=True)
    libc.pthread_mutex_lock(lock)  # no signal ends this

def in_a_worker():
    with ThreadPoolExecutor() as threads:
        threads.submit(wait).result()

def in_a_finalizer():
    type("Slow", (), dict(__del__=lambda self: wait()))()
    while True:
        time.sleep(0.01)

def in_a_search_that_cannot_finish():
    signal.signal(signal.SIGINT, lambda *_: os.write(1, b"noted\\n"))
    in_a_worker()

@app.command()
def busy(work: str):
    os.fsync = lambda _: globals()[work]()
    with ehpolicy.emulate():
        write_whole(Path("table.ehp"), b"half")

main()
"""
# Runs the command as its script does, with a Ctrl-C as a module is imported.
INTERRUPTED = """
import signal, sys
module = sys.argv.pop(1)
sys.addaudithook(lambda event, about: event == "import" and about[0] == module and signal.raise_signal(2))
from ehpolicy.cli import main
main()
"""


def working_in(folder):
    """The processes that do."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        try:
            found += [link.parent.name] * str(link.readlink()).startswith(str(folder))
        except OSError:
            continue
    return found


@pytest.fixture
def start(tmp_path):
    """Starts a process whose working, temporary and cache folders are `tmp_path`."""
    processes = []

    def started(*command, ignored=(), **variables):
        def set_signals():
            for number in (signal.SIGINT, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN if number in ignored else signal.SIG_DFL)

        environment = os.environ | {"TMPDIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)} | variables
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(
            subprocess.Popen(command, cwd=tmp_path, env=environment, preexec_fn=set_signals, **pipes)
        )
        return processes[-1]

    yield started
    for process in processes:
        process.kill()
        process.communicate()


def ending(process):
    errors = process.communicate(timeout=120)[1]
    return process.returncode, errors


def assert_nothing_is_left(folder):
    deadline = time.monotonic() + 30
    while working_in(folder) and time.monotonic() < deadline:  # a killed process takes a moment to go
        time.sleep(0.01)
    assert not working_in(folder)
    assert [path.name for path in folder.rglob("*") if path != folder / "ehpolicy"] == []


@pytest.mark.parametrize(
    ("work", "stop"),
    [
        ("wait", signal.SIGINT),
        ("wait", signal.SIGHUP),
        ("in_native_code", signal.SIGTERM),
        ("in_a_finalizer", signal.SIGINT),
    ],
)
def test_a_signal_ends_a_command_wherever_it_is(start, tmp_path, work, stop):
    process = start(sys.executable, "-c", BUSY, "busy", work)
    assert process.stdout.readline() == "ready\n"
    assert len(list(tmp_path.iterdir())) == len(working_in(tmp_path)) == 2
    process.send_signal(stop)
    assert ending(process) == (128 + stop, "")
    assert_nothing_is_left(tmp_path)


def test_a_search_that_goes_on_after_ctrl_c_quits_on_the_second(start, tmp_path):
    process = start(sys.executable, "-c", BUSY, "busy", "in_a_search_that_cannot_finish")
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert process.stdout.readline() == "noted\n"
    process.send_signal(signal.SIGINT)
    assert ending(process) == (130, "")
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_during_start_up(start, module):
    assert ending(start(sys.executable, "-c", INTERRUPTED, module, "solve", "any.toml")) == (130, "")


def test_a_signal_ends_a_build_and_what_the_compiler_started(start, tmp_path):
    compiler = f"{need_tool('sh')} -c 'sleep 600 & touch $TMPDIR/scratch; wait'"
    process = start(*COMMAND, "flash", TABLE, "--port", "sim://c", CC=compiler)
    while process.poll() is None and not list(tmp_path.rglob("scratch")):
        time.sleep(0.01)
    process.terminate()
    assert ending(process) == (143, "")
    assert_nothing_is_left(tmp_path)


def test_a_signal_just_as_a_program_starts_ends_it_too(start, tmp_path):
    script = """
import os, signal, subprocess, time
from ehpolicy.cli.signals import end_on_signals
from ehpolicy.device.programs import Program

def interrupted(*arguments, popen=subprocess.Popen, **keywords):
    process = popen(*arguments, **keywords)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(0.2)
    return process

subprocess.Popen = interrupted
end_on_signals()
Program(["sleep", "600"], ".")
"""
    assert ending(start(sys.executable, "-c", script)) == (143, "")
    assert_nothing_is_left(tmp_path)


@pytest.fixture
def long_fleet(tmp_path_factory):
    """The arguments of a `fleet` that outlasts any test."""
    header, *rows = (SAMPLES / "field" / "hourly_node.csv").read_text().splitlines()
    log = tmp_path_factory.mktemp("fleet") / "log.csv"
    log.write_text(
        "\n".join([f"device,{header}", *(f"n{node},{row}" for node in range(300) for row in rows)])
    )
    return "fleet", SAMPLES / "field" / "hourly_node.toml", log


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_just_as_a_worker_is_forked_is_left_to_the_command(start, tmp_path, long_fleet, stop):
    script = f"""
import atexit, multiprocessing, os, signal, sys
from ehpolicy.cli import main

def signal_the_worker_first():
    signal.raise_signal({stop})
    os.kill(command, {stop})

command = os.getpid()
atexit.register(lambda: os.getpid() == command or print("a worker tidied up", file=sys.stderr, flush=True))
multiprocessing.set_start_method("fork")
os.register_at_fork(after_in_child=signal_the_worker_first)
main()
"""
    assert ending(start(sys.executable, "-c", script, *long_fleet)) == (128 + stop, "")
    assert_nothing_is_left(tmp_path)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs workers")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_a_fleet_and_its_workers(start, tmp_path, long_fleet, stop):
    process = start(*COMMAND, *long_fleet)
    while process.poll() is None and len(working_in(tmp_path)) < 3:
        time.sleep(0.01)
    for pid in working_in(tmp_path) if stop == signal.SIGINT else [process.pid]:  # Ctrl-C reaches them all
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(pid), stop)
    assert ending(process) == (-stop if stop == signal.SIGKILL else 128 + stop, "")
    assert_nothing_is_left(tmp_path)


def test_a_hang_up_stops_an_emulated_node_unless_nohup_is_used(start, tmp_path):
    usual, kept = start(*COMMAND, "emulate"), start(*COMMAND, "emulate", ignored=[signal.SIGHUP])
    for process in (kept, usual):
        process.stdout.readline()
        process.send_signal(signal.SIGHUP)
    assert ending(usual) == (0, "") and kept.poll() is None
    kept.terminate()
    assert ending(kept) == (0, "")
    assert_nothing_is_left(tmp_path)


FULL = "error: cannot write to standard output: No space left on device; send it to another place\n"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--help >/dev/full", (2, FULL)),
        ("emulate >/dev/full", (2, FULL)),
        (f"flash {TABLE} --port sim://python <&- >&- 2>&-", (0, "")),
        (f"flash {TABLE} --port sim://python 2>/dev/full", (0, "")),
        ("inspect absent.ehp 2>/dev/full", (2, "")),
    ],
)
def test_a_full_or_closed_stream(start, tmp_path, line, expected):
    assert ending(start("sh", "-c", f'exec "$@" {line}', "sh", *COMMAND)) == expected
    assert_nothing_is_left(tmp_path)


def test_a_pipe_that_nobody_reads():
    unread, pipe = os.pipe()
    os.close(unread)
    done = subprocess.run([*COMMAND, "inspect", TABLE], stdout=pipe, stderr=subprocess.PIPE)
    os.close(pipe)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_the_middle_of_a_print_does_not_repeat_the_line(stop):
    import fcntl

    reading, writing = os.pipe()

    def be_signalled_by_each_write():
        fcntl.fcntl(reading, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(reading, fcntl.F_SETSIG, stop)
        fcntl.fcntl(reading, fcntl.F_SETFL, os.O_ASYNC)

    done = subprocess.run(
        [*COMMAND, "emulate"],
        stdout=writing,
        stderr=subprocess.PIPE,
        preexec_fn=be_signalled_by_each_write,
        timeout=120,
    )
    os.close(writing)
    lines = os.read(reading, 4096).splitlines()
    os.close(reading)
    assert (len(lines), done.returncode, done.stderr) == (1, 0, b"")
