"""Check that packed values fill their grid, and tell which fields windgrid can unpack by itself."""

import numpy as np

from windgrid.readers.grids.grib.sections import NO_BITMAP, UNSTATED, DamageError

# ecCodes sets memory aside for as many points as a header claims. The finest global models have a fifth of this.
_MOST_POINTS = 2**27
# Encoders round a section up to an even length, or to a word.
_PADDING_BYTES = 8
_MOST_BITS = 32
# 10^−D, by the repeated division or multiplication that gives ecCodes' own rounding.
_MOST_DIGITS = 30
_DECIMAL_FACTORS = np.concatenate(
    [
        np.multiply.accumulate(np.full(_MOST_DIGITS, 10.0))[::-1],
        np.divide.accumulate([1.0, *[10.0] * _MOST_DIGITS]),
    ]
)


def check_sizes(fields: np.ndarray, points: np.ndarray) -> None:
    """Raise unless the headers of ``fields`` agree with grids of so many ``points``."""
    _refuse(fields, (points < 1) | (points > _MOST_POINTS), "has an impossible number of points")
    short = (fields["bitmap_start"] > 0) & (8 * fields["bitmap_length"] < points)
    _refuse(fields, short, "has a bitmap that is smaller than its grid")
    whole = fields["bitmap_start"] == NO_BITMAP
    check_counts(fields[whole], points[whole])
    unscaled = (fields["simple"] == 1) & ~np.isfinite(_references(fields))
    _refuse(fields, unscaled, "has a reference value that is no number")


def check_counts(fields: np.ndarray, counts: np.ndarray) -> None:
    """Raise unless ``fields`` hold so many packed values."""
    _refuse(fields, (fields["count"] != UNSTATED) & (fields["count"] != counts), "does not fill its grid")
    simple = fields["simple"] == 1
    spare = 8 * fields["data_length"] - counts * fields["bits"]
    _refuse(fields, simple & (spare < 0), "has too few bytes for its values")
    # Room for another bit in every value means that their width is misstated.
    _refuse(
        fields, simple & (spare >= np.maximum(counts, 8 * _PADDING_BYTES + 1)), "has more data than values"
    )


def scales(fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which fields are plainly packed; and for each a row of R, 2^E and 10^−D (see `FIELD`).

    Plain is simple packing without a bitmap, within the range of float32.
    """
    bits, digits = fields["bits"], fields["decimal_scale"]
    reference = _references(fields)
    binary = np.ldexp(1.0, fields["binary_scale"].clip(-200, 200).astype(np.int32))
    decimal = _DECIMAL_FACTORS[digits.clip(-_MOST_DIGITS, _MOST_DIGITS) + _MOST_DIGITS]
    plain = (fields["simple"] == 1) & (fields["bitmap_start"] == NO_BITMAP) & (bits <= _MOST_BITS)
    plain &= (abs(fields["binary_scale"]) < 200) & (abs(digits) <= _MOST_DIGITS)
    plain &= (abs(reference) + binary * 2.0**bits) * decimal < 1e38
    # Whether D applies to a constant field is a matter on which decoders differ.
    plain &= (bits > 0) | (digits == 0)
    return plain, np.stack([reference, binary, decimal], axis=1)


def _references(fields: np.ndarray) -> np.ndarray:
    """R. An IBM float is a sign, a power of 16 in excess of 64, and a fraction of 24 bits."""
    words = fields["reference_word"]
    size = np.ldexp((words & 0xFFFFFF).astype(float), (4 * ((words >> 24 & 0x7F) - 64) - 24).astype(np.int32))
    with np.errstate(invalid="ignore"):  # a signalling NaN
        ieee = words.astype(np.uint32).view(np.float32).astype(float)
    return np.where(fields["edition"] == 1, np.where(words >> 31, -size, size), ieee)


def _refuse(fields: np.ndarray, faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        raise DamageError(f"the message at byte {fields['start'][faulty][0]} {fault}")
