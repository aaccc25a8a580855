"""Runs the real command in a process of its own, which is forked from one that has loaded the libraries.

That saves a second of imports each time. The command fits with the effort that conftest.py gives the test.
test_docs.py and test_start_up.py start the command afresh.
"""

import atexit
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_PRELOADED = [
    "pytest",
    "ehpolicy.cli",
    "ehpolicy.jobs.solving",
    "matplotlib.figure",
    "pandas",
    "pint",
    "scipy.optimize",
]
if sys.platform == "win32":  # it cannot fork, and hil_tests must load there
    _FORKS = multiprocessing.get_context("spawn")
else:
    _FORKS = multiprocessing.get_context("forkserver")
    _FORKS.set_forkserver_preload(_PRELOADED)


def run_forked(arguments, *, cwd, env):
    """Return what `subprocess.run` would, with the output captured as text."""
    from ehpolicy.solver.budget import FIT_EFFORT

    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        setting = cwd or Path.cwd(), env, vars(FIT_EFFORT)
        process = _FORKS.Process(target=_command, args=(arguments, outputs, *setting))
        process.start()
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(one.read_text() for one in outputs))


def _command(arguments, outputs, cwd, env, effort):
    from ehpolicy.cli import main
    from ehpolicy.solver.budget import FIT_EFFORT

    vars(FIT_EFFORT).update(effort)
    for descriptor, path in enumerate(outputs, start=1):
        with path.open("w") as file:
            os.dup2(file.fileno(), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["ehpolicy", *arguments]
    try:
        main()
    finally:
        atexit._run_exitfuncs()  # a forked process would skip them
