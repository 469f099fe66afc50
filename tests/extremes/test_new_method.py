"""A method that the package has never heard of gets every path from its row alone.

It is the Gumbel form of the r-largest fit (Smith 1986). With x₁ ≥ … ≥ x_r a year's largest storms and
z = (x − loc)/scale, that year's log-likelihood is −r ln scale − exp(−z_r) − Σ z. This is a test, not public API.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize
from typer.testing import CliRunner

import windgrid as wg
from tests.simulated import Y50, covered, records
from windgrid.cli import app
from windgrid.events.events import Events
from windgrid.extremes.collect.records import collect
from windgrid.extremes.methods import table
from windgrid.extremes.methods.row import INTERVAL_OPTIONS, POOL_OPTIONS, RECORD_OPTIONS, Method
from windgrid.extremes.methods.storms import XIMIS
from windgrid.extremes.options import OPTIONS, Option
from windgrid.stats.sample import Estimator, gumbel_parameters


@dataclass(frozen=True, kw_only=True)
class Largest(Events):
    """``value`` holds the r largest of the first year, then those of the second, and so on."""

    r: int

    @property
    def years_used(self):
        return self.value[..., :: self.r] >= 0

    @property
    def n_years(self):
        return self.years_used.sum(axis=-1)

    def ordered(self):
        return np.take_along_axis(self.value, np.argsort(np.isnan(self.value), axis=-1, kind="stable"), -1)

    def resampled(self, picks):
        columns = (picks[..., None] * self.r + np.arange(self.r)).reshape(len(picks), -1)
        value, coverage = (
            np.moveaxis(self.value[..., columns], -2, 0),
            np.moveaxis(self.coverage[..., picks], -2, 0),
        )
        return replace(self, value=value, coverage=coverage)


def largest_of_each_year(settings, peaks):
    value = np.full((*peaks.coverage.shape, settings.r), np.nan)
    for year in range(value.shape[2]):
        ranked = -np.sort(-np.where(peaks.year == year, peaks.value, np.nan))[..., : settings.r]
        value[:, :, year, : ranked.shape[-1]] = ranked
    value[np.isnan(value[..., -1]) | (peaks.coverage < settings.min_coverage)] = np.nan
    return Largest(value=value.reshape(*value.shape[:2], -1), coverage=peaks.coverage, r=settings.r)


def extract(request):
    every_storm = request.settings.changed(row=XIMIS, estimator="harris", threshold=0.0)
    storms = collect(replace(request, settings=every_storm), tabulating=True)
    return replace(storms, blocks=storms.blocks.map(partial(largest_of_each_year, request.settings)))


def maximum_likelihood(sample, r):
    values = sample.values - (mean := sample.values.mean(axis=1))[:, None]
    smallest, scale = values[:, r - 1 :: r], values.std(axis=1)
    for _ in range(60):
        weights = np.exp(-smallest / scale[:, None])
        scale = (scale - (smallest * weights).sum(axis=1) / weights.sum(axis=1)) / 2
    return gumbel_parameters(
        mean + scale * np.log(r / np.exp(-smallest / scale[:, None]).mean(axis=1)), scale
    )


def simulate(rng, draws, design):
    (r,) = design.estimator.arguments
    return -np.log(rng.standard_exponential((draws, design.size // r, r)).cumsum(axis=-1)).reshape(draws, -1)


@pytest.fixture(scope="module", autouse=True)
def _registered():
    row = Method(
        name="r_largest",
        estimators={"mle": Estimator(maximum_likelihood, simulate, options=("r",))},
        options=("r", "separation", "min_coverage", *RECORD_OPTIONS, *INTERVAL_OPTIONS, *POOL_OPTIONS),
        extract=extract,
        values_are="largest storms of each year",
    )
    table.register(row, r=Annotated[int | None, Option("The storms to fit in each year.", 3, (1, 20))])
    yield
    del table.METHODS["r_largest"], OPTIONS["r"]


def storms(sites, years=20, seed=0):
    """Daily records with 73 Gumbel storms a year, so that the annual maximum has loc 25 and scale 2."""
    days = pd.date_range("1990", str(1990 + years), inclusive="left")
    speed = np.ones((days.size, sites))
    stormy = days.day_of_year % 5 == 3
    speed[stormy] = np.random.default_rng(seed).gumbel(25 - 2 * np.log(73), 2, (stormy.sum(), sites))
    return records(speed, freq="D")


def as_network(ds):
    count = ds.sizes["site"]
    places = {"lon": np.linspace(-9.5, -6.5, count), "lat": 52.2 + 2 * (np.arange(count) * 0.37 % 1)}
    coords = {name: ("station", values) for name, values in places.items()}
    return ds.rename(site="station").assign_coords(coords | {"station": [f"s{i}" for i in range(count)]})


def test_a_series_gets_the_maximum_of_smiths_likelihood():
    series = storms(1).squeeze("site")
    largest = np.array([np.sort(year.values)[:-6:-1] for _, year in series.speed.groupby("time.year")])

    def cost(parameters):
        z = (largest - parameters[0]) / parameters[1]
        return z.size * np.log(parameters[1]) + np.exp(-z[:, -1]).sum() + z.sum()

    best = optimize.minimize(cost, [25, 2], method="Nelder-Mead", tol=1e-10).x
    fit = series.wind.extremes(method="r_largest", r=5)
    np.testing.assert_allclose([fit["loc"], fit["scale"]], best, rtol=1e-5)
    assert (fit.n_years, fit.n_events, fit.attrs["r"]) == (20, 100, 5)


def test_its_option_has_its_default_and_is_checked():
    series = storms(1)
    assert series.wind.extremes(method="r_largest").n_events == 60
    with pytest.raises(wg.OptionError, match="whole number from 1 to 20"):
        series.wind.extremes(method="r_largest", r=2.5)
    with pytest.raises(wg.OptionError, match="does not take r="):
        series.wind.extremes(r=3)


def test_its_intervals_cover_the_truth_and_narrow_with_r():
    ds = storms(800)
    one, three = (ds.wind.extremes(method="r_largest", r=r) for r in (1, 3))
    assert 0.92 < covered(three, 25 + 2 * Y50) < 0.975
    assert three.standard_error.mean() == pytest.approx(float(three.return_level.std()), rel=0.1)
    assert three.standard_error.mean() < 0.85 * one.standard_error.mean()
    np.testing.assert_allclose(one.upper, ds.wind.extremes(estimator="mle").upper, rtol=0.01)


def test_a_network_is_pooled_and_mapped():
    ds = as_network(storms(8))
    alone, pooled = (ds.wind.extremes(method="r_largest", pool=pool) for pool in (None, "slope"))
    np.testing.assert_allclose(pooled["scale"], alone["scale"].median())
    assert (pooled.shared_error > 0).all()
    assert pooled.wind.to_map(resolution=50_000).return_level.mean() == pytest.approx(25 + 2 * Y50, abs=1)


def test_a_lazy_grid_is_stored_and_gives_other_periods(no_compute, tmp_path):
    grid = storms(6).coarsen(site=3).construct(site=("lat", "lon"))
    with no_compute():
        lazy = grid.chunk(time=1000, lon=2).wind.extremes(method="r_largest", r=4)
    stored = xr.open_zarr(lazy.wind.export(tmp_path / "fit.zarr"))
    xr.testing.assert_allclose(
        stored.wind.return_levels(700), grid.wind.extremes(700, method="r_largest", r=4)
    )


def test_a_study_file_takes_it(tmp_path):
    ds = as_network(storms(6, years=8))
    ds.to_dataframe().to_csv(tmp_path / "records.csv")
    study = (
        '[read_stations]\npaths = "records.csv"\nunits = "m/s"\n[extremes]\nmethod = "r_largest"\nr = {}\n'
    )

    def run(r):
        (tmp_path / "study.toml").write_text(study.format(r) + "[to_map]\nresolution = 50000\n")
        return CliRunner().invoke(app, ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")])

    assert "extremes.r: must be a whole number" in run('"four"').output
    assert run(4).exit_code == 0
    expected = ds.wind.extremes(method="r_largest", r=4)
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out/fit.nc").upper, expected.upper, rtol=1e-5)
    assert "largest storms of each year" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
