import shlex
import shutil
import signal

import pytest

import ehpolicy
from ehpolicy.cli import main
from released.release import RELEASE
from weather import sunny_file


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    """Three scenarios, each with a table of the same name."""
    folder = tmp_path_factory.mktemp("inputs")
    sunny_file(folder).unlink()  # only its trace is wanted
    for name in ("chain", "capacitor", "trace"):
        scenario = ehpolicy.load(shutil.copy(RELEASE / f"{name}.toml", folder))
        ehpolicy.export(ehpolicy.solve(scenario), folder / f"{name}.ehp")
    return folder


@pytest.fixture
def folder(inputs, tmp_path, monkeypatch):
    """A copy of the inputs, as the working folder."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EHPOLICY_PORT", raising=False)
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    """Runs a command line in this process. Returns (exit code, output, errors)."""

    def command(line):
        with pytest.raises(SystemExit) as end:
            main(shlex.split(line))
        return end.value.code, *capsys.readouterr()

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield command
    for number, handler in handlers.items():  # `monitor` sets its own
        signal.signal(number, handler)
