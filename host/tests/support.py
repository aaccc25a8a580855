"""Helpers that tests in every folder use."""

import functools
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from forked_command import run_forked

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = Path(__file__).parent / "samples"
EXAMPLES = ROOT / "policy_tables"


def run_cli(*arguments, cwd=None, env=None):
    """Run the real command in a process of its own."""
    words = [str(one) for one in arguments]
    if env is None:
        return run_forked(words, cwd=cwd, env=dict(os.environ))
    command = [sys.executable, "-m", "ehpolicy", *words]  # some variables are read only as Python starts
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | env)


def cli_json(*arguments, cwd=None):
    done = run_cli(*arguments, "--json", cwd=cwd)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def warnings_of(result, code):
    """The sentences with this code, from a result, its JSON or a list of notices.

    A code that the product does not have is an error, so that a misspelt one cannot pass for an absent one.
    """
    assert f'"{code}"' in _source_text(), f"no notice has the code {code}"
    if isinstance(result, dict):
        pairs = zip(result["warnings"], result["warning_codes"], strict=True)
    else:
        pairs = ((notice, notice.code) for notice in getattr(result, "warnings", result))
    return [sentence for sentence, its_code in pairs if its_code == code]


def miss_of(result, code):
    """The one sentence on a missed limit, from a result or its JSON."""
    is_json = isinstance(result, dict)
    assert (result["verdict"] if is_json else result.verdict) == "fail"
    (sentence,) = [one for one, its in zip(_unmet(result), unmet_codes(result), strict=True) if its == code]
    return sentence


def unmet_codes(result):
    """The codes of what keeps a verdict from a pass."""
    return result["unmet_codes"] if isinstance(result, dict) else [one.code for one in result.unmet_limits]


def requirement(result, key):
    (found,) = [one for one in result.requirements if one.key == key]
    return found


def _unmet(result):
    return result["unmet_limits"] if isinstance(result, dict) else result.unmet_limits


@functools.cache
def _source_text():
    return "".join(path.read_text() for path in (ROOT / "host" / "ehpolicy").rglob("*.py"))


def changed_copy(sources, folder, file, old, new):
    """A copy of a firmware's sources in `folder`, with one place changed."""
    copy = shutil.copytree(sources, folder / "firmware")
    source = (copy / file).read_text()
    assert source.count(old) == 1
    (copy / file).write_text(source.replace(old, new))
    return copy


def undated(path):
    """A file's bytes, or those of each file in a zip, whose dates are the time of export."""
    if path.suffix != ".zip":
        return path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def need_tool(program):
    """The program's path. Without it a test is skipped, but on CI it fails."""
    path = shutil.which(program)
    if path is None:
        missing(f"{program} is not installed: run `make tools`")
    return path


def missing(cure):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(cure)


def measured_file(name):
    """A third party's data file, which the project may not ship. See docs/reference/traces.md."""
    path = Path(os.environ.get("EHPOLICY_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.is_file():
        pytest.skip(f"{name} is absent: set EHPOLICY_DATA to the folder that holds it")
    return path
