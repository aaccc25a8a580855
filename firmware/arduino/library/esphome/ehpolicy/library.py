"""The library's src/ folder, which holds the C core and the table, and its way into ESPHome's build."""

import re
import zlib
from pathlib import Path

import esphome.config_validation as cv
from esphome.core import CORE
from esphome.helpers import copy_file_if_changed
from esphome.writer import clean_cmake_cache

SOURCE_DIR = Path(__file__).resolve().parents[2] / "src"
TABLE_HEADER = SOURCE_DIR / "eh_policy_table.h"

# ESPHome links every file, and these need the board of a whole node, with its clock and serial port.
_WHOLE_NODE = re.compile(r"(EhNode|eh_firmware\w*|eh_frames|eh_lines|eh_requests|eh_sleep)\.c(pp)?")


def read_table() -> bytes:
    """Return the bytes of the built-in table."""
    if not TABLE_HEADER.is_file() or not (SOURCE_DIR / "EhTurns.h").is_file():
        raise cv.Invalid(
            f"The library and its table are not in {SOURCE_DIR}. Keep the folder EhPolicy whole, "
            "as `ehpolicy export node.toml -o node.zip` makes it, with esphome/ beside src/"
        )
    array = re.search(rb"eh_policy_table\[\w*\] = \{(.*?)\}", TABLE_HEADER.read_bytes(), re.DOTALL)
    table = bytes(int(digits, 16) for digits in re.findall(rb"0x([0-9A-F]{2})", array[1] if array else b""))
    if not table.startswith(b"EH") or zlib.crc32(table[:-4]).to_bytes(4, "little") != table[-4:]:
        raise cv.Invalid(f"The table in {TABLE_HEADER} is damaged. Export the zip again, and unzip it here")
    return table


def copy_into_build() -> None:
    """Copy each file whose content has changed. The copy is dated now, however old the zip is."""
    folder = CORE.relative_src_path("ehpolicy")
    names = {name for name in _sources_in(SOURCE_DIR) if not _WHOLE_NODE.fullmatch(name)}
    old_names = _sources_in(folder)
    for name in old_names - names:
        (folder / name).unlink()
    for name in names:
        copy_file_if_changed(SOURCE_DIR / name, folder / name)
    if names != old_names:
        clean_cmake_cache()  # which lists the files


def _sources_in(folder: Path) -> set[str]:
    return {path.name for path in folder.glob("[!.]*") if path.suffix in (".h", ".c", ".cpp")}
