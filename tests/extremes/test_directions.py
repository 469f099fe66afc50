"""Sectors, direction factors and the parent climate."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import windgrid as wg
from tests.simulated import MS, Y50, covered, records, windy_records

STRENGTH = np.array([7.0, 6, 8, 11])


def sectored(seed, sites, years=30, width=1):
    """A Rayleigh storm every four days, which blows from ``width`` of four sectors and in each scales with STRENGTH."""
    rng = np.random.default_rng(seed)
    storms = years * 1461 // 16
    speed, direction = np.zeros((storms, 8, sites)), np.full((storms, 8, sites), np.nan)
    first, size = rng.integers(4, size=(storms, sites)), rng.weibull(2, (storms, sites))
    for k in range(width):
        sector = (first + k) % 4
        speed[:, k], direction[:, k] = (
            size * STRENGTH[sector],
            (90 * sector + rng.uniform(-44, 44, sector.shape)) % 360,
        )
    return records(speed.reshape(-1, sites), freq="12h", direction=direction.reshape(-1, sites))


@pytest.mark.parametrize(
    "options",
    [
        {"power": 2},
        {"method": "ximis"},
        {"method": "storm_rate"},
        {"method": "pot", "power": 2},
        {"method": "ximis", "smooth_sectors": True},
    ],
)
def test_known_sector_levels_are_recovered(options):
    fit = sectored(0, 200).wind.extremes(sectors=4, **options)
    truth = xr.DataArray(STRENGTH * np.sqrt(np.log(365.25 / 16) + Y50), dims="sector")
    np.testing.assert_allclose(fit.sector_return_level.mean("site")[0], truth, rtol=0.015)
    assert 0.91 < covered({"lower": fit.sector_lower, "upper": fit.sector_upper}, truth) < 0.98


def test_smoothing_steadies_the_sectors():
    ds = sectored(1, 100)
    rough, smooth = (ds.wind.extremes(method="ximis", sectors=4, smooth_sectors=s) for s in (False, True))
    assert (smooth.sector_return_level.std("site") < 0.9 * rough.sector_return_level.std("site")).all()
    xr.testing.assert_allclose(smooth.upper, rough.upper)


def test_a_westerly_is_in_the_west_and_empty_sectors_have_a_status():
    u = records(np.random.default_rng(0).weibull(2, 8766 * 6) * 8).speed
    fit = xr.Dataset({"u10": u, "v10": (0 * u).assign_attrs(MS)}).wind.extremes(sectors=12)
    assert fit.sector[fit.sector_status == 0].values.tolist() == [270]
    assert (fit.sector_status.drop_sel(sector=270) == wg.Status.TOO_FEW_EVENTS).all()
    assert fit.sector_return_level.sel(sector=270) == fit.return_level


def test_359_and_1_share_a_sector_and_variable_winds_have_none():
    speed = np.ones(8760)
    direction = np.full(8760, 180.0)
    speed[:4], direction[:4] = [20, 21, 30, 31], [359, 1, 990, np.nan]
    found = records(speed, direction=direction).wind.annual_maxima(sectors=4)
    np.testing.assert_array_equal(found.sector_speed[0], [21, np.nan, 1, np.nan])
    assert found.speed == 31


def test_components_reach_the_neighbouring_sectors():
    speed = np.random.default_rng(0).weibull(2, 8766 * 6) * 8
    fit = records(speed, direction=np.full(speed.size, 270.0)).wind.extremes(sectors=6, components=True)
    np.testing.assert_allclose(
        fit.sector_return_level[0, 3:].fillna(0) / fit.return_level[0],
        [0, np.sqrt(0.75), np.sqrt(0.75)],
        atol=1e-9,
    )


def test_years_without_a_vane_do_not_count_for_sectors():
    ds = windy_records(np.random.default_rng(0), 12, 1)
    blind = ds.assign(direction=ds.direction.where(ds.time.dt.year >= 1996))
    for method in ("gumbel", "ximis"):
        fit, later = (
            d.wind.extremes(method=method, sectors=4) for d in (blind, ds.sel(time=slice("1996", None)))
        )
        np.testing.assert_allclose(fit.sector_return_level, later.sector_return_level)
        np.testing.assert_allclose(fit.n_years, 12, atol=0.01)


def test_daily_maxima_warn_of_masking():
    with pytest.warns(wg.WindgridWarning, match="masks"):
        records(np.ones(3000), freq="D", direction=np.ones(3000)).wind.annual_maxima(sectors=4)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("options", [{"power": 2}, {"method": "ximis"}])
def test_cooks_k_restores_the_overall_risk(options, width):
    fit = sectored(2, 60, width=width).wind.extremes(sectors=4, **options).wind.direction_factors("cook")
    # Scaled by STRENGTH every storm is the same in all its sectors, and there are 91 a year.
    design = (fit.direction_factor * fit.return_level).mean("site")[0]
    np.testing.assert_allclose(design, STRENGTH * np.sqrt(np.log(365.25 / 4) + Y50), rtol=0.035)


def test_equal_risk_sectors_multiply_to_the_stated_risk():
    fit = (
        sectored(3, 2)
        .chunk(site=1)
        .wind.extremes(sectors=4)
        .wind.direction_factors("equal_risk", return_period=100)
    )
    design = (fit.direction_factor * fit.return_level)[0]
    np.testing.assert_allclose(
        stats.gumbel_r.cdf(design, fit.sector_loc, fit.sector_scale).prod(axis=0), 0.99
    )


def test_the_width_and_correlation_of_storms_are_measured():
    ds = sectored(4, 3, width=2)
    ds["speed"] = (
        ds.speed / STRENGTH[((ds.direction.fillna(0).values + 45) // 90 % 4).astype(int)] * 10
    ).assign_attrs(MS)
    found = ds.wind.sector_statistics(4)
    np.testing.assert_allclose(found.storm_sectors, 2, atol=0.05)
    np.testing.assert_allclose(found.coincident_correlation.sel(sector=0, other_sector=90), 1)
    assert found.coincident_correlation.sel(sector=0, other_sector=180).isnull().all()
    assert abs(found.noncoincident_correlation.sel(sector=0, other_sector=180)).max() < 0.3
    fit = ds.wind.extremes(method="ximis", sectors=4)
    measured, given = (
        fit.wind.direction_factors("vega", storm_width=w).direction_factor for w in ("measured", 180)
    )
    np.testing.assert_allclose(measured, given, rtol=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ratio", "k": 1.2}, "belongs to"),
        ({"method": "vega", "storm_width": "measured"}, "sector_statistics"),
    ],
)
def test_bad_factor_options_are_named(options, message):
    with pytest.raises(wg.WindgridError, match=message):
        sectored(0, 1, 6).wind.extremes(sectors=4).wind.direction_factors(**options)


@pytest.mark.parametrize("estimator", ["mle", "least_squares"])
def test_weibull_parameters_and_frequencies_are_recovered(estimator):
    rng = np.random.default_rng(0)
    sector = rng.choice(4, 8766 * 10, p=[0.1, 0.2, 0.3, 0.4])
    shapes = np.array([1.7, 2, 2.2, 2.5])
    ds = records(STRENGTH[sector] * rng.weibull(shapes[sector]), direction=90.0 * sector)
    ds["direction"] = ds.direction.where(ds.speed > 0.5)
    found = ds.chunk(time=7000).wind.weibull(4, estimator=estimator).compute()
    np.testing.assert_allclose(found.sector_scale, STRENGTH, rtol=0.02)
    np.testing.assert_allclose(found.sector_shape, shapes, rtol=0.03)
    np.testing.assert_allclose(found.sector_frequency, [0.1, 0.2, 0.3, 0.4], atol=0.01)
    assert found.calms == (ds.speed < 1).mean()
    assert found.sector_frequency.sum() + found.calms == pytest.approx(1)
    xr.testing.assert_identical(found, ds.wind.weibull(4, estimator=estimator))


def test_weibull_likelihood_matches_scipy_and_settles():
    ds = windy_records(np.random.default_rng(1), 3, 1).squeeze("site")
    found = ds.wind.weibull(cumulative=True)
    for year in (1990, 1992):
        shape, _, scale = stats.weibull_min.fit(ds.speed.sel(time=slice(None, str(year))), floc=0)
        np.testing.assert_allclose(
            [found[name].sel(year=year) for name in ("scale", "shape")], [scale, shape], rtol=0.003
        )
