"""numba's `njit`, typed, with a cache that cannot go stale."""

import functools
import hashlib
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """Says once why a first run takes long."""

    _said = False

    def on_start(self, compiling: Any) -> None:
        if not self._said and compiling.data["dispatcher"].py_func.__module__.startswith("ehpolicy."):
            self._said = True
            logging.getLogger(__name__).info("Compiling the solver for this machine; later runs skip this.")

    def on_end(self, _: object) -> None:
        return


cast(Any, event).register("numba:compile", _Announcer())
_COMPILING = cast(Any, event).TimingListener()
cast(Any, event).register("numba:compiler_lock", _COMPILING)


def solver_clock_s() -> float:
    """A clock that stands still while numba compiles, so that a first run gets its whole time limit."""
    return time.perf_counter() - (_COMPILING.duration if _COMPILING.done else 0.0)


def compiled(function: Function, **options: Any) -> Function:
    """For a function that Python calls."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(Function, numba.njit(**options)(function))
    finally:
        config.CACHE_DIR = users_folder


def in_place(function: Function) -> Function:
    """For one that makes no array. Without reference counts it compiles and runs faster."""
    return compiled(function, _nrt=False)


def allocating_step(function: Function, **options: Any) -> Function:
    """For a part of a compiled function. Called from Python, it runs as plain Python."""
    jitable: Any = register_jitable
    return cast(Function, jitable(error_model="numpy", no_cfunc_wrapper=True, **options)(function))


def step(function: Function, **options: Any) -> Function:
    """For a part that makes no array."""
    return allocating_step(function, _nrt=False, **options)


def inlined(function: Function) -> Function:
    """For a small step inside a hot loop."""
    return step(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """For a short loop over finite numbers, whose sums may be taken in any order."""
    return step(function, forceinline=True, fastmath={"reassoc", "contract", "nnan", "ninf", "nsz"})


@functools.cache
def _cache_folder() -> str:
    """numba notices a change in a function's own file only, so the name covers all compiled sources."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted([*package.glob("model/*.py"), *package.glob("solver/**/*.py")]):
        if b"ehpolicy.model.compiled" in (source := path.read_bytes()) or path.name == "compiled.py":
            digest.update(source)
    for name in ("limits.py", "model/grid.py", "table/format.py", "table/pace.py"):
        # Compiled code takes names from these.
        digest.update((package / name).read_bytes())
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(Path(home) / "ehpolicy" / f"solver-{digest.hexdigest()[:12]}")
