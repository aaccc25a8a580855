"""Passes Python's values to the core. Each array goes with its true size, and only if its type is right."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ehpolicy.core.built import layout

_Untyped = Any
"""A type, value or library of cffi's, or a value on its way there. cffi checks these when they are used."""
_Convert = Callable[[_Untyped, list[object]], object]
"""Converts a value to what cffi takes for it. The list collects whatever must outlive the result."""

_ffi: _Untyped = layout.ffi


def _open(variant: str) -> _Untyped:
    suffix = ".dll" if sys.platform == "win32" else ".so"
    return _ffi.dlopen(str(Path(layout.__file__).with_name(variant + suffix)))


_library = _open("plain")
if _library.processor_has_avx2():
    _library = _open("avx2")


class Struct:
    """The base of the core's structs. C's copy is made on first use, and shares the arrays' memory."""

    def _pointer(self) -> _Untyped:
        if (known := vars(self).get("_in_c")) is None:
            (pointer_type, converters), own, kept = _fields(type(self).__name__), vars(self), list[object]()
            fields = [convert(own[name], kept) for name, convert in converters]
            # Two threads may get here at once, and then both use the first one's copy.
            known = own.setdefault("_in_c", (_ffi.new(pointer_type, fields), kept))
        return known[0]


def call(name: str, *arguments: object) -> object:
    """Call an entry point, while other threads run. Raises ValueError where it refuses the arguments.

    Returns its `result`, if it has one. A struct comes as C's own, which has the fields of its class.
    """
    function, converters, last_type = _entry_point(name)
    kept: list[object] = []
    values = [convert(value, kept) for convert, value in zip(converters, arguments, strict=False)]
    results = [_ffi.new(last_type)] if len(values) < len(converters) else []
    if problem := function(*values, *results):
        if (condition := _ffi.string(problem).decode()) == "memory":
            raise MemoryError
        raise ValueError(f"{name} requires that {condition}")
    return results[0][0] if results else None


def dtype_of(struct: type[Struct]) -> np.dtype[np.void]:
    """Return the numpy record that has the struct's fields and layout, to make arrays of it."""
    return _dtype(_ffi.typeof(struct.__name__))


def records(struct: type[Struct], **fields: ArrayLike) -> NDArray[np.void]:
    """Return an array of the struct. Every field must be given, as an array or as one value for all."""
    dtype = dtype_of(struct)
    if unmatched := {*fields} ^ {*(dtype.names or ())}:
        raise TypeError(f"{struct.__name__} needs just its own fields, not so for {sorted(unmatched)}")
    filled = np.zeros(np.broadcast_shapes(1, *map(np.shape, fields.values())), dtype)
    for name, values in fields.items():
        filled[name] = values
    return filled


@functools.cache
def _entry_point(name: str) -> tuple[_Untyped, list[_Convert], _Untyped]:
    """Return the function, a converter for each of its parameters, and the type of the last."""
    function = getattr(_library, name)
    ctypes = _ffi.typeof(function).args
    return function, [_converter(ctype) for ctype in ctypes], ctypes[-1]


@functools.cache
def _fields(struct: str) -> tuple[_Untyped, list[tuple[str, _Convert]]]:
    """Return the type of a pointer to the struct, and each field's name and converter in C's order."""
    fields = _ffi.typeof(struct).fields
    return _ffi.typeof(f"{struct} *"), [(name, _converter(field.type)) for name, field in fields]


@functools.cache
def _dtype(ctype: _Untyped) -> np.dtype[np.void]:
    if ctype.kind == "array":
        return np.dtype((_dtype(ctype.item), (ctype.length,)))
    if ctype.kind == "struct":
        names, fields = zip(*ctype.fields, strict=True)
        formats, offsets = [_dtype(field.type) for field in fields], [field.offset for field in fields]
        return np.dtype(
            {"names": names, "formats": formats, "offsets": offsets, "itemsize": _ffi.sizeof(ctype)},
            align=True,
        )
    spelt = {"float": "float32", "_Bool": "bool"}.get(ctype.cname, ctype.cname)
    return np.dtype(spelt.removesuffix("_t"))


def _list_with_its_size(array_type: str, structs: list[Struct], kept: list[object]) -> list[object]:
    kept.append(copies := _ffi.new(array_type, [struct._pointer()[0] for struct in structs]))
    return [copies, len(structs)]


@functools.cache
def _converter(ctype: _Untyped) -> _Convert:
    """Return the converter for a C type. An array is a struct of its items and sizes, as in arrays.h."""
    if ctype.kind == "pointer":
        return lambda struct, _: struct._pointer()
    if ctype.kind != "struct":
        return lambda number, _: number.item() if isinstance(number, np.generic) else number
    if ctype.fields[0][0] == "structs":
        return functools.partial(_list_with_its_size, f"{ctype.fields[0][1].type.item.cname}[]")
    if ctype.fields[0][0] != "items":
        return lambda struct, _: struct._pointer()[0]
    items, dimensions = ctype.fields[0][1].type, len(ctype.fields) - 1
    dtype = _dtype(items.item)

    def array_with_its_sizes(array: NDArray[np.generic], kept: list[object]) -> list[object]:
        if array.dtype != dtype or array.ndim != dimensions or not array.flags.c_contiguous:
            raise TypeError(f"{ctype.cname} needs a contiguous {dimensions}-dimensional array of {dtype}")
        kept.append(buffer := _ffi.from_buffer(items, array))
        return [buffer, *array.shape]

    return array_with_its_sizes
