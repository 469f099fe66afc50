"""What a site takes from its pool, or a sector from its neighbours, against scipy and plain loops."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import windgrid as wg
from tests.simulated import MS, network, records

THRESHOLD = 15.0


def pareto_storms(shape, sites, years=30):
    """Daily records with a storm every fourth day, a tenth of which pass THRESHOLD with a Pareto tail."""
    rng = np.random.default_rng(0)
    speed = np.ones((years * 1461 // 4, sites))
    size = speed[::4].shape
    strong = stats.genpareto.rvs(shape, THRESHOLD, np.linspace(1, 2, sites), size, random_state=rng)
    speed[::4] = np.where(rng.random(size) < 0.1, strong, rng.uniform(5, 10, size))
    return records(speed, freq="D")


def rate_and_mean_excess(ds):
    excess = (ds.speed - THRESHOLD).where(ds.speed > THRESHOLD)
    return excess.count("time").values / (ds.sizes["time"] / 365.25), excess.mean("time").values


@pytest.mark.parametrize("shape", [-0.25, 0.15])
def test_a_pooled_pareto_tail_has_the_median_shape_and_its_own_mean_excess(shape):
    ds = pareto_storms(shape, 15)
    options = {"method": "pot", "tail": "pareto", "threshold": THRESHOLD, "confidence": None}
    median = float(ds.wind.extremes(**options)["shape"].median())
    fit = ds.wind.extremes([2, 50], pool="shape", **options)
    np.testing.assert_allclose(fit["shape"], median)
    np.testing.assert_allclose(fit["shape"], shape, atol=0.06)
    rate, mean_excess = rate_and_mean_excess(ds)
    tail = stats.genpareto(median, THRESHOLD, mean_excess / stats.genpareto.mean(median))
    for period in (2, 50):
        np.testing.assert_allclose(
            fit.return_level.sel(return_period=period), tail.isf(-np.log(1 - 1 / period) / rate), rtol=1e-4
        )


def test_a_pooled_storm_slope_turns_the_line_about_the_mean_peak():
    ds = pareto_storms(0, 5)
    fit = ds.wind.extremes(method="pot", threshold=THRESHOLD, pool="slope", confidence=None)
    rate, mean_excess = rate_and_mean_excess(ds)
    slope = np.median(mean_excess)
    tail = stats.expon(THRESHOLD + mean_excess - slope, slope)
    np.testing.assert_allclose(fit.return_level[0], tail.isf(-np.log(0.98) / rate), rtol=1e-4)


@pytest.mark.parametrize("empty", [[], [0], [2, 4]], ids=["all blow", "north is calm", "south stands alone"])
def test_a_sectors_slope_is_averaged_with_the_two_beside_it(empty):
    values = np.random.default_rng(0).gumbel(20, [[1.0], [3], [1.5], [4], [0.7], [2.2]], (6, 40))
    values[empty] = np.nan
    ds = xr.Dataset(
        {"speed": ("year", np.nanmax(values, axis=0), MS), "sector_speed": (("sector", "year"), values, MS)},
        {"sector": np.arange(0.0, 360, 60)},
    )
    rough, smooth = (ds.wind.extremes(sectors=6, smooth_sectors=s, confidence=None) for s in (False, True))
    slopes, expected = (rough.sector_scale / rough.sector_loc).values, np.full(6, np.nan)
    for sector in set(range(6)) - set(empty):
        weights = {(sector - 1) % 6: 1, sector: 2, (sector + 1) % 6: 1}
        used = [each for each in weights if each not in empty]
        expected[sector] = np.average(slopes[used], weights=[weights[each] for each in used])
    np.testing.assert_allclose(smooth.sector_scale / smooth.sector_loc, expected)
    np.testing.assert_allclose(smooth.sector_loc + np.euler_gamma * smooth.sector_scale, values.mean(axis=1))
    xr.testing.assert_allclose(smooth.return_level, rough.return_level)


def along_a_parallel(values):
    """Stations a degree of longitude, or 71 km, apart."""
    return network(values, np.arange(float(len(values))), np.full(len(values), 50.0))


def test_a_record_of_exactly_the_long_length_lends_and_one_a_year_shorter_does_not():
    values = np.random.default_rng(0).gumbel(25, [[1.0]] * 3 + [[4.0]] * 4, (7, 30))
    values[3:, 0] = np.nan
    ds = along_a_parallel(values)
    own, pooled = (ds.wind.extremes(pool=pool, confidence=None)["scale"] for pool in (None, "slope"))
    np.testing.assert_allclose(pooled, own[:3].median())


def test_a_radius_stops_at_the_edge_of_a_region():
    ds = along_a_parallel(np.random.default_rng(0).gumbel(25, [[1.0]] * 4 + [[3.0]] * 4, (8, 30)))
    own = ds.wind.extremes(confidence=None)["scale"].values
    names = dict(zip(ds.station.values, ["west"] * 4 + ["east"] * 4, strict=True))
    fit = ds.wind.extremes(pool="slope", regions=names, radius=150, confidence=None)
    donors = [[j for j in range(8) if abs(i - j) <= 2 and i // 4 == j // 4] for i in range(8)]
    np.testing.assert_allclose(fit["scale"], [np.median(own[each]) for each in donors])


def test_a_year_that_only_two_long_records_saw_counts_as_ordinary():
    luck = np.random.default_rng(0).normal(0, 0.1, 40)
    luck[:5] = 0.3
    values = np.outer([24.0, 25, 26, 27], np.exp(luck))
    values[2, :5] = values[3, 10:] = np.nan
    fit = along_a_parallel(values).wind.extremes(adjust_short=True, confidence=None)
    its_luck = np.r_[np.zeros(5), luck[5:10] - luck[5:].mean()]
    np.testing.assert_allclose(fit.short_record_factor, [1, 1, 1, np.exp(-its_luck.mean())])


def test_a_given_storm_rate_is_shared_between_mechanisms_as_their_storms_are():
    peaks = 10 * np.random.default_rng(0).weibull(2, 200)
    fit = wg.fit(peaks, "storm_rate", 10, rate=80, mechanism=["gale"] * 150 + ["squall"] * 50)
    np.testing.assert_allclose(np.exp(fit.mechanism_loc / fit.mechanism_scale), [60, 20])
