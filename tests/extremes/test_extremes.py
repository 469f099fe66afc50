"""extremes() as users call it."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import windgrid as wg
from tests.simulated import MS, RAYLEIGH, Y50, StormClimate, covered, maxima, name_of, records, windy_records

WAYS = [
    {},
    {"method": "gev", "estimator": "mle"},
    {"method": "quartile", "pool": "slope"},
    {"method": "imis", "sectors": 4},
    {"method": "storm_count", "separation": "lulls"},
    {"method": "pot", "threshold": 15.0},
    {"method": "pot", "tail": "pareto", "pool": "shape"},
    {"method": "storm_rate", "rate": "pooled"},
    {"method": "storm_rate", "sectors": 4, "smooth_sectors": True},
    {"method": "ximis", "interval": "bootstrap", "resamples": 50},
    {"trend": True, "sectors": 4},
]


@pytest.fixture(scope="module")
def grid():
    ds = windy_records(np.random.default_rng(0), 12, 6).isel(time=slice(None, None, 3))
    return ds.coarsen(site=3).construct(site=("lat", "lon")).assign_coords(lat=[50.0, 51], lon=[1.0, 2, 3])


@pytest.mark.parametrize("options", WAYS, ids=name_of)
def test_lazy_and_the_same_for_any_chunks_and_order(grid, options, no_compute):
    with no_compute():
        lazy = (
            grid.transpose("lon", "time", "lat")
            .chunk(time=2003, lon=2, lat=1)
            .wind.extremes([10, 50], **options)
        )
        lazy.wind.return_levels(50)
    eager = grid.wind.extremes([10, 50], **options)
    assert (eager.status == 0).sum() >= 4
    assert {name: v.dtype for name, v in lazy.items()} == {name: v.dtype for name, v in eager.items()}
    xr.testing.assert_identical(lazy.compute().transpose(..., "lat", "lon"), eager)


@pytest.mark.parametrize("options", [way for way in WAYS if "interval" not in way], ids=name_of)
def test_a_stored_fit_gives_other_periods_as_a_fresh_one_would(grid, options, tmp_path):
    grid.wind.extremes(50, **options).to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as stored:
        xr.testing.assert_allclose(
            stored.wind.return_levels([5, 700]), grid.wind.extremes([5, 700], **options)
        )


@pytest.mark.parametrize(
    "options", [way for way in WAYS if "pool" not in way and "rate" not in way], ids=name_of
)
def test_bad_cells_get_a_status_and_leave_the_rest_alone(grid, options):
    bad = grid.copy(deep=True)
    bad["speed"][:, 0, 0], bad["speed"][:, 0, 1], bad["speed"][100, 0, 2] = np.nan, 7.0, 9999.0
    fit = bad.wind.extremes(**options)
    assert fit.status[0, 0] == wg.Status.NO_DATA
    assert fit.status[0, 1] in (wg.Status.NO_SPREAD, wg.Status.TOO_FEW_EVENTS)
    assert fit.status[0, 2] == wg.Status.IMPOSSIBLE_VALUE
    assert fit[["return_level", "upper", "loc"]].isel(lat=0).to_dataarray().isnull().all()
    xr.testing.assert_equal(fit.isel(lat=1), grid.wind.extremes(**options).isel(lat=1))


def test_a_series_is_one_site_of_a_grid(grid):
    series = grid.speed.isel(lat=1, lon=2)
    for each in (series, series.chunk(time=5000)):
        xr.testing.assert_equal(each.wind.extremes().compute(), grid.wind.extremes().isel(lat=1, lon=2))
    np.testing.assert_allclose(wg.fit(series.groupby("time.year").max()).upper, series.wind.extremes().upper)


@pytest.mark.parametrize("method", ["gumbel", "ximis"])
def test_era5_is_lazy_and_the_same_for_any_chunks(data, no_compute, method):
    with xr.open_mfdataset(sorted((data / "grids/era5_horns_rev").glob("*.nc"))) as ds:
        with no_compute():
            fit = ds.wind.extremes(method=method)
        fit, loaded = fit.compute(), ds[["u10", "v10"]].compute()
    for chunks in ({"time": 744, "latitude": 1}, {"time": -1}):
        xr.testing.assert_equal(loaded.chunk(chunks).wind.extremes(method=method).compute(), fit)
    short = loaded.isel(time=slice(24 * 200))
    xr.testing.assert_equal(
        short.chunk(time=1).wind.annual_maxima(min_coverage=0).compute(),
        short.wind.annual_maxima(min_coverage=0),
    )
    if method == "gumbel":
        by_hand = np.hypot(loaded.u10, loaded.v10)[:, 0, 0].groupby("time.year").max()
        np.testing.assert_allclose(fit.return_level[:, 0, 0], wg.fit(by_hand.values).return_level, rtol=1e-6)


@pytest.mark.parametrize("method", ["gumbel", "mis", "imis", "ximis", "storm_count", "pot", "storm_rate"])
def test_blanking_half_the_years_does_not_bias_the_level(method):
    rng = np.random.default_rng(1)
    ds = records(10 * rng.weibull(2, (365 * 60, 150)), freq="D")
    kept = np.argsort(rng.random((60, 150)), axis=0) < 30
    half = ds.where(xr.DataArray(kept[ds.time.dt.year - 1990], dims=("time", "site")))
    whole, blanked = (d.wind.extremes(method=method, confidence=None) for d in (ds, half))
    np.testing.assert_allclose(blanked.n_years, 30, atol=0.1)
    assert blanked.return_level.mean() == pytest.approx(float(whole.return_level.mean()), rel=0.01)


def test_rare_storms_need_the_full_form():
    climate = StormClimate((1, stats.weibull_min(2, scale=20)))
    fit = climate.draw(np.random.default_rng(0), 2000, 40)[1].wind.extremes(
        [2, 50], method="storm_rate", rate=1
    )
    np.testing.assert_allclose(
        fit.return_level.mean("site"), [climate.level(2), climate.level(50)], rtol=0.01
    )
    assert 0.93 < covered(fit.sel(return_period=50), climate.level()) < 0.97


@pytest.mark.parametrize("method", ["gumbel", "pot", "storm_rate"])
def test_a_mixed_climate_is_the_product_of_its_mechanisms(method, tmp_path):
    rng = np.random.default_rng(0)
    days = 365 * 40
    thunder = np.arange(days) % 365 % 36 == 30
    # Mechanisms of the kind that the method assumes: exponential tails, or Rayleigh storms.
    rayleigh = method == "storm_rate"
    synoptic, storm = (
        (stats.weibull_min(2, scale=9), stats.weibull_min(2, scale=11.5))
        if rayleigh
        else (stats.expon(10, 1.5), stats.expon(8, 3))
    )
    speed = np.where(thunder[:, None], storm.rvs((days, 200), rng), synoptic.rvs((days, 200), rng))
    if rayleigh:
        speed[(np.arange(days) % 365 % 3 != 0)] = 0
    ds = records(speed, freq="D").assign(kind=("time", np.where(thunder, "thunderstorm", "synoptic")))
    fit = ds.wind.extremes([2, 1000], method=method, mechanism="kind")
    climate = StormClimate((112 if rayleigh else 355, synoptic), (10, storm))
    np.testing.assert_allclose(
        fit.return_level.mean("site"), [climate.level(2), climate.level(1000)], rtol=0.02
    )
    assert 0.88 < covered(fit.sel(return_period=1000), climate.level(1000)) < 0.99
    assert (
        (fit.governing == xr.DataArray(["synoptic", "thunderstorm"], dims="return_period")).mean("site") > 0.7
    ).all()
    fit.to_netcdf(tmp_path / "mixed.nc")
    xr.testing.assert_allclose(
        xr.load_dataset(tmp_path / "mixed.nc").wind.return_levels([2, 1000]).upper, fit.upper
    )


def test_a_mechanism_too_rare_to_fit_is_not_ignored():
    speeds = np.random.default_rng(0).gumbel(20, 2, 60)
    with pytest.warns(wg.WindgridWarning, match="too few events"):
        fit = wg.fit(speeds, "ximis", 15, mechanism=["a"] * 57 + ["b"] * 3)
    assert fit.return_level.isnull().all()
    assert fit.mechanism_n_events.values.tolist() == [57, 3]


@pytest.mark.parametrize("method", ["gumbel", "gev"])
def test_a_trend_is_recovered_and_none_is_invented(method):
    noise, years = np.random.default_rng(0).gumbel(0, 2, (2000, 50)), np.arange(1971, 2021)
    fit = maxima(25 + 0.05 * (years - 2030) + noise, year=years).wind.extremes(
        method=method, trend=True, year=2030
    )
    assert fit.trend.mean() == pytest.approx(0.05, abs=0.002)
    assert fit.trend_error.mean() == pytest.approx(float(fit.trend.std()), rel=0.08)
    assert covered(fit, 25 + 2 * Y50) > (0.93 if method == "gumbel" else 0.88)
    steady = maxima(25 + noise, year=years).wind.extremes(method=method, trend=True)
    assert 0.03 < (steady.trend_p_value < 0.05).mean() < 0.07


def test_a_covariate_trend_matches_a_general_optimiser():
    from scipy.optimize import minimize

    rng = np.random.default_rng(1)
    index = xr.DataArray(rng.normal(size=41), {"year": np.arange(1980, 2021)})
    values = 25 + 1.5 * index[:40] + rng.gumbel(0, 2, 40)
    fit = wg.fit(values, "gev", trend=index, year=2020)
    shift = (index[:40] - index[40]).values
    best = minimize(
        lambda p: -stats.genextreme.logpdf(values, -p[2], p[0] + p[3] * shift, p[1]).sum(),
        [25, 2, 0, 1],
        method="Nelder-Mead",
        tol=1e-9,
    )
    np.testing.assert_allclose([fit[name] for name in ("loc", "scale", "shape", "trend")], best.x, atol=1e-4)
    with pytest.raises(wg.WindgridError, match="no value for 2050"):
        wg.fit(values, trend=index, year=2050)


def test_the_interval_of_a_change_covers_it():
    rng = np.random.default_rng(0)
    earlier, later = (
        maxima(rng.gumbel(loc, 2, (2000, 30)), year=first + np.arange(30)).wind.extremes()
        for loc, first in ((25, 1961), (26, 1991))
    )
    change = later.wind.change_from(earlier)
    assert change.change.mean() == pytest.approx(1, abs=0.1)
    assert 0.93 < covered(change, 1) < 0.975


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "weibull"}, "Choose from: gumbel"),
        ({"threshold": 20}, "does not take threshold=. It takes: .*min_coverage"),
        ({"return_period": 1}, "above 1"),
        ({"confidence": 95}, "confidence=95"),
        ({"min_coverage": 80}, "from 0 to 1"),
        ({"method": "gev", "estimator": "harris"}, "lmoments, mle"),
        ({"estimator": "mle", "plotting_position": "hazen"}, "no effect"),
        ({"method": "ximis", "separation": 48}, "span of time"),
        ({"method": "ximis", "threshold": 15, "storms_per_year": 3}, "no effect"),
        ({"pool": "shape"}, "does not suit"),
        ({"radius": 100}, "needs pool="),
        ({"method": "logue"}, "needs both"),
        ({"sectors": 1}, "from 2 to 72"),
        ({"variable": "gust"}, "gust"),
    ],
)
def test_bad_options_are_named(grid, options, message):
    with pytest.raises(wg.WindgridError, match=message):
        grid.wind.extremes(**options)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "not empty"),
        ([20, -999, 22], {}, "-999 is not a speed"),
        ([20, 21, 22], {"method": "ximis"}, "needs years="),
        ([20, 21, 22], {"method": "imis", "years": 2}, "needs n_storms="),
        ([20, 21, 22], {"years": 14}, "one maximum a year"),
        ([20, 21, 22], {"year_start": 7}, "does not take"),
    ],
)
def test_bad_samples_are_named(values, options, message):
    with pytest.raises(wg.WindgridError, match=message):
        wg.fit(values, **options)


def test_units_are_converted_and_never_guessed(grid):
    bare = grid.speed.drop_attrs(deep=False)
    with pytest.raises(wg.WindgridError, match="units="):
        bare.wind.extremes()
    for method in ("gumbel", "pot"):
        np.testing.assert_allclose(
            (bare * 3.6).wind.extremes(method=method, units="km/h").upper,
            bare.assign_attrs(MS).wind.extremes(method=method).upper,
        )


def test_ximis_beats_annual_maxima_in_a_storm_climate():
    annual, storms = RAYLEIGH.draw(np.random.default_rng(0), 1000, 30)
    fits = annual.wind.extremes(method="gev"), annual.wind.extremes(), storms.wind.extremes(method="ximis")
    errors = [float(np.sqrt(((fit.return_level / RAYLEIGH.level() - 1) ** 2).mean())) for fit in fits]
    np.testing.assert_allclose(errors, [0.069, 0.048, 0.029], atol=0.012)
    assert errors == sorted(errors, reverse=True)


def test_importing_loads_nothing_heavy():
    heavy = "{'numba', 'matplotlib', 'cartopy', 'geopandas', 'rasterio', 'shapely', 'pyproj', 'scipy'}"
    code = f"import sys, xarray; before = set(sys.modules); import windgrid; print({heavy} & set(sys.modules) - before)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "set()\n"
    )
