"""windgrid's own reading of GRIB gives what ecCodes and cfgrib give. All files but one are simulated."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windgrid as wg
from windgrid.conventions.errors import WindgridWarning

pytest.importorskip("cfgrib")

import eccodes

from tests.simulated_grib import (
    ERA5,
    as_one_message,
    decoded,
    encoded,
    opened_by_cfgrib,
    overwritten,
    redated,
    regular_grid,
    section,
)
from windgrid.readers.grids import memory
from windgrid.readers.grids.grib import library, reading
from windgrid.readers.grids.grib.index import index_file
from windgrid.readers.grids.grib.opening import open_grib

pytestmark = pytest.mark.filterwarnings("error::windgrid.conventions.errors.WindgridWarning")

HOURS = pd.date_range("1999-12-31 21:00", periods=6, freq="h")
RUNS = pd.to_datetime(["2000-02-28 18:00", "2000-02-29 06:00", "2000-02-29 18:00"])


def saved(folder, messages, name="wind.grib"):
    (folder / name).write_bytes(b"".join(messages))
    return folder / name


def assert_same_bits(ours, theirs):
    assert ours.dtype == np.float32
    np.testing.assert_array_equal(
        ours.view(np.uint32), np.asarray(theirs, np.float32).view(np.uint32), strict=True
    )


def assert_as_cfgrib(path):
    ours, theirs = open_grib(path, path.name), opened_by_cfgrib(path)
    assert [list(ds.variables) for ds in ours] == [list(ds.variables) for ds in theirs]
    for one, other in zip(ours, theirs, strict=True):
        xr.testing.assert_identical(one, other)
        assert [v.dtype for v in one.variables.values()] == [v.dtype for v in other.variables.values()]
    return ours


def test_a_real_file(data):
    path = data / "grids" / "layouts" / "wind_20x20.grib"
    (ds,), content = assert_as_cfgrib(path), path.read_bytes()
    assert_same_bits(ds.u10.values.ravel(), decoded(content[:432]))
    assert_same_bits(ds.v10.values.ravel(), decoded(content[432:]))


def with_decimal_scale(message, digits):
    """ecCodes chooses a decimal scale of its own if it is given the number of bits."""
    at = section(message, 1) + 26 if message[7] == 1 else section(message, 5) + 17
    return overwritten(message, at, (abs(digits) + 0x8000 * (digits < 0)).to_bytes(2))


def some_of(rng, size):
    """A slice, a number, or a list in any order and with repeats."""
    first, last = np.sort(rng.integers(0, size + 1, 2))
    steps = slice(first, max(last, first + 1), rng.choice([1, 1, 2]))
    choices = (slice(None), slice(None, None, -1), steps, rng.integers(size), rng.integers(0, size, 4))
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_any_simple_packing_and_any_selection_equal_eccodes(tmp_path, monkeypatch, edition, seed):
    rng = np.random.default_rng([edition, seed])
    shape, messages = rng.integers(2, 14, 2), []
    for bits, time in zip(range(33), pd.date_range("2001", periods=33, freq="h"), strict=True):
        size = 10 ** rng.uniform(-3, 4)
        values = size * (rng.normal(size=shape) * bool(bits) + rng.choice([-5, 0, 5]))
        digits = int(rng.integers(-8, 9)) * bool(bits)
        messages.append(with_decimal_scale(encoded(values, time, edition=edition, bitsPerValue=bits), digits))
    path = saved(tmp_path, [messages[i] for i in rng.permutation(33)])
    fields = index_file(str(path), path.name)[1].fields
    assert set(fields["bits"]) == set(range(33))
    assert np.ptp(fields["decimal_scale"]) > 3
    monkeypatch.setattr(library, "decode", None)  # none may be left to ecCodes
    monkeypatch.setattr(reading, "_READ_BYTES", rng.choice([64, 1000, 2**20]))
    monkeypatch.setattr(reading, "_GAP_BYTES", rng.choice([0, 2**15]))
    ours = open_grib(path, path.name)[0].u10.variable
    theirs = xr.Variable(ours.dims, np.reshape([decoded(message) for message in messages], ours.shape))
    assert_same_bits(ours.values, theirs.values)
    for _ in range(25):
        chosen = {dim: some_of(rng, size) for dim, size in ours.sizes.items()}
        assert_same_bits(ours.isel(chosen).values, theirs.isel(chosen).values)


@pytest.mark.parametrize("edition", [1, 2])
def test_every_integer_of_16_bits_at_many_scales_equals_eccodes(tmp_path, edition):
    rng, messages = np.random.default_rng(6), []
    for time in pd.date_range("2001", periods=24, freq="h"):
        values = 10 ** rng.uniform(-9, 9) * (
            np.arange(2**16).reshape(128, 512) / 2**16 - 10 ** rng.uniform(-9, 3)
        )
        message = encoded(values, time, edition=edition)
        at = len(message) - 4 - 2**17 - (edition == 1)
        message = overwritten(message, at, np.arange(2**16, dtype=">u2").tobytes())
        messages.append(with_decimal_scale(message, int(time.hour % 4 == 0)))
    ours = open_grib(saved(tmp_path, messages), "wind.grib")[0].u10.values.reshape(24, -1)
    assert (np.diff(ours) >= 0).all()
    assert_same_bits(ours, [decoded(message) for message in messages])


@pytest.mark.parametrize(
    ("edition", "packings"),
    [
        (1, ["grid_second_order", "grid_ieee"]),
        (
            2,
            [
                "grid_ccsds",
                "grid_jpeg",
                "grid_complex",
                "grid_complex_spatial_differencing",
                "grid_ieee",
            ],
        ),
    ],
)
def test_bitmaps_and_other_packings_among_plain_messages(tmp_path, edition, packings):
    rng, times = np.random.default_rng(1), iter(pd.date_range("2001", periods=30, freq="h"))
    fields = [
        rng.normal(0, 5, (9, 14)),
        np.where(rng.random((9, 14)) < 0.3, np.nan, rng.normal(0, 5, (9, 14))),
    ]
    messages = [
        encoded(v, next(times), edition=edition, packing=p) for p in [None, *packings] for v in fields
    ]
    for constant in (fields[0] * 0 + 7.25, fields[1] * 0 + 7.25, fields[0] * np.nan):
        messages += [with_decimal_scale(encoded(constant, next(times), edition=edition), d) for d in (0, 2)]
    path = saved(tmp_path, messages)
    (ds,) = assert_as_cfgrib(path)
    expected = np.reshape([decoded(message) for message in messages], ds.u10.shape)
    assert np.isnan(expected[1]).any()
    assert_same_bits(ds.u10.values, expected)
    assert_same_bits(ds.u10[::2, 3:7, [13, 0, 1]].values, expected[::2, 3:7][..., [13, 0, 1]])


def era5(field, edition):
    """Analyses, and gusts from two forecasts a day, of which the latest are preliminary."""
    gust = {"marsType": "fc", "stepType": "max"}
    for run, version in zip(RUNS, ("0001", "0001", "0005"), strict=True):
        keys = ERA5 | {"edition": edition, "expver": version}
        for step in (1, 2, 12):
            yield from (field(run + pd.Timedelta(hours=step), name, **keys) for name in ("10u", "10v", "msl"))
            yield field(run, "10fg", **keys | gust, stepRange=f"{step - 1}-{step}")
            yield field(run, "i10fg", **keys | {"marsType": "fc"}, step=step)


def members_and_levels(field, edition):
    """Some combinations are absent."""
    keys = ERA5 | {"edition": edition, "sample": "regular_ll_pl", "marsStream": "enda"}
    keys |= {"productDefinitionTemplateNumber": 1} if edition == 2 else {}
    cases = [(t, n, m, p) for t in HOURS[:3] for n in "uv" for m in (3, 0) for p in (850, 1000, 925)]
    return [field(t, n, **keys, number=m, level=p) for i, (t, n, m, p) in enumerate(cases) if i % 7 != 3]


def analyses_then_forecasts(field, edition):
    keys = ERA5 | {"edition": edition}
    return [field(t, **keys | {"marsType": "an" if t.year < 2000 else "fc"}) for t in HOURS]


def unlike_times(field, edition):
    return [
        field(t, n, edition=edition) for t in HOURS for n in ("10u", "10v", "100u") if t.hour or n == "10u"
    ]


def steps_in_minutes(field, edition):
    units = {"indicatorOfUnitOfTimeRange": 0}
    step = "P1" if edition == 1 else "forecastTime"
    return [
        field(t + pd.Timedelta("10min"), edition=edition, **units, **{step: s})
        for t in RUNS
        for s in (0, 15, 120)
    ]


def steps_in_months(field, edition):
    keys = {"indicatorOfUnitOfTimeRange": 3, "P1" if edition == 1 else "forecastTime": 1}
    return [field(t, edition=edition, **keys) for t in pd.date_range("2001", periods=4, freq="MS")]


def monthly_means(field, edition):
    months = pd.date_range("2001", periods=4, freq="MS")
    return [field(t, edition=edition, stepType="avg", stepRange=f"0-{24 * t.days_in_month}") for t in months]


def both_editions(field, edition):
    return [field(t, edition=edition if t.year < 2000 else 3 - edition) for t in HOURS]


def one_row(field, edition):
    return [field(t, edition=edition, shape=(1, 5)) for t in HOURS]


def northward(field, edition):
    keys = {"latitudeOfFirstGridPointInDegrees": 59.25, "latitudeOfLastGridPointInDegrees": 60.0}
    return [field(t, edition=edition, jScansPositively=1, **keys) for t in HOURS]


def rotated(field, edition):
    keys = {"sample": "rotated_ll_sfc", "latitudeOfSouthernPoleInDegrees": -40.0, "uvRelativeToGrid": 1}
    return [field(t, n, edition=edition, **keys) for t in HOURS[:2] for n in ("10u", "10v")]


def lambert(field, edition):
    keys = {
        "gridType": "lambert",
        "Nx": 5,
        "Ny": 4,
        "DxInMetres": 3000,
        "DyInMetres": 3000,
        "jScansPositively": 1,
    }
    keys |= dict.fromkeys(("Latin1InDegrees", "Latin2InDegrees", "latitudeOfFirstGridPointInDegrees"), 50.0)
    keys |= {"LaDInDegrees": 50.0, "numberOfDataPoints": 20} if edition == 2 else {}
    return [field(t, edition=edition, shape=20, **keys, LoVInDegrees=10.0) for t in HOURS]


def reduced_gaussian(field, edition):
    return [field(t, "u", edition=edition, sample="reduced_gg_pl_32", shape=6114) for t in HOURS[:3]]


def regular_gaussian(field, edition):
    return [field(t, edition=edition, sample="regular_gg_sfc", shape=8192) for t in HOURS[:2]]


def across_greenwich(field, edition):
    grid = regular_grid(4, 5, west=-0.2, spacing=0.1)
    return [field(t, edition=edition, **grid) for t in HOURS[:2]]


def written(folder, layout, edition):
    rng = np.random.default_rng(2)

    def field(time, name="10u", shape=(4, 5), **keys):
        return encoded(rng.normal(10, 3, shape), time, name, **keys)

    return saved(folder, layout(field, edition))


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize(
    "layout",
    [
        *(era5, members_and_levels, analyses_then_forecasts, unlike_times, steps_in_minutes, steps_in_months),
        *(monthly_means, both_editions, one_row, northward, rotated, lambert, reduced_gaussian),
        *(regular_gaussian, across_greenwich),
    ],
)
def test_whole_files_are_as_cfgrib_has_them(tmp_path, layout, edition):
    assert_as_cfgrib(written(tmp_path, layout, edition))


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (era5, {"region": (0.2, 59.4, 0.8, 59.8), "period": ("2000-02-29", None)}),
        (members_and_levels, {"chunks": {"time": 2, "latitude": 3}}),
        (reduced_gaussian, {"region": (-20, 40, 20, 60)}),
    ],
)
def test_records_are_as_they_are_through_cfgrib(tmp_path, monkeypatch, layout, options):
    path = written(tmp_path, layout, 1)
    ours = wg.open_grid(path, **options).compute()
    opened = []
    monkeypatch.setattr(
        "windgrid.readers.grids.grib.variables.datasets_of",
        lambda *_: opened.append(path) or opened_by_cfgrib(path),
    )
    xr.testing.assert_identical(ours, wg.open_grid(path, **options).compute())
    assert opened


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_dates_past_those_of_numpy(tmp_path):
    assert_as_cfgrib(saved(tmp_path, [encoded(np.eye(3), f"{year}-03-01", step=6) for year in (2200, 2300)]))


def test_several_fields_in_one_message(tmp_path):
    values = np.random.default_rng(3).normal(size=(6, 2, 4, 5))
    values[3:, :, 0] = np.nan
    pairs = [
        [encoded(v, t, n, edition=2) for v, n in zip(both, ("10u", "10v"), strict=True)]
        for t, both in zip(HOURS, values, strict=True)
    ]
    messages = [as_one_message(*pair) for pair in pairs]
    # The last v says that it has the bitmap of its u.
    at = messages[-1].rindex(b"\0\0\0\x09\x06\0")
    shared = messages[-1][16:at] + b"\0\0\0\x06\x06\xfe" + messages[-1][at + 9 :]
    messages[-1] = messages[-1][:8] + (len(shared) + 16).to_bytes(8) + shared
    (ds,) = assert_as_cfgrib(saved(tmp_path, messages))
    assert_same_bits(ds.v10.values.reshape(6, -1), [decoded(v) for _, v in pairs])


def test_a_message_too_long_for_the_length_that_grib_1_can_state(tmp_path):
    message = encoded(
        np.random.default_rng(4).random((1500, 2900)),
        bitsPerValue=32,
        **regular_grid(1500, 2900, spacing=0.01),
    )
    assert len(message) > 2**24
    source, index = index_file(str(saved(tmp_path, [message, message])), "wind.grib")
    array = reading.GribArray(source, index.fields, np.arange(2), (1500, 2900), None)
    assert_same_bits(array._read((1, slice(None), slice(None))).ravel(), decoded(message))


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize(
    "keys",
    [
        {"jPointsAreConsecutive": 1},
        {
            "iScansNegatively": 1,
            "longitudeOfFirstGridPointInDegrees": 0.75,
            "longitudeOfLastGridPointInDegrees": 0.0,
        },
        {"longitudeOfFirstGridPointInDegrees": 359.5, "longitudeOfLastGridPointInDegrees": 0.25},
    ],
    ids=["by columns", "westward", "just past Greenwich"],
)
def test_values_lie_where_eccodes_puts_them_whatever_the_scanning(tmp_path, edition, keys):
    values = np.arange(12.0).reshape(3, 4)
    for name, field in (("plain.grib", values), ("bitmap.grib", np.where(values == 5, np.nan, values))):
        message = encoded(field, edition=edition, **keys)
        wind = open_grib(saved(tmp_path, [message], name), name)[0].u10.load()
        places = {dim: xr.DataArray(decoded(message, f"{dim}s")) for dim in ("latitude", "longitude")}
        assert_same_bits(wind.sel(places).values, field.ravel())


def test_rows_in_alternate_directions(tmp_path):
    message = encoded(np.arange(6.0).reshape(2, 3), edition=2, alternativeRowScanning=1)
    assert assert_as_cfgrib(saved(tmp_path, [message]))[0].u10.values.tolist() == [[0, 1, 2], [5, 4, 3]]


@pytest.mark.parametrize("edition", [1, 2])
def test_messages_of_one_variable_on_two_grids_are_refused(tmp_path, edition):
    first = encoded(np.eye(3), edition=edition)
    shifted = encoded(np.eye(3), "2002", edition=edition, **regular_grid(3, 3, north=50.0))
    with pytest.raises(wg.WindgridError, match=r"wind\.grib.*'u10' are not all on one grid"):
        wg.open_grid(saved(tmp_path, [first, shifted]))
    earth = {"earthIsOblate": 1} if edition == 1 else {"shapeOfTheEarth": 1}
    assert_as_cfgrib(saved(tmp_path, [first, encoded(np.eye(3), "2002", edition=edition, **earth)]))


def test_faults_of_other_quantities_leave_the_wind_readable(tmp_path):
    mask = encoded(np.eye(3), name="lsm")
    undated = overwritten(mask, section(mask, 1) + 13, bytes(2))
    shifting = [encoded(np.eye(3), t, "2t", **regular_grid(3, 3, north=t.hour)) for t in HOURS[:2]]
    ds = wg.open_grid(saved(tmp_path, [undated, *shifting, *(encoded(np.eye(3), t) for t in HOURS)]))
    assert (ds.u10.values == np.eye(3)).all()
    assert [what.split()[0] for what in ds.wind.log()["what"]] == ["'t2m'", "'lsm'"]


def test_a_repeated_time_keeps_cfgribs_message_and_is_told(tmp_path):
    runs = [("2001-01-01 00:00", 12), ("2001-01-01 06:00", 6), ("2001-01-01 00:00", 18)]
    cases = [runs[i] for i in (0, 1, 1, 0, 2, 2)]
    winds = [encoded(np.eye(2) + i, time, step=step) for i, (time, step) in enumerate(cases)]
    others = [encoded(np.eye(2), time, "2t", step=step) for time, step in cases]
    path = saved(tmp_path, winds + others)
    with pytest.warns(WindgridWarning, match=r"'u10' in wind\.grib .* 4 left out") as caught:
        ds = wg.open_grid(path)
    assert len(caught) == 1
    theirs = next(part for part in opened_by_cfgrib(path) if "u10" in part)
    assert ds.u10.values[:, 0, 1].tolist() == theirs.u10.values[:, 0, 1].tolist() == [1, 4]
    assert ds.wind.log()[["action", "variable", "count"]].values.tolist() == [["values_left_out", "u10", 4]]


@pytest.mark.parametrize("edition", [1, 2])
def test_eccodes_sees_no_more_messages_of_a_long_archive_than_of_a_short_one(tmp_path, monkeypatch, edition):
    pair = [encoded(np.eye(7) * 3, name=name, edition=edition, **ERA5) for name in ("10u", "10v")]
    times = pd.date_range("2001-01-01", "2001-04-30 18:00", freq="6h")
    for month in range(1, 5):
        saved(tmp_path, [redated(m, t) for t in times[times.month == month] for m in pair], f"{month}.grib")
    wg.open_grid(tmp_path / "1.grib")
    monkeypatch.setattr(eccodes, "codes_new_from_message", None)
    monkeypatch.setattr(eccodes, "codes_grib_new_from_file", None)
    ds = wg.open_grid(tmp_path).compute()
    assert ds.indexes["time"].equals(times)
    assert (ds.v10 == np.eye(7) * 3).all()


def test_gusts_of_one_step_in_grib_2_are_of_one_kind(tmp_path):
    gusts = [encoded(np.eye(3), run, "10fg", edition=2, stepType="max", stepRange="5-6") for run in RUNS]
    assert len(index_file(str(saved(tmp_path, gusts)), "wind.grib")[1].kinds) == 1


def test_a_region_reads_only_its_rows(tmp_path, monkeypatch):
    from windgrid.readers.grids.grib import kernels

    message = encoded(np.random.default_rng(5).random((100, 400)))
    wind = open_grib(saved(tmp_path, [redated(message, t) for t in HOURS]), "wind.grib")[0].u10
    sizes, unpack = [], kernels.unpack
    monkeypatch.setattr(
        kernels, "unpack", lambda buffer, *rest: sizes.append(buffer.size) or unpack(buffer, *rest)
    )
    assert_same_bits(wind[1:4, 50:53].values[0].ravel(), decoded(message)[50 * 400 : 53 * 400])
    assert sizes == [3 * 400 * 2] * 3


def test_memory_is_used_again_only_when_nothing_refers_to_it(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_LARGE_BYTES", 0)
    messages = [encoded(np.eye(3) + t.hour, t) for t in HOURS]
    wind = open_grib(saved(tmp_path, messages), "wind.grib")[0].u10
    corner = wind[0].values.T[:1, 1:]
    second = wind[1].values
    address = second.ctypes.data
    del second
    assert [spare.ctypes.data for spare in memory._pools["spares"]] == [address]
    third, fourth = wind[2].values, wind[3].values
    assert third.ctypes.data == address
    assert [corner[0, 0], third[0, 1], fourth[0, 1]] == [21, 23, 0]
    del corner, third, fourth
    assert not memory._pools


def test_another_process_reads_a_pickled_record(tmp_path):
    message = encoded(np.eye(3) * 4)
    (tmp_path / "pickled").write_bytes(
        pickle.dumps(open_grib(saved(tmp_path, [message]), "wind.grib")[0].u10)
    )
    script = "import pickle, sys; wind = pickle.load(open(sys.argv[1], 'rb')); print(wind.values.sum())"
    run = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "pickled"], capture_output=True, check=True
    )
    assert float(run.stdout) == 12


def test_a_copy_on_another_machine_may_have_its_own_date_but_not_other_headers(tmp_path):
    path = saved(tmp_path, [encoded(np.eye(3))])
    source = replace(index_file(str(path), path.name)[0], machine="another", modified=0)
    with source.opened() as file:
        assert file.read(4) == b"GRIB"
    other = saved(tmp_path, [encoded(np.eye(3), "2002")], "other.grib")
    with pytest.raises(wg.WindgridError, match="has changed"), replace(source, path=str(other)).opened():
        pass
