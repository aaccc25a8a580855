"""Writes the core's Python binding from its headers, so that no C declaration is typed twice."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path

import cffi

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_DIRECTIVE = re.compile(r"^#(?:.*\\\n)*.*", re.MULTILINE)
_INCLUDE = re.compile(r'^#include "(.+)"', re.MULTILINE)
_ENTRY_POINT = re.compile(r"^Problem (\w+)\((.*?)\);", re.MULTILINE | re.DOTALL)
_ITEMS = {"double": "np.float64", "float": "np.float32", "int64_t": "np.int64", "uint8_t": "np.uint8"}
_NUMBERS = {"double": "float", "float": "float", "_Bool": "bool"}
_PREAMBLE = '''"""Written by the build, from the headers in host/core."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ehpolicy.core.calling import Struct, call
'''


def write_binding(sources: Path, folder: Path) -> None:
    """Write `layout.py`, which cffi loads without parsing any C, and the typed `api.py`."""
    texts: dict[Path, str] = {}
    for header in sorted(sources.rglob("*.h")):
        if not header.stem.endswith(("_inline", "_private")):
            _read_in_order(header, sources, texts)
    declarations, ffi = "\n".join(texts.values()), cffi.FFI()
    ffi.cdef(declarations)
    ffi.set_source("layout", None)
    with contextlib.redirect_stdout(io.StringIO()):
        ffi.emit_python_code(str(folder / "layout.py"))
    names = [name for body in texts.values() for name in re.findall(r"^\} (\w+);", body, re.MULTILINE)]
    parts = [_PREAMBLE, *(_declaration(ffi.typeof(name)) for name in names), *_functions(ffi, declarations)]
    (folder / "api.py").write_text("\n\n".join(filter(None, parts)), encoding="utf-8")


def _read_in_order(header: Path, sources: Path, texts: dict[Path, str]) -> None:
    """Add the header's declarations to `texts`, after those of the headers that it includes."""
    if header not in texts:
        text = _COMMENT.sub("", header.read_text(encoding="utf-8"))
        for name in _INCLUDE.findall(text):
            _read_in_order(sources / name, sources, texts)
        texts[header] = _DIRECTIVE.sub("", text)


def _is_array(ctype: "cffi.FFI.CType") -> bool:
    return bool(ctype.kind == "struct" and ctype.fields[0][0] in ("items", "structs"))


def _annotation(ctype: "cffi.FFI.CType") -> str:
    ctype = ctype.item if ctype.kind == "pointer" else ctype
    if _is_array(ctype) and ctype.fields[0][0] == "structs":
        return f"list[{ctype.fields[0][1].type.item.cname}]"
    if _is_array(ctype):
        return f"NDArray[{_ITEMS.get(ctype.fields[0][1].type.item.cname, 'np.void')}]"
    if ctype.kind == "array":
        return f"list[{_annotation(ctype.item)}]"
    return str(ctype.cname) if ctype.kind == "struct" else _NUMBERS.get(ctype.cname, "int")


def _declaration(ctype: "cffi.FFI.CType") -> str:
    if ctype.kind == "enum":
        return "".join(f"{name} = {value}\n" for name, value in ctype.relements.items())
    if _is_array(ctype):
        return ""
    fields = "".join(f"    {name}: {_annotation(field.type)}\n" for name, field in ctype.fields)
    return f"@dataclass(frozen=True, kw_only=True, eq=False)\nclass {ctype.cname}(Struct):\n{fields}"


def _functions(ffi: cffi.FFI, declarations: str) -> Iterator[str]:
    for function, text in _ENTRY_POINT.findall(declarations):
        parameters = re.findall(r"\s*([^,]+?)\b(\w+)\s*(?:,|$)", text)
        returned = _annotation(ffi.typeof(parameters.pop()[0])) if parameters[-1][1] == "result" else None
        typed = ", ".join(f"{name}: {_annotation(ffi.typeof(ctype))}" for ctype, name in parameters)
        names = ", ".join(name for _, name in parameters)
        called = f'call("{function}", {names})'
        body = f'return cast("{returned}", {called})' if returned else called
        yield f"def {function}(*, {typed}) -> {returned}:\n    {body}\n"
