"""Two ways to run the firmware: under MicroPython, or here with the integers of a 32-bit board."""

import ast
import builtins
import functools
import json
import os
import subprocess
import types
from pathlib import Path

from device.bench import need_micropython
from ehpolicy.device.bytecode import SOURCE_DIR

HERE = Path(__file__).parent
STANDINS = HERE / "standins"


def run_script(name, *arguments, cwd, firmware=SOURCE_DIR):
    """Run one of scripts/ under MicroPython. Its last line is JSON."""
    command = [need_micropython(), str(HERE / "scripts" / name), *map(str, arguments)]
    environment = os.environ | {"MICROPYPATH": f":{firmware}:{STANDINS}"}
    read_end, write_end = os.pipe()  # a serial port that stays open and silent
    try:
        done = subprocess.run(
            command, stdin=read_end, capture_output=True, text=True, cwd=cwd, env=environment
        )
    finally:
        os.close(read_end)
        os.close(write_end)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def small(value):
    if isinstance(value, int) and not -(2**30) <= value < 2**30:
        raise OverflowError(f"{value} is not a small integer on a 32-bit board")
    return value


class _CheckEveryResult(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("_small", ast.Load()), [self.generic_visit(node)], [])

    def visit_AugAssign(self, node):
        result = ast.parse(f"_small({ast.unparse(node.target)})").body[0]
        return [self.generic_visit(node), result]


@functools.cache
def _compiled(path):
    tree = ast.parse(path.read_text())
    if path.is_relative_to(SOURCE_DIR):
        tree = ast.fix_missing_locations(_CheckEveryResult().visit(tree))
    return compile(tree, path, "exec")


class Modules:
    """Imports the firmware and the stand-ins apart from sys.modules. Arithmetic past 2^30 raises."""

    def __init__(self, **given):
        self._loaded = {"micropython": types.SimpleNamespace(const=small), **given}

    def __getitem__(self, name):
        if name not in self._loaded:
            relative = name.replace(".", "/") + ".py"
            ours = [folder / relative for folder in (SOURCE_DIR, STANDINS) if (folder / relative).exists()]
            self._loaded[name] = self._load(ours[0]) if ours else __import__(name)
        return self._loaded[name]

    def import_(self, name, _globals=None, _locals=None, members=(), _level=0):
        if name == "ehnode":  # as in `from ehnode import chip`
            return types.SimpleNamespace(**{member: self[f"ehnode.{member}"] for member in members})
        return self[name]

    def names(self):
        return set(self._loaded)

    def _load(self, path):
        module = types.ModuleType(path.stem)
        module.__builtins__ = vars(builtins) | {"_small": small, "__import__": self.import_}
        exec(_compiled(path), vars(module))
        return module


def on_chip(name, release=29):
    """Return the modules on this chip. `time.slept` lists its waits, and `sys.errors` what it has printed."""
    slept, errors = [], []
    poll = types.SimpleNamespace(register=lambda *_: None, ipoll=lambda ms: slept.append(ms) or ())
    modules = Modules(
        time=types.SimpleNamespace(sleep_ms=slept.append, slept=slept, ticks_ms=lambda: sum(slept)),
        select=types.SimpleNamespace(poll=lambda: poll, POLLIN=1),
        sys=types.SimpleNamespace(stdin=None, print_exception=errors.append, errors=errors),
    )
    modules["chips"].become(name, modules["sys"], release)
    return modules
