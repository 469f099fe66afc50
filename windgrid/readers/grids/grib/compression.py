"""Check the sizes within compressed data, since ecCodes trusts them and ends the process if they are damaged.

Complex and second-order packing cut a field into groups, each with a length and a width in bits. JPEG 2000 makes it
an image.
"""

import struct
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from windgrid.readers.grids.grib.sections import DamageError

_MOST_BITS = 32


def check_compression(file: BinaryIO, field: np.void, message: Mapping[str, Any]) -> None:
    """Raise unless a field's groups or image, if it has any, hold all of its values and fit in its data."""
    packing, sound = message["packingType"], True
    file.seek(field["data_start"])
    if packing == "grid_jpeg":
        sound = _image_is_sound(file.read(min(field["data_length"], 24)), int(field["count"]))
    elif packing in ("grid_complex", "grid_complex_spatial_differencing"):
        sound = _complex_is_sound(message, np.frombuffer(file.read(field["data_length"]), np.uint8))
    elif (
        field["edition"] == 1 and packing.startswith("grid_second_order") and message["generalExtended2ordr"]
    ):
        sound = _second_order_is_sound(message, 8 * int(field["data_length"]))
    if not sound:
        raise DamageError(f"the message at byte {field['start']} has compressed data that do not add up")


def _image_is_sound(head: bytes, count: int) -> bool:
    """A JPEG 2000 code stream begins with the far and near corners of its image. A constant field has no stream."""
    if len(head) < 24 or not head.startswith(b"\xff\x4f\xff\x51"):
        return True
    right, bottom, left, top = struct.unpack(">4I", head[8:])
    return (right - left) * (bottom - top) == count


def _complex_is_sound(message: Mapping[str, Any], data: np.ndarray) -> bool:
    """GRIB 2's templates 5.2 and 5.3. The data begin with tables of the groups' references, widths and lengths."""
    groups, count = message["numberOfGroupsOfDataValues"], message["numberOfValues"]
    keys = ("bitsPerValue", "numberOfBitsUsedForTheGroupWidths", "numberOfBitsForScaledGroupLengths")
    bits = [message[key] for key in keys]
    if not groups or not (bits[0] or data.size):  # a constant field
        return bits[0] <= _MOST_BITS
    order = message.get("orderOfSpatialDifferencing", 0)
    octets = message["numberOfOctetsExtraDescriptors"] if order else 0
    starts = np.cumsum([(order + 1) * octets, *((groups * each + 7) // 8 for each in bits)])
    if max(*bits, 8 * octets) > _MOST_BITS or groups > count + 1 or starts[3] > data.size:
        return False
    widths = _table(data[starts[1] :], groups, bits[1]) + message["referenceForGroupWidths"]
    lengths = _table(data[starts[2] :], groups, bits[2]) * message["lengthIncrementForTheGroupLengths"]
    lengths += message["referenceForGroupLengths"]
    lengths[-1] = message["trueLengthOfLastGroup"]
    return _fit(widths, lengths, count, 8 * (data.size - starts[3]))


def _second_order_is_sound(message: Mapping[str, Any], room: int) -> bool:
    """ECMWF's second-order packing in GRIB 1, whose tables ecCodes can give once they are known to fit."""
    groups = message["numberOfGroups"]
    bits = [message[key] for key in ("widthOfWidths", "widthOfLengths", "widthOfFirstOrderValues")]
    if max(bits) > _MOST_BITS or not 0 < groups * max(sum(bits), 1) <= room:
        return False
    widths, lengths = (np.atleast_1d(message[key]) for key in ("groupWidths", "groupLengths"))
    count = lengths.sum()  # It is stated nowhere else, and is compared with the grid after decoding.
    return count <= message["numberOfPoints"] and _fit(widths, lengths, count, room - groups * sum(bits))


def _table(data: np.ndarray, count: int, bits: int) -> np.ndarray:
    """The first ``count`` integers of so many ``bits``."""
    digits = np.unpackbits(data[: (count * bits + 7) // 8], count=count * bits).reshape(count, bits)
    return digits @ (1 << np.arange(bits, dtype=np.int64)[::-1])


def _fit(widths: np.ndarray, lengths: np.ndarray, count: int, room: int) -> bool:
    """Whether groups hold ``count`` values in no more than ``room`` bits."""
    return bool(widths.max() <= _MOST_BITS and lengths.sum() == count and (widths * lengths).sum() <= room)
