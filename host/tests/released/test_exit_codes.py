"""The exit codes of docs/commands.md. test_json_keys.py has a 0 for every command."""

import pytest

UNMET_LIMIT = "trace.toml --set 'limits.max_silence=1 h' --set harvest.scale=0.02"

LINES = {
    0: [
        "--version",
        "solve --help",
        "evaluate chain.toml --actions 6,14",
        "export chain.toml --actions 6,14 -o dead.ehp --force",
        f"export {UNMET_LIMIT} -o silent.ehp --force",
    ],
    1: [
        "hil chain.toml --frames 2000 --battery harvest.mean=4",
        "export chain.toml --actions 6,14 -o dead.ehp",
        f"solve {UNMET_LIMIT}",
        f"export {UNMET_LIMIT} -o silent.ehp",
        f"design {UNMET_LIMIT}",
        f"replay {UNMET_LIMIT}",
        "size chain.toml --for reward=5",
    ],
    2: [
        "no-such-command",
        "solve",
        "solve chain.toml --no-such-flag",
        "solve absent.toml",
        "solve chain.toml --set no.such.key=1",
        "evaluate chain.toml --actions x",
        "export chain.toml -o table.no-such-form",
        "inspect chain.toml",
        "init paper chain.toml",
        "replay chain.toml",
        "trace absent.csv",
        "hil chain.toml --port sim://no-such-node",
    ],
    3: [
        "flash chain.ehp --port ./unplugged",
        "hil chain.toml --port ./unplugged",
        "monitor --port ./unplugged",
        "export chain.toml -o table.ehp --port ./unplugged",
        "design chain.toml --port ./unplugged",
    ],
}


@pytest.mark.parametrize(("line", "code"), [(line, code) for code, lines in LINES.items() for line in lines])
def test_a_situation_keeps_its_exit_code(run, line, code):
    ended, _, errors = run(line)
    assert ended == code, errors
