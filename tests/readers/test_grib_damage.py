"""A simulated GRIB file that is cut off, damaged or changed gives the right numbers, or an error that names it."""

import io
import os
import tracemalloc
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import windgrid as wg
from windgrid.conventions.errors import ReadError

pytest.importorskip("cfgrib")

from tests.simulated_grib import as_one_message, decoded, encoded, mutated, overwritten, section
from windgrid.readers.grids.grib.index import scan
from windgrid.readers.grids.grib.opening import open_grib
from windgrid.readers.grids.grib.sections import DamageError

TIMES = pd.date_range("2001", periods=3, freq="h")
VALUES = np.random.default_rng(0).normal(0, 5, (3, 6, 8))
HOLED = np.where(VALUES > 5, np.nan, VALUES)


def three(edition, values=VALUES, **keys):
    return [encoded(field, time, edition=edition, **keys) for field, time in zip(values, TIMES, strict=True)]


def read(folder, content):
    (folder / "wind.grib").write_bytes(content)
    return open_grib(folder / "wind.grib", "wind.grib")[0].u10.values


@pytest.mark.parametrize("edition", [1, 2])
def test_a_file_cut_anywhere_within_a_message(tmp_path, edition):
    first, second, _ = three(edition)
    for length in range(1, len(second)):
        with pytest.raises(ReadError, match=rf"wind\.grib.* byte {len(first)} is cut off"):
            read(tmp_path, first + second[:length])


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("position", [0, 1, 2])
def test_damaged_marks_and_lengths(tmp_path, edition, position):
    messages = three(edition)
    whole = messages[position]
    if edition == 1:
        lengths = [6, *(section(whole, n) + 2 for n in (1, 2, 3))]
    else:
        lengths = [8, 15, *(section(whole, n) + 3 for n in (1, 3, 4, 5, 6, 7))]
    faults = [overwritten(whole, at, bytes([whole[at] ^ 2])) for at in (0, 3, 7, len(whole) - 1, *lengths)]
    faults += [bytes(40) + whole[40:], whole[:-40] + bytes(40), whole[:150] + whole[152:], whole[:150]]
    faults.append(np.random.default_rng(0).bytes(len(whole)))
    for fault in faults:
        with pytest.raises(ReadError, match=r"wind\.grib"):
            read(tmp_path, b"".join([*messages[:position], fault, *messages[position + 1 :]]))


@pytest.mark.parametrize(
    ("edition", "values", "number", "octet", "octets", "fault"),
    [
        (1, VALUES, 3, 11, b"\x11", "too few bytes"),
        (1, VALUES, 3, 11, b"\x08", "more data than values"),
        (1, VALUES, 3, 11, b"\0", "more data than values"),
        (1, VALUES, 3, 5, b"\x01\x00", "infinite values"),
        (1, VALUES, 1, 14, b"\x0d", "impossible date"),
        (1, VALUES, 2, 7, b"\x00\x09", "too few bytes"),
        (1, VALUES, 2, 7, b"\xf0\x00\xf0\x00", "impossible number of points"),
        (1, HOLED, 3, 7, b"\xff" * 6, "too few bytes"),
        (1, HOLED, 3, 7, bytes(3), "more data than values"),
        (2, VALUES, 5, 20, b"\x11", "too few bytes"),
        (2, VALUES, 5, 20, b"\x08", "more data than values"),
        (2, VALUES, 5, 9, b"\x2f", "does not fill its grid"),
        (2, VALUES, 5, 12, b"\x7f\xc0", "no number"),
        (2, VALUES, 3, 34, b"\x09", "rows and columns"),
        (2, VALUES, 1, 17, b"\x19", "impossible date"),
        (2, VALUES, 6, 6, b"\xfe", "earlier bitmap"),
        (2, VALUES, 6, 6, b"\0", "bitmap that is smaller"),
        (2, HOLED, 6, 7, b"\0", "does not fill its grid"),
    ],
)
def test_headers_at_odds_with_the_data(tmp_path, edition, values, number, octet, octets, fault):
    first, second, third = three(edition, values)
    second = overwritten(second, section(second, number) + octet - 1, octets)
    with pytest.raises(ReadError, match=rf"wind\.grib.* byte {len(first)} .*{fault}"):
        read(tmp_path, first + second + third)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"", bytes(3)),
        (b"", bytes(5000)),
        (b"****0000007777****\n\x01\r\r\n777\r\r\nHUXA85 ECMF 010000\r\r\n", b"\r\r\n\x03"),
        (b"\0\0\x01\xf8", b"\0\0\x01\xf8"),
    ],
    ids=["padding", "long padding", "bulletins", "Fortran records"],
)
def test_what_may_lie_between_messages(tmp_path, edition, before, after):
    messages = three(edition)
    values = read(tmp_path, b"".join(before + message + after for message in messages))
    np.testing.assert_array_equal(
        values.reshape(3, -1), np.float32([decoded(message) for message in messages])
    )


def test_a_mark_is_found_after_padding_of_any_length():
    message = encoded(VALUES[0])
    for length in (*range(250, 265), *range(1275, 1290)):
        content = message + bytes(length) + message
        assert scan(io.BytesIO(content), len(content)).fields["start"].tolist() == [0, len(message) + length]


@pytest.mark.parametrize("values", [VALUES, HOLED], ids=["plain", "through ecCodes"])
@pytest.mark.parametrize("change", ["reordered", "cut", "deleted"])
def test_a_file_that_changes_after_it_is_opened(tmp_path, values, change):
    path, messages = tmp_path / "wind.grib", three(1, values)
    path.write_bytes(b"".join(messages))
    os.utime(path, (1e9, 1e9))
    ds = wg.open_grid(path)
    if change == "deleted":
        path.unlink()
    else:
        path.write_bytes(b"".join(messages[::-1] if change == "reordered" else messages[:2]))
    with pytest.raises(ReadError, match=r"wind\.grib (has changed|cannot be read)"):
        ds.compute()


def test_the_scanner_survives_random_damage_within_a_budget_of_reads_and_memory():
    class Counted(io.BytesIO):
        reads = 0

        def read(self, length):
            self.reads += 1
            assert self.reads < 200
            assert 0 <= length <= 2**24  # a real file sets the memory aside before it finds its end
            return super().read(length)

    gusts = three(2, name="10fg", stepType="max", stepRange="0-1")
    files = [
        b"".join(f) for f in (three(1), three(1, HOLED), three(2, HOLED), gusts, [as_one_message(*three(2))])
    ]
    rng, accepted = np.random.default_rng(1), 0
    tracemalloc.start()
    try:
        for trial in range(2000):
            content = mutated(files[trial % len(files)], rng)
            with suppress(DamageError):
                fields = scan(Counted(content), len(content)).fields
                ends = fields["start"] + fields["length"]
                assert (fields["data_start"] + fields["data_length"] <= ends - 4).all()
                assert all(content[end - 4 : end] == b"7777" for end in ends)
                accepted += 1
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**20
    assert 200 < accepted < 1800


@pytest.mark.parametrize(
    ("edition", "packing", "number", "octet", "octets"),
    [
        (2, "grid_complex", 5, 32, b"\xff"),
        (2, "grid_complex", 5, 36, b"\x50"),
        (2, "grid_complex_spatial_differencing", 5, 46, b"\x80"),
        (2, "grid_complex_spatial_differencing", 5, 49, b"\x70"),
        (2, "grid_jpeg", 7, 20, b"\x01"),
        (1, "grid_second_order", 3, 17, bytes(2)),
        (2, None, 4, 18, b"\xff"),
    ],
)
def test_damage_at_which_eccodes_would_crash_or_hang(tmp_path, edition, packing, number, octet, octets):
    message = encoded(VALUES[0], edition=edition, packing=packing)
    with pytest.raises(ReadError, match=r"wind\.grib.*(do not add up|without a unit)"):
        read(tmp_path, overwritten(message, section(message, number) + octet - 1, octets))
