"""A user's folder with the unzipped library, and the real ESPHome run in it."""

import os
import shutil
import subprocess
from pathlib import Path

from arduino import rig as arduino
from support import ROOT, missing, need_tool

HERE = Path(__file__).parent
ESPHOME = ROOT / ".tools" / "esphome"


class Project:
    def __init__(self, folder, table):
        if not (ESPHOME / ".installed").is_file():
            missing("ESPHome is not installed: run `make tools`")
        self.folder, self.library = folder, folder / "EhPolicy"
        self.unzip(table)

    def unzip(self, table):
        shutil.copytree(arduino.unpacked(table, self.folder), self.library, dirs_exist_ok=True)

    def example(self, name, *changes):
        """Copy a shipped example beside the library, as its first lines say, and replace some of its text."""
        text = (self.library / "esphome" / name).read_text()
        for old, new in changes:
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        (self.folder / name).write_text(text)
        return name

    def esphome(self, *arguments):
        """Run a command that needs no network. The bare environment also lets Python keep its byte code."""
        return subprocess.run(
            [ESPHOME / "bin" / "python", "-m", "esphome", *arguments],
            cwd=self.folder,
            env={"HOME": str(self.folder), "PATH": os.environ["PATH"], "PYTHONUTF8": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )

    def generate(self, name):
        """Return the folder of the generated sources."""
        done = self.esphome("compile", "--only-generate", name)
        assert done.returncode == 0, done.stdout
        (sources,) = self.folder.glob(".esphome/build/*/src")
        return sources

    def build(self, name, *variables):
        """Return the program for this PC. ESPHome's own build would download a platform for PlatformIO."""
        sources, compilers = self.generate(name), [f"CC={need_tool('cc')}", f"CXX={need_tool('c++')}"]
        arduino.run(need_tool("make"), "-f", HERE / "Makefile", *compilers, *variables, cwd=sources)
        return sources / "program"

    def add_standins(self):
        """Add a slow network, and ESPHome's own deep_sleep with the PC as a further chip."""
        standins = shutil.copytree(HERE / "standins", self.folder / "standins")
        (original,) = ESPHOME.glob("lib/*/site-packages/esphome/components/deep_sleep")
        deep_sleep = shutil.copytree(original, standins / "deep_sleep")
        shutil.move(standins / "deep_sleep_host.cpp", deep_sleep)
        shutil.move(standins / "bench.yaml", self.folder)
        with (deep_sleep / "__init__.py").open("a") as module:
            module.write("CONFIG_SCHEMA = CONFIG_SCHEMA.validators[0]  # without its list of chips\n")
        return f"STANDINS=-DESP_PLATFORM -I{standins}/esp_idf -I{arduino.STANDINS}/esp_idf"


def run(program, folder, **variables):
    """Run one wake, and return its log."""
    environment = {name: str(value) for name, value in variables.items() if value is not None}
    # ESPHome never frees its components.
    environment |= {"HOME": str(folder), "NVS_FILE": "nvs", "ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run([program], cwd=folder, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout
