"""The one-pass kernels, for storms and for sectors, against their plain definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windgrid as wg
from tests.events.test_storms import awkward, chunked, plain_peaks
from tests.simulated import records, windy_records
from windgrid.conventions.compass import direction_of, sector_index
from windgrid.engine import sectors as labelling
from windgrid.engine.kernels import dense, in_memory_order
from windgrid.events import peaks, ranking, storms

SEEDS = st.integers(0, 10**6)


def tied_and_gappy(rng, rows, sites):
    """Times with steps of any length, and speeds with ties, calms, gaps, codes and the odd infinity."""
    times = np.cumsum(rng.choice([1, 1, 1, 1, 2, 7, 40], rows))
    speed = rng.integers(0, rng.choice([3, 12, 1000]), (rows, sites)).astype(rng.choice(["f4", "f8"]))
    for odd, share in ((np.nan, rng.choice([0, 0.4])), (-9, 0.02), (-0.0, 0.02), (np.inf, 0.002)):
        speed[rng.random(speed.shape) < share] = odd
    return times, speed


def one_pass(speed, labels, channels, times, separation, sites):
    """For each (channel, site), the rows and values of its peaks; and each site's count of values."""
    windows, wind = peaks.windows_of(times, separation), in_memory_order(speed, None)
    found = peaks.no_candidates(windows, channels, sites, speed.dtype)
    counts = peaks.find_peaks(wind, windows, sites.start, found, 0)
    stored = dense(labels.T if wind[2] else labels)
    peaks.find_labelled_peaks(wind[0], stored, wind[2], windows, sites.start, found)
    return found, peaks.keep_peaks(*found, 0, times.size, 0.0), counts


@given(SEEDS, st.sampled_from([1, 2, 5, 24, 150]), st.sampled_from("CF"))
def test_every_channels_peaks_are_those_of_its_own_winds(seed, separation, order):
    rng = np.random.default_rng(seed)
    times, speed = tied_and_gappy(rng, int(rng.integers(1, 300)), 11)
    labels = rng.integers(-1, 3, speed.shape).astype(np.int8)
    start = int(rng.integers(0, 3))
    found, total, counts = one_pass(
        np.asarray(speed, order=order), labels, 4, times, separation, slice(start, 11)
    )
    np.testing.assert_array_equal(counts, (speed[:, start:] >= 0).sum(axis=0))
    for channel, site in np.ndindex(total.shape):
        own = np.where((labels == channel - 1) | (channel == 0), speed, np.nan)[:, start + site]
        expected, is_peak = plain_peaks(own, times, separation), found.value[:, channel, site] > 0
        assert found.row[is_peak, channel, site].tolist() == expected
        assert found.value[is_peak, channel, site].tolist() == own[expected].tolist()
        assert total[channel, site] == len(expected)


def test_a_site_has_the_same_peaks_in_any_tile():
    rng = np.random.default_rng(0)
    times, few = tied_and_gappy(rng, 90, 7)
    labels, copies = rng.integers(-1, 3, few.shape).astype(np.int8), peaks.TILE // 7 + 9
    alone = one_pass(few, labels, 4, times, 9, slice(0, 7))[0]
    many = one_pass(np.tile(few, copies), np.tile(labels, copies), 4, times, 9, slice(0, 7 * copies))[0]
    np.testing.assert_array_equal(many.value, np.tile(alone.value, copies))
    np.testing.assert_array_equal(many.row[many.value > 0], np.tile(alone.row, copies)[many.value > 0])


@given(SEEDS, st.integers(1, 80), st.sampled_from([0, 3.5]), st.integers(0, 2))
def test_the_network_ranks_and_merges_as_a_stable_sort_does(seed, keep, floor, others):
    rng = np.random.default_rng(seed)
    size, sites = int(rng.integers(1, 140)), int(rng.choice([1, 5, ranking.TILE // 2 + 3]))
    value = rng.integers(1, rng.choice([6, 500]), (size, 2, sites)).astype(np.float32)
    value[rng.random(value.shape) < rng.random()] = -1
    fields = {
        "value": value,
        "row": np.indices(value.shape, np.int32)[0],
        "direction": rng.random(value.shape),
    }
    fields = dict(list(fields.items())[: 1 + others])
    cut = rng.integers(size + 1)
    early, late = (
        ranking.ranked({name: values[part] for name, values in fields.items()}, keep, floor)
        for part in (slice(cut), slice(cut, None))
    )
    order = np.argsort(-value, axis=0, kind="stable")[: min(keep, (value > floor).sum(axis=0).max())]
    listed = np.take_along_axis(value, order, 0) > floor
    for ours in (ranking.ranked(fields, keep, floor), ranking.merged(early, late, keep)):
        np.testing.assert_array_equal(ours["value"] > 0, listed)
        for name, values in fields.items():
            np.testing.assert_array_equal(ours[name][listed], np.take_along_axis(values, order, 0)[listed])


@pytest.mark.filterwarnings("ignore::windgrid.WindgridWarning")
@settings(max_examples=12)
@given(SEEDS, st.booleans())
def test_sector_storms_match_a_plain_loop_in_any_chunks(seed, transposed):
    ds, hours = awkward(seed, 3)
    table = chunked(ds, seed, transposed).wind.storms(sectors=4, storms_per_year=15).compute()
    for site, sector in np.ndindex(2, 4):
        own = np.where(sector_index(ds.direction[:, site], 4) == sector, ds.speed[:, site], np.nan)
        rows, mine = plain_peaks(own, hours, 48), table.isel(site=site, sector=sector)
        kept = sorted(sorted(rows, key=lambda row: -own[row])[: round(15 * float(mine.sector_n_years))])
        np.testing.assert_array_equal(mine.sector_time.dropna("storm"), ds.time[kept])
        assert mine.sector_n_storms == len(rows)


@settings(max_examples=12)
@given(SEEDS)
def test_between_calms_each_sector_has_its_highest_wind(seed):
    rng = np.random.default_rng(seed)
    # Spells of 20 days, longer than many chunks, each begun by a calm day.
    speed = rng.integers(8, 14, (12, 160)).astype(float)
    speed[:, :8] = 0
    direction = rng.choice([0.0, 90, 180, 270], speed.shape, p=[0.6, 0.39, 0.005, 0.005])
    ds = records(speed.reshape(-1, 1), "1999-09-20", "3h", direction=direction.reshape(-1, 1))
    table = chunked(ds, seed, False).wind.storms(sectors=4, separation="lulls", threshold=0).compute()
    for sector in range(4):
        own = np.where(direction == 90 * sector, speed, 0)
        rows = (own.argmax(axis=1) + 160 * np.arange(12))[own.max(axis=1) > 0]
        mine = table.isel(site=0, sector=sector)
        np.testing.assert_array_equal(mine.sector_time.dropna("storm"), ds.time[rows])
        assert mine.sector_n_storms == rows.size


@pytest.mark.filterwarnings("ignore::windgrid.WindgridWarning")
@pytest.mark.parametrize("separation", ["48h", "lulls"])
@pytest.mark.parametrize("components", [False, True])
def test_storms_do_not_depend_on_the_batches_of_sites(monkeypatch, separation, components):
    ds = windy_records(np.random.default_rng(7), 1.5, 7).chunk(time=4000)
    options = {"method": "ximis", "sectors": 4, "min_years": 1, "storms_per_year": 12, "confidence": None}
    options |= {"separation": separation, "components": components}
    whole = ds.wind.extremes(**options).compute()
    monkeypatch.setattr(storms, "BATCH_LISTS", 15)
    assert np.isfinite(whole.sector_return_level).all()
    assert ds.wind.extremes(**options).compute().identical(whole)


@given(SEEDS, st.sampled_from([2, 3, 7, 12, 16, 36, 72]), st.sampled_from("CF"), st.booleans())
def test_components_fall_in_the_sector_of_their_exact_direction(seed, sectors, order, rotated):
    rng = np.random.default_rng(seed)
    dtype, shape = rng.choice(["f4", "f8"]), (400, 9)
    rotation = rng.choice([0, 15, -33.3, 180, 5000.5, np.nan], 9) if rotated else None
    # Winds on the edges and centres of sectors, and at every small distance from them.
    degrees = rng.integers(0, 2 * sectors, shape) * 180 / sectors - np.nan_to_num(rotation if rotated else 0)
    degrees += rng.choice([-1, 0, 1], shape) * 10 ** rng.uniform(-8, 1.5, shape)
    u, v = (
        10 ** rng.uniform(-3, 2, shape) * [np.sin(np.radians(degrees)), np.cos(np.radians(degrees))]
    ).astype(dtype)
    u[:60], v[:60] = rng.choice([0, -0.0, 1, -1, 2, np.nan, np.inf, -np.inf, 1e-42, 3e38], (2, 60, 9))
    u, v = np.asarray(u, order=order), np.asarray(v, order=order)
    with np.errstate(invalid="ignore"):
        direction = (direction_of(u, v) + rotation) % 360 if rotated else direction_of(u, v)
        ours = labelling.component_labels(u, v, rotation, sectors)
    np.testing.assert_array_equal(ours, sector_index(direction, sectors))


def test_the_polynomial_arctangent_errs_by_far_less_than_its_margin():
    r = np.linspace(0, 1, 10_001)
    error = r * np.polyval(labelling.ARCTAN[::-1], r**2) - np.arctan(r) / (2 * np.pi)
    assert abs(error).max() < labelling.MARGIN / 5


@pytest.mark.parametrize("method", ["gumbel", "ximis"])
def test_a_flag_with_no_meaning_is_no_mechanism(method):
    ds = windy_records(np.random.default_rng(8), 6, 2)
    flags = {"flag_values": [0, 1, 2], "flag_meanings": "synoptic thunder"}
    ds["kind"] = ("time", np.arange(ds.time.size) // 100 % 3, flags)
    with pytest.raises(wg.WindgridError, match="no mechanism"):
        ds.wind.extremes(method=method, mechanism="kind")
