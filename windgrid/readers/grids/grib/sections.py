"""Walk the sections of one GRIB message, and say where its values lie and how they are packed.

Only lengths, dates and packing numbers are parsed here. What a message holds is left to ecCodes. Octets are numbered
from 1 within their section, as in WMO's FM 92 GRIB. That manual was not seen at first hand: the layout follows
ecCodes' definition files, and is tested against ecCodes.
"""

import datetime
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

# One row for each field. Simple packing stores a value as an integer X, to be read as (R + X·2^E) / 10^D.
FIELD = np.dtype(
    [
        (name, np.int64)
        for name in (
            "start",  # of its message in the file
            "length",  # of its message
            "part",  # its place among the fields of that message
            "edition",
            "reference_time",  # in seconds since 1970, or UNDATED
            "bitmap_start",  # in the file; NO_BITMAP, or PREDEFINED_BITMAP
            "bitmap_length",
            "data_start",
            "data_length",
            "count",  # of packed values; UNSTATED in GRIB 1
            "simple",  # 1 for simple packing, and only then do the next four mean anything
            "bits",  # in each X
            "binary_scale",  # E
            "decimal_scale",  # D
            "reference_word",  # the 32 bits of R: an IBM float in GRIB 1, an IEEE one in GRIB 2
        )
    ]
)
NO_BITMAP, PREDEFINED_BITMAP, UNSTATED, UNDATED = 0, -1, -1, -(2**62)

# A field's kind, which is its headers less the reference time and the packing, and its row.
Field = tuple[bytes, tuple[int, ...]]
# The start and length of each of GRIB 2's sections, by its number.
Spans = dict[int, tuple[int, int]]

# The units of a step that always last equally long, unlike months and years: GRIB 1's table 4, GRIB 2's table 4.4.
_FIXED_UNITS = {1: {0, 1, 2, 10, 11, 12, 13, 14, 254}, 2: {0, 1, 2, 10, 11, 12, 13}}
# GRIB 2's product templates for an instant; and for an interval, with the octets before the date of its end.
_INSTANTS = {0, 1, 2, 15}
_INTERVALS = {8: 34, 11: 37, 12: 36}
# The sections that may follow each of GRIB 2's, and the least length of each.
_NEXT = {0: (1,), 1: (2, 3), 2: (3,), 3: (4,), 4: (5,), 5: (6,), 6: (7,), 7: (2, 3, 4)}
_SHORTEST = {1: 21, 2: 5, 3: 14, 4: 9, 5: 11, 6: 6, 7: 5}
# No header is longer, even one that lists the coordinates of every row and level.
_LONGEST_HEADER = 2**24
# Before this time ecCodes counts days in the Julian calendar.
_GREGORIAN_START = int(np.datetime64("1583", "s").astype(np.int64))
_EPOCH = datetime.date(1970, 1, 1).toordinal()


class DamageError(ValueError):
    """Bytes that no whole GRIB message has. The text continues "the message at byte n"."""


def message_fields(file: BinaryIO, start: int, size: int) -> tuple[int, list[Field]]:
    """The length and the fields of the message whose mark is at ``start``, in a file of ``size`` bytes."""
    indicator = _read(file, start, 16)
    if indicator[7] == 1:
        length, fields = _edition_1(file, start, int.from_bytes(indicator[4:7]))
    elif indicator[7] == 2:
        length = int.from_bytes(indicator[8:])
        if start + length > size:
            raise DamageError("is cut off")
        fields = [
            _edition_2(file, start, length, indicator[6:8], part, spans)
            for part, spans in enumerate(_field_spans(file, start, length))
        ]
    else:
        raise DamageError(f"is of the unknown edition {indicator[7]}")
    if _read(file, start + length - 4, 4) != b"7777":
        raise DamageError("lacks its end mark, 7777")
    return length, fields


def single_field(file: BinaryIO, start: int, length: int, part: int) -> bytes:
    """One field of a message as a message of its own. ecCodes reads later fields only through a global switch."""
    indicator = _read(file, start, 8)
    if indicator[7] == 1 or len(fields := list(_field_spans(file, start, length))) == 1:
        return _read(file, start, length)
    body = b"".join(_read(file, *span) for _, span in sorted(fields[part].items()))
    return indicator + (len(body) + 20).to_bytes(8) + body + b"7777"


def _read(file: BinaryIO, start: int, length: int) -> bytes:
    file.seek(start)
    if len(data := file.read(length)) < length:
        raise DamageError("is cut off")
    return data


def _signed(octets: bytes) -> int:
    """GRIB writes a sign bit and a magnitude."""
    value = int.from_bytes(octets)
    return value if value < 0x8000 else 0x8000 - value


def _seconds(year: int, month: int, day: int, hour: int, minute: int) -> int:
    try:
        days = datetime.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return UNDATED
    return UNDATED if minute > 59 or 60 * hour + minute > 1440 else ((days * 24 + hour) * 60 + minute) * 60


def _section_length(file: BinaryIO, start: int, shortest: int) -> int:
    if (length := int.from_bytes(_read(file, start, 3))) < shortest:
        raise DamageError("has a section that is too short")
    return length


def _edition_1(file: BinaryIO, start: int, length: int) -> tuple[int, list[Field]]:
    at = start + 8
    product = _read(file, at, _section_length(file, at, 28))
    at += len(product)
    grid = _read(file, at, _section_length(file, at, 32)) if product[7] & 0x80 else b""
    at += len(grid)
    bitmap = (NO_BITMAP, 0)
    if product[7] & 0x40:
        span = _section_length(file, at, 6)
        bitmap = (PREDEFINED_BITMAP, 0) if any(_read(file, at + 4, 2)) else (at + 6, span - 6)
        at += span
    packing = _read(file, at, 11)
    span = int.from_bytes(packing[:3])
    if length & 0x800000 and span < 120:
        # ECMWF counts a message too long for three octets in units of 120, and puts the excess in section 4's length.
        length = (length & 0x7FFFFF) * 120 - span + 4
        span = start + length - 4 - at
    # Some encoders pad between the data and the end mark.
    if span < 11 or not 0 <= start + length - 4 - (at + span) < 120:
        raise DamageError("has sections that do not add up to its length")

    time = _seconds(100 * (product[24] - 1) + product[12], *product[13:17])
    # The flag of a bitmap is octet 8's second bit, and D is in octets 27 and 28.
    kind = b"\1" + product[:7] + product[8:12] + product[17:24] + product[25:26] + product[28:] + grid
    if product[17] not in _FIXED_UNITS[1] or time < _GREGORIAN_START:
        kind += b"at %d" % time
    # Harmonics, second-order packing and further flags are not simple. A grid known only by number may omit poles.
    simple = bool(grid) and not packing[3] & 0xD0 and packing[4:6] != b"\xff\xff"
    numbers = (packing[10], _signed(packing[4:6]), _signed(product[26:28]), int.from_bytes(packing[6:10]))
    row = (start, length, 0, 1, time, *bitmap, at + 11, span - 11, UNSTATED, simple, *numbers)
    return length, [(kind, row)]


def _field_spans(file: BinaryIO, start: int, length: int) -> Iterator[Spans]:
    """The sections of each field of a GRIB 2 message. A later field repeats only those that have changed."""
    at, end, previous = start + 16, start + length - 4, 0
    spans: Spans = {}
    last_bitmap = None
    while at < end:
        span, number = struct.unpack(">IB", _read(file, at, 5))
        if number not in _NEXT[previous]:
            raise DamageError("has its sections out of order")
        if span < _SHORTEST[number] or at + span > end or (number < 6 and span > _LONGEST_HEADER):
            raise DamageError("has sections that do not add up to its length")
        spans[number] = (at, span)
        if number == 6:
            indicator = _read(file, at + 5, 1)[0]
            if indicator == 254:
                if last_bitmap is None:
                    raise DamageError("refers to an earlier bitmap that it does not have")
                spans[6] = last_bitmap
            elif indicator != 255:
                last_bitmap = spans[6]
        elif number == 7:
            yield dict(spans)
        at, previous = at + span, number
    if previous != 7:
        raise DamageError("ends before its data")


def _edition_2(file: BinaryIO, start: int, length: int, discipline: bytes, part: int, spans: Spans) -> Field:
    origin, product, packing = _read(file, *spans[1]), _read(file, *spans[4]), _read(file, *spans[5])
    local = _read(file, *spans[2]) if 2 in spans else b""
    time = _seconds(int.from_bytes(origin[12:14]), *origin[14:18])
    kind = b"".join(
        (b"\2", discipline, origin[:12], origin[18:], local, _read(file, *spans[3]), _timeless(product, time))
    )
    (at, span), (data, data_span) = spans[6], spans[7]
    indicator = _read(file, at + 5, 1)[0]
    bitmap = (
        (NO_BITMAP, 0) if indicator == 255 else (PREDEFINED_BITMAP, 0) if indicator else (at + 6, span - 6)
    )
    simple = packing[9:11] == b"\0\0"
    numbers = (0, 0, 0, 0)
    if simple:
        if len(packing) < 20:
            raise DamageError("has a section that is too short")
        numbers = (
            packing[19],
            _signed(packing[15:17]),
            _signed(packing[17:19]),
            int.from_bytes(packing[11:15]),
        )
    count = int.from_bytes(packing[5:9])
    return kind, (start, length, part, 2, time, *bitmap, data + 5, data_span - 5, count, simple, *numbers)


def _timeless(product: bytes, time: int) -> bytes:
    """GRIB 2's section 4, alike in fields whose valid times lie equally far from their reference ``time``."""
    template = int.from_bytes(product[7:9])
    if template <= 15 and product[17:18] == b"\xff":  # ecCodes would never return from seeking its valid time
        raise DamageError("has a step without a unit")
    if len(product) >= 34 and product[17] in _FIXED_UNITS[2] and time >= _GREGORIAN_START:
        if template in _INSTANTS:
            return product
        at = _INTERVALS.get(template)
        if at and len(product) >= at + 19 and product[at + 14] in _FIXED_UNITS[2]:
            end = _seconds(int.from_bytes(product[at : at + 2]), *product[at + 2 : at + 6])
            if end != UNDATED:
                return product[:at] + product[at + 6 :] + b"after %d" % (end - time)
    return product + b"at %d" % time
