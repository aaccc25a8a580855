"""sim://avr: the Arduino library's plain sketch, built for an Uno and run in simavr.

firmware/arduino/sim/bench.c is the other side. The slots are in simavr's EEPROM.
"""

from pathlib import Path

from ehpolicy.device.programs import Program
from ehpolicy.device.sim import c_build
from ehpolicy.device.sim.c_device import QUESTION, CDevice
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import InputError, LinkError
from ehpolicy.table import Table, Zone, library, render_table

IMAGE = "PlainNode.ino.elf"
BENCH = "bench"
BUILT_IN = Table(1000, "mV", (Zone(rise=0, fall=0, action=0, setting=0, power_cdbm=None, packets=0),))

_HARDWARE_DIR = Path("/usr/share/arduino/hardware")
_PACKAGES = "gcc, gcc-avr, avr-libc, arduino-core-avr, arduino-builder, libsimavr-dev and libelf-dev"
_AVR = c_build.Toolchain("sim://avr", _PACKAGES)
_SIMAVR_HEADERS = Path("/usr/include/simavr")
_BUILT_IN_NAME_ADDRESS = 512  # after the two slots


class Uno(CDevice):
    def __init__(self, setup: Setup) -> None:
        folder = avr_bench(setup.firmware_dir)
        # Its EEPROM is as after a host has erased the built-in table, so it starts empty as the others do.
        eeprom = [str(_BUILT_IN_NAME_ADDRESS), BUILT_IN.to_bytes()[-4:].hex()]
        self._program = Program([folder / BENCH, IMAGE, *eeprom], folder)
        super().__init__(setup)

    def close(self) -> None:
        self._program.kill()

    def _run(self, answer: bytes, from_reset: bool) -> None:
        self._program.tell(bytes([from_reset]) + answer)
        while (reply := self._serve(self._question())) is not None:
            self._program.tell(b"\0" + reply)

    def _question(self) -> bytes:
        """Read the sketch's next question. bench.c ends a sketch that hangs, so this cannot wait for ever."""
        question = self._program.output.read(QUESTION.size)
        if len(question) < QUESTION.size or question[1]:  # no kind has a high byte, so this is text
            output = (question + self._program.output.read()).decode(errors="replace").strip()
            raise LinkError(f"simavr stopped with '{output}'; check the sketch and Debian's libsimavr-dev")
        return question


def avr_bench(source_dir: Path | None = None) -> Path:
    """Return the folder that holds IMAGE and BENCH, building them if need be."""
    sources = (source_dir or library.SOURCE_DIR).absolute()
    if not (sources / "sim/bench.c").is_file():
        raise InputError(f"{sources} does not hold the Arduino library; name a copy of firmware/arduino")
    tools = [_AVR.tool("arduino-builder"), _AVR.tool("avr-g++"), _AVR.tool("cc")]
    for needed in (_HARDWARE_DIR / "arduino/avr/platform.txt", _SIMAVR_HEADERS / "sim_avr.h"):
        if not needed.is_file():
            raise _AVR.lacking(str(needed))
        tools.append(str(needed))
    exported = library.library_files(BUILT_IN, render_table(BUILT_IN, ".h").decode(), sources)
    bench = [sources / "sim/bench.c", c_build.SOURCE_DIR / "sim/sim_board.h"]

    def build(folder: Path) -> None:
        unpacked = folder / "libraries" / library.NAME
        for name, content in exported.items():
            (unpacked / name).parent.mkdir(parents=True, exist_ok=True)
            (unpacked / name).write_bytes(content)
        c_build.run(sketch_command(unpacked / "examples/PlainNode", unpacked.parent, folder / "uno"), folder)
        (folder / "uno" / IMAGE).replace(folder / IMAGE)
        includes = [f"-I{unpacked / 'src'}", f"-I{bench[1].parent}"]
        c_build.run([_AVR.tool("cc"), "-O2", *includes, bench[0], "-lsimavr", "-o", BENCH], folder)

    contents = [*exported.values(), *(path.read_bytes() for path in [*bench, Path(__file__)])]
    return c_build.cached("avr", (IMAGE, BENCH), contents, tools, build)


def sketch_command(sketch_dir: Path, libraries_dir: Path, build_dir: Path) -> list[str]:
    """Return the command that compiles a sketch for an Uno, and make `build_dir`, which it would not."""
    build_dir.mkdir(exist_ok=True)
    return [
        _AVR.tool("arduino-builder"),
        *(f"-hardware={folder}" for folder in (_HARDWARE_DIR, "/usr/share/arduino-builder")),
        "-tools=/usr/bin",
        f"-libraries={libraries_dir}",
        "-fqbn=arduino:avr:uno",
        "-prefs=compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__",  # Debian's avr-gcc lacks it in C++
        f"-build-path={build_dir}",
        str(sketch_dir / f"{sketch_dir.name}.ino"),
    ]
