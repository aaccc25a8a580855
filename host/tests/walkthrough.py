"""Follows docs/guide/walkthrough.md as its reader would, for test_docs.py and for tools/windows."""

import re
import shutil

import pytest

from support import ROOT

PAGE = (ROOT / "docs/guide/walkthrough.md").read_text()
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)

# Plain words mean the same to cmd.exe, PowerShell and sh. PowerShell splits a flag such as -o.x or -o:x.
_WORD = r"(--[a-z-]+|-[a-z]|[\w.][\w./:=-]*)"
_PORTABLE = re.compile(rf"(ehpolicy|python|pip|pytest)( {_WORD})+|(mkdir|cd) \w[\w-]*", re.ASCII)


def is_portable(line):
    """Return whether every shell has this command, and passes it the same arguments."""
    return bool(_PORTABLE.fullmatch(line))


def set_up(checkout):
    """Copy what the page takes from a checkout. Return the folder that it has the reader work in."""
    for part in ("docs/walkthrough", "hil_tests", "host/tests"):
        shutil.copytree(ROOT / part, checkout / part, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", checkout)
    folder = checkout / re.search(r"^cd (.*)", PAGE, re.MULTILINE)[1]
    folder.mkdir()
    return folder


def follow(folder, run):
    """Save and edit the scenario, and give each command to `run`. Return all that `run` returns, as one."""
    scenario, output = folder / "node.toml", ""
    for language, text in BLOCKS:
        if language == "toml":
            scenario.write_text(text)
        elif language == "diff":
            scenario.write_text(_patched(scenario.read_text(), text))
        elif language == "sh":
            output += "".join(run(line) for line in text.splitlines())
    return output


def _patched(text, diff):
    for hunk in diff.split("\n\n"):
        old, new = ("\n".join(re.findall(rf"^[ {sign}](.*)", hunk, re.MULTILINE)) for sign in "-+")
        assert text.count(old) == 1
        text = text.replace(old, new)
    return text


def check_what_the_page_says(folder, output):
    stated_f = float(re.search(r"about ([\d.]+) F", PAGE)[1])
    assert float(re.search(r'capacitance = "([\d.]+) F"', output)[1]) == pytest.approx(stated_f, rel=0.1)
    assert 'cost = "2.14 mC"' in output
    design, _, field = output[output.index("Mean harvest") :].partition("DIFFERS from its design")
    assert re.findall("warning: (.*?);", design) == ["sim://python ends with this command"]
    assert design.count("warning:") == 1
    assert "Sign-off: PASS in all 9 cases" in design and (folder / "node.zip").exists()
    assert re.search(r"harvest's scale .* -20%", field)
    stated_margin = int(re.search(r"about (\d+)% less light", PAGE)[1])  # a shorter search moves it a little
    assert int(re.search(r"with (\d+)% less harvest", field)[1]) == pytest.approx(stated_margin, abs=1)
    assert f"hex     {(folder / 'update.ehp').read_bytes().hex().upper()}" in field
