"""The zip for Arduino, PlatformIO, CMake, ESP-IDF, Zephyr and ESPHome. See docs/guide/arduino.md."""

import io
import re
import struct
import time
import zipfile
import zlib
from pathlib import Path

from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.resources import FIRMWARE_DIR
from ehpolicy.table.format import Table

SOURCE_DIR = FIRMWARE_DIR / "arduino"
NAME = "EhPolicy"
HEADER = "src/eh_policy_table.h"
LARGEST_ON_ATMEGA328P_BYTES = 506  # its EEPROM holds two slots, and the built-in table's checksum

_LARGEST_BYTES = 32_760  # a slot's limit in the core
_UNIX, _PLAIN_FILE = 3, 0o100644
_LEFT_BY_TOOLS = re.compile(r"(^|/)(\.|__pycache__/)")  # pip compiles the ESPHome component, for one
_FUTURE_HEADER = "src/eh_future.h"
_FUTURE_TEXT = """\
/* Arduino's builder knows a change only by a file's date, and would miss a zip that is older than its last
 * build. This file is dated years ahead, so it compiles the library every time. The table is {:08X}. */
"""
# The condition lets a user copy a header out of the library.
_REBUILD_LINES = b"""
#if defined(__has_include)
#if __has_include("eh_rebuild.h")
#include "eh_rebuild.h"
#endif
#endif
"""
_TEN_YEARS_S = 3653 * 86_400


def library_zip(table: Table, header: str) -> bytes:
    """Zip the library with `header`, the table in C. Its files are dated now, so that a build sees them."""
    now_s, content = int(time.time()), io.BytesIO()
    # PlatformIO reads a file again only if its date has changed, so this date differs by table.
    future_s = now_s + _TEN_YEARS_S + 2 * (table.checksum % 2**20)
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in library_files(table, header).items():
            dated_s = future_s if name == _FUTURE_HEADER else now_s
            entry = zipfile.ZipInfo(f"{NAME}/{name}", time.localtime(dated_s)[:6])
            if name != _FUTURE_HEADER:  # whose date may lie past 2038, where this field ends
                entry.extra = b"UT" + struct.pack("<HBI", 5, 1, now_s)  # in UTC, for other time zones
            entry.create_system, entry.external_attr = _UNIX, _PLAIN_FILE << 16
            archive.writestr(entry, data)
    return content.getvalue()


def library_files(table: Table, header: str, source_dir: Path = SOURCE_DIR) -> dict[str, bytes]:
    """Return the content of each of the library's files, by its path."""
    if (size := len(table.to_bytes())) > _LARGEST_BYTES:
        raise InputError(
            f"the table has {size} bytes, but the library takes {_LARGEST_BYTES}; use fewer zones"
        )
    own = source_dir / "library"
    paths = {path.relative_to(own).as_posix(): path for path in own.rglob("*") if path.is_file()}
    paths = {name: path for name, path in paths.items() if not _LEFT_BY_TOOLS.search(name)}
    paths |= {f"src/{path.name}": path for path in FIRMWARE_DIR.glob("c/core/*.[ch]")}
    files = {name: path.read_bytes().replace(b"\r\n", b"\n") for name, path in paths.items()}
    # The Arduino IDE passes no flags to a library, and any kind of table may arrive over the air.
    for switch in (b"#define EH_PACE ", b"#define EH_LOADS "):
        files["src/eh_table.h"] = files["src/eh_table.h"].replace(switch + b"0", switch + b"1")
    files[HEADER] = header.encode()
    for name in files.keys() - {"src/eh_rebuild.h"}:
        if name.startswith("src/") and name.endswith(".h"):
            files[name] += _REBUILD_LINES
    files[_FUTURE_HEADER] = _FUTURE_TEXT.format(table.checksum).encode()
    return dict(sorted(files.items()))


def header_in(content: bytes, limit_bytes: int) -> bytes:
    """Extract the table's header from a library, even one that was zipped again in another folder."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [name for name in archive.namelist() if f"/{name}".endswith(f"/{HEADER}")]
            if len(names) == 1:
                with archive.open(names[0]) as header:
                    return header.read(limit_bytes)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"it is not a valid zip ({error}); export the library again") from None
    raise InputError(f"it holds {len(names) or 'no'} {HEADER}; name a library from `ehpolicy export`")


def size_warning(table: Table) -> Notice | None:
    """Return a warning if the table is too large for the library to build for an Arduino Uno."""
    if (size := len(table.to_bytes())) <= LARGEST_ON_ATMEGA328P_BYTES:
        return None
    return Notice(
        "too-large-for-uno",
        f"the table has {size} bytes, but an ATmega328P (Arduino Uno) takes {LARGEST_ON_ATMEGA328P_BYTES}; "
        "for that chip, use fewer zones",
    )
