"""The package as users get it: built, installed outside the checkout, and run there."""

import os
import platform
import shutil
import site
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv
import zipfile
from functools import partial
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from ehpolicy.device import EmulatedNode
from micropython.pty_board import PtyBoard
from support import EXAMPLES, ROOT, need_tool, run_cli

LEFTOVERS = [
    ".venv/leftover",
    ".tools/leftover",
    "build/demo/leftover.html",
    "firmware/c/build/leftover.hex",
    "firmware/c/leftover.o",
    "firmware/micropython/__pycache__/leftover.pyc",
    "host/ehpolicy/__pycache__/leftover.pyc",
    "host/ehpolicy/core/built/leftover.so",
    "host/tests/.hypothesis/leftover",
    "policy_tables/paper-design/leftover.ehp",
    "tools/.mypy_cache/leftover",
]
IN_WHEEL = {"host/ehpolicy": "", "firmware": "_firmware", "policy_tables": "_examples"}
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile")
PIP_INSTALL = ("python", "-m", "pip", "install", *OFFLINE)


def attempt(*command, cwd, **variables):
    # These would point Python or git back at the checkout.
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}
    return subprocess.run(command, cwd=cwd, env=env | variables, capture_output=True, text=True)


def run(*command, cwd, **variables):
    done = attempt(*command, cwd=cwd, **variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_the_sources(folder):
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    return shutil.copytree(ROOT, folder / "ehpolicy", ignore=shutil.ignore_patterns(".git", *ignored))


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the working tree, with what building and testing leave behind."""
    copy = copy_of_the_sources(tmp_path_factory.mktemp("checkout"))
    for name in LEFTOVERS:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).touch()
    return copy


@pytest.fixture(scope="module")
def installed_checkout(tmp_path_factory):
    """A copy that make takes for installed and built."""
    copy = copy_of_the_sources(tmp_path_factory.mktemp("installed"))
    for name in (".venv/bin/pip", ".venv/.installed", "host/ehpolicy/core/built/__init__.py"):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).touch()
    return copy


def built(kind, checkout, folder):
    run(sys.executable, "-m", "build", "--no-isolation", f"--{kind}", "--outdir", folder, cwd=checkout)
    return next(folder.iterdir())


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    return built("wheel", checkout, tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def sdist(checkout, tmp_path_factory):
    return built("sdist", checkout, tmp_path_factory.mktemp("sdist"))


@pytest.fixture
def git_url(checkout):
    git = [need_tool("git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
    run(*git, "init", cwd=checkout)
    run(*git, "add", ".", cwd=checkout)
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message=Copy", cwd=checkout)
    return f"git+{checkout.as_uri()}"


@pytest.fixture
def in_a_new_environment(tmp_path):
    """Runs a command in an environment that borrows only our dependencies, with no compiler on its PATH."""
    environment = tmp_path / "environment"
    venv.create(environment, symlinks=True)
    site_packages = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
    # Python does not follow the .pth files of a folder added this way, so the checkout stays unseen.
    (site_packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    (environment / "bin" / "git").symlink_to(need_tool("git"))
    return partial(run, cwd=tmp_path, PATH=str(environment / "bin"))


def packaged_files(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def test_the_wheel_holds_the_package_its_own_core_the_firmware_and_the_examples_and_no_more(checkout, wheel):
    expected = {
        Path("ehpolicy", target, path.relative_to(checkout / source)).as_posix()
        for source, target in IN_WHEEL.items()
        for path in (checkout / source).rglob("*")
        if path.is_file() and path.stem != "leftover"
    }
    libraries = ["plain.so", *["avx2.so"] * (platform.machine() == "x86_64")]
    expected |= {f"ehpolicy/core/built/{name}" for name in ("__init__.py", "api.py", "layout.py", *libraries)}
    assert packaged_files(wheel) == expected
    assert "-py3-none-" in wheel.name and wheel.stem.endswith(platform.machine())


def test_the_sdist_holds_the_tests_and_no_build_output(sdist):
    with tarfile.open(sdist) as archive:
        names = {name.split("/", 1)[1] for name in archive.getnames()}
    assert {
        "LICENSE",
        "Makefile",
        "host/tests/support.py",
        "host/core/arrays.h",
        "tools/core/build.py",
    } <= names
    assert not names & set(LEFTOVERS)


@pytest.mark.parametrize("source", ["wheel", "git_url"])
def test_an_install_designs_without_a_compiler(source, request, in_a_new_environment, tmp_path):
    in_a_new_environment(*PIP_INSTALL, request.getfixturevalue(source))
    show = "import ehpolicy.resources as r; print(r.__file__, r.FIRMWARE_DIR, r.EXAMPLES_DIR, sep='\\n')"
    places = in_a_new_environment("python", "-c", show).splitlines()
    assert [Path(place).is_relative_to(tmp_path / "environment") for place in places] == [True] * 3

    in_a_new_environment("ehpolicy", "init", "paper")
    in_a_new_environment("ehpolicy", "design", "paper.toml", "-o", "out")
    assert (tmp_path / "out" / "table.ehp").read_bytes() == (EXAMPLES / "paper.ehp").read_bytes()


def test_a_checkout_names_the_cure_until_an_editable_install_builds_it(in_a_new_environment, tmp_path):
    sources, solve = copy_of_the_sources(tmp_path), ("-m", "ehpolicy", "solve", EXAMPLES / "paper.toml")
    unbuilt = attempt(sys.executable, *solve, cwd=sources / "host")
    assert unbuilt.returncode == 2 and "core has not been built; run `make install`" in unbuilt.stderr

    in_a_new_environment(*PIP_INSTALL, "--editable", sources)
    assert "proven optimal" in in_a_new_environment("python", *solve)
    assert not list((tmp_path / "environment").rglob("ehpolicy/*"))  # a copy there could go stale


@pytest.mark.parametrize(
    ("changed", "rebuilds"),
    [
        ("host/core/chain/charging.c", True),
        ("host/core/arrays.h", True),
        ("firmware/c/core/eh_pace.c", True),
        ("firmware/c/core/eh_table.h", True),
        ("tools/core/binding.py", True),
        ("firmware/c/core/eh_frames.c", False),
        ("host/ehpolicy/units.py", False),
    ],
)
def test_make_rebuilds_the_core_only_after_a_change_to_its_sources(changed, rebuilds, installed_checkout):
    # make only says what it would do if that file were new.
    plan = run(need_tool("make"), "--dry-run", f"--what-if={changed}", "install", cwd=installed_checkout)
    assert (installed_checkout / changed).is_file() and ("tools/core/build.py" in plan) == rebuilds


@pytest.mark.parametrize(
    ("system", "machine", "has_a_wheel"),
    [
        ("win32", "AMD64", True),
        ("win32", "ARM64", False),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", True),
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("linux", "riscv64", False),
        ("freebsd14", "amd64", False),
    ],
)
def test_mpy_cross_is_required_only_where_it_has_a_wheel(system, machine, has_a_wheel):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (marker,) = [one.marker for one in map(Requirement, dependencies) if one.name == "mpy-cross"]
    assert marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_a_wheel


def test_only_the_emulated_micropython_needs_mpy_cross(tmp_path):
    (tmp_path / "mpy_cross.py").write_text("raise ModuleNotFoundError")
    flash = partial(run_cli, "flash", EXAMPLES / "solar-lora.ehp", env={"PYTHONPATH": str(tmp_path)})
    assert "read it back" in flash("--port", "sim://python").stdout
    (tmp_path / "flash").mkdir()
    with EmulatedNode(PtyBoard(tmp_path / "flash")) as board:
        said = flash("--port", board.port, "--firmware").stdout
    assert "Installed the firmware as source" in said and "read it back" in said
    refused = flash("--port", "sim://micropython")
    assert refused.returncode == 3 and "use sim://python" in refused.stderr


def test_the_export_script_is_the_export_command(tmp_path):
    arguments = [EXAMPLES / "paper.toml", "--actions", "4,26", "-o"]
    run(sys.executable, ROOT / "tools" / "export_policy.py", *arguments, "script.ehp", cwd=tmp_path)
    run(sys.executable, "-m", "ehpolicy", "export", *arguments, "command.ehp", cwd=tmp_path)
    assert (tmp_path / "script.ehp").read_bytes() == (tmp_path / "command.ehp").read_bytes()
