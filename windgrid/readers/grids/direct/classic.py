"""The header of a classic NetCDF file (CDF-1, CDF-2 or CDF-5), which says where every value lies.

The grammar is that of the NetCDF User Guide's appendix B, "File Format Specifications". The NetCDF library keeps
these places to itself, and makes up zeros for whatever lies past the end of a file that was cut off.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from windgrid.readers.grids.direct.contiguous import Contiguous
from windgrid.readers.grids.direct.sources import Extent, Source, cut_short, damaged

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1))

# Real headers take some kB. These bound the time and memory that a damaged one can cost.
_FIRST_BYTES, MOST_HEADER_BYTES, _MOST_DIMENSIONS = 2**15, 2**25, 32


class ClassicVariable(NamedTuple):
    """A variable as the header describes it."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    layout: Contiguous


class _Header:
    """A cursor that reads more of the file as it needs to."""

    def __init__(self, source: Source, size: int) -> None:
        self.source, self.size, self.data, self.at = source, size, b"", 0
        version = self.take(4)[3]
        self.count_bytes, self.offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def take(self, size: int) -> bytes:
        """The next bytes. Everything is padded to a multiple of four."""
        start, self.at = self.at, self.at + _padded(size)
        if self.at > min(self.size, MOST_HEADER_BYTES):
            raise damaged(self.source.name, "its header does not end")
        if self.at > len(self.data):
            stop = min(max(self.at, 4 * len(self.data), _FIRST_BYTES), self.size)
            self.data += next(self.source.read([Extent("", len(self.data), stop - len(self.data))])) or b""
        return self.data[start : start + size]

    def number(self, size: int | None = None) -> int:
        return int.from_bytes(self.take(size or self.count_bytes), "big")

    def names(self, tag: int) -> Iterator[str]:
        """The name of each entry of a list. The caller reads the rest of the entry."""
        stated, count = self.number(4), self.number()
        if stated != tag and (stated, count) != (0, 0):
            raise damaged(self.source.name, "its header lacks a list")
        for _ in range(count):
            if not (name := self.take(self.number()).decode(errors="replace")):
                raise damaged(self.source.name, "its header has an empty name")
            yield name

    def dtype(self) -> np.dtype:
        if (code := self.number(4)) not in _TYPES:
            raise damaged(self.source.name, f"its header has the unknown type {code}")
        return np.dtype(_TYPES[code])

    def attributes(self) -> dict[str, Any]:
        attrs = {}
        for name in self.names(_ATTRIBUTES):
            dtype = self.dtype()
            data = self.take(self.number() * dtype.itemsize)
            attrs[name] = as_attribute(name, data if dtype.kind == "S" else np.frombuffer(data, dtype))
        return attrs


def as_attribute(name: str, stored: Any) -> Any:
    """Bytes of text, or an array, in the form that the package netCDF4 gives an attribute."""
    if isinstance(stored, bytes):
        return bytes(stored) if name == "_FillValue" else stored.decode(errors="replace").replace("\0", "")
    values = np.ravel(stored)
    if values.dtype.kind in "OSU":
        texts = [as_attribute(name, text) if isinstance(text, bytes) else text for text in values.tolist()]
        return texts[0] if len(texts) == 1 else texts
    values = values.astype(values.dtype.newbyteorder("="))
    return values[0] if values.size == 1 else values


def read_header(source: Source, size: int) -> tuple[dict[str, ClassicVariable], dict[str, Any]]:
    """The variables and the attributes of a file of ``size`` bytes, which must hold all their values."""
    header = _Header(source, size)
    records = header.number()
    dimensions = [(name, header.number()) for name in header.names(_DIMENSIONS)]
    attrs = header.attributes()
    entries = {}
    for name in header.names(_VARIABLES):
        numbers = [header.number() for _ in range(min(header.number(), _MOST_DIMENSIONS + 1))]
        if len(numbers) > _MOST_DIMENSIONS or max(numbers, default=-1) >= len(dimensions):
            raise damaged(source.name, f"its header gives {name!r} dimensions that it lacks")
        own, dtype, _ = header.attributes(), header.dtype(), header.number()
        entries[name] = ([dimensions[n] for n in numbers], own, dtype, header.number(header.offset_bytes))

    # The record dimension has the length 0. Each record holds one step of every variable that begins with it.
    steps = {
        name: math.prod(length for _, length in dims[1:]) * dtype.itemsize
        for name, (dims, _, dtype, _) in entries.items()
        if dims and not dims[0][1]
    }
    record_bytes = sum(map(_padded, steps.values())) if len(steps) > 1 else sum(steps.values())
    if records == 256**header.count_bytes - 1 and record_bytes:  # a file that is written as a stream
        records = max(size - min(entries[name][3] for name in steps), 0) // record_bytes
    variables = {}
    for name, (dims, own, dtype, begin) in entries.items():
        if not all(length for _, length in dims[1:]) or begin < header.at:
            raise damaged(source.name, f"its header gives {name!r} no place")
        shape = tuple(length or records for _, length in dims)
        if math.prod(shape) * dtype.itemsize > size:
            raise cut_short(source.name)
        layout = Contiguous.of(shape, dtype, begin, record_bytes if name in steps else 0)
        if layout.end > size:
            raise cut_short(source.name)
        variables[name] = ClassicVariable(tuple(dim for dim, _ in dims), shape, own, layout)
    return variables, attrs


def _padded(size: int) -> int:
    return -(-size // 4) * 4
