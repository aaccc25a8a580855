"""No size or index that Python passes can make the core overrun a buffer, or do anything else undefined."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ehpolicy.core.built import api
from support import ROOT, missing, need_tool

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="preloads the sanitizer's library")

SANITIZED = ["-Og", "-g1", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def library_of(compiler, name):
    path = subprocess.run(
        [compiler, f"-print-file-name={name}"], capture_output=True, text=True
    ).stdout.strip()
    if not Path(path).is_file():
        missing(f"{name} is not installed: run `make tools`")
    return path


def sanitized_package(compiler, folder):
    package = shutil.copytree(ROOT / "host" / "ehpolicy", folder / "host" / "ehpolicy")
    for name in ("firmware", "policy_tables"):
        (folder / name).symlink_to(ROOT / name)
    built, compile_library = (
        package / "core" / "built",
        runpy.run_path(str(ROOT / "tools/core/build.py"))["compile_library"],
    )
    compile_library([compiler, *SANITIZED], built / "plain.so")
    shutil.copy(built / "plain.so", built / "avx2.so")
    return package


def entry_points_that_python_calls():
    """Return every entry point except the checks that the others begin with."""
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "host" / "core").rglob("*.c"))
    checks = set(re.findall(r"(?:CHECK\(|return )(\w+_check)\(", sources))
    return set(re.findall(r"^def (\w+)", Path(api.__file__).read_text("utf-8"), re.MULTILINE)) - checks


def test_every_entry_point_refuses_wrong_sizes_and_indices_or_runs_cleanly(tmp_path):
    compiler = need_tool("gcc")
    # The sanitizer must be loaded first, and looks for the exceptions of scipy's C++ as it loads.
    preloaded = [library_of(compiler, name) for name in ("libasan.so", "libstdc++.so.6")]
    package = sanitized_package(compiler, tmp_path)
    environment = os.environ | {
        "LD_PRELOAD": " ".join(preloaded),
        "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16",  # Python leaks
        "PYTHONPATH": os.pathsep.join([str(package.parent), str(ROOT / "host" / "tests")]),
    }
    command = [sys.executable, "-m", "core.misuse", tmp_path]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    last_line = done.stdout.rstrip().rpartition("\n")[2]
    assert done.returncode == 0, f"{last_line}\n{done.stderr[:4000]}"
    result = json.loads(last_line)
    assert Path(result["library"]).is_relative_to(package)
    assert entry_points_that_python_calls() - set(result["reached"]) == set()
    assert set(result["refusals"]) == set(result["reached"])
