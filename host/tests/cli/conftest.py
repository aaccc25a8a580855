import json

import pytest

from ehpolicy.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder. Returns (exit code, output, errors)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EHPOLICY_PORT", raising=False)

    def command(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        output, errors = capsys.readouterr()
        return end.value.code, json.loads(output) if output and "--json" in arguments else output, errors

    return command
