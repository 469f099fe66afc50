"""Diagnostic tables, and their pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import windgrid as wg
from tests.simulated import MS, maxima, network, own_model, records, windy_records


@pytest.fixture(scope="module")
def site():
    return windy_records(np.random.default_rng(0), 12, 1).assign_attrs(simulated="yes")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_gumbel_table_holds_the_maxima_and_the_fit(site):
    table, fit = site.wind.diagnostics("gumbel"), site.wind.extremes()
    np.testing.assert_allclose(
        table.observed.dropna(), np.sort(site.speed.groupby("time.year").max().values.ravel())
    )
    np.testing.assert_allclose(table.fitted, fit["loc"].item() + fit["scale"].item() * table.reduced_variate)
    assert ((table.lower < table.fitted) & (table.fitted < table.upper)).all()


def test_counts_and_mean_excess_follow_an_exponential_tail():
    storms = own_model({"method": "pot"}, np.random.default_rng(0), sites=1, years=2000)[0].squeeze("site")
    counts = storms.wind.diagnostics("counts").query("storms > 500")
    np.testing.assert_allclose(counts.storms_per_year, np.exp((22 - counts.threshold) / 2.2), rtol=0.1)
    np.testing.assert_allclose(counts.fitted, counts.storms_per_year, rtol=0.1)
    np.testing.assert_allclose(
        storms.wind.diagnostics("mean_excess").query("storms > 1000").mean_excess, 2.2, rtol=0.07
    )


@pytest.mark.parametrize(
    ("kind", "label", "options"),
    [
        ("threshold", 8, {"storms_per_year": 8}),
        ("separation", "96h", {"separation": "96h"}),
        ("methods", "ximis", {}),
    ],
)
def test_comparisons_are_the_fits_they_name(site, kind, label, options):
    table = site.wind.diagnostics(kind)
    assert (
        table.set_index(table.columns[0]).upper[label]
        == site.wind.extremes(method="ximis", **options).upper.item()
    )


@pytest.mark.parametrize(
    ("method", "knots"), [("gumbel", False), ("pot", False), ("pot", True), ("ximis", True)]
)
def test_goodness_of_fit_accepts_the_true_model(method, knots):
    ds, options, _ = own_model({"method": method}, np.random.default_rng(0), sites=40)
    if knots:
        ds["peak"] = (ds.peak / 0.5144).round().assign_attrs(units="kt")
    p_values = [ds.isel(site=i).wind.diagnostics("goodness", **options).p_value[0] for i in range(40)]
    assert np.mean(np.less(p_values, 0.05)) <= 0.15
    assert 0.3 < np.mean(p_values) < 0.7


def test_goodness_of_fit_rejects_a_wrong_model():
    values = np.random.default_rng(0).uniform(20, 30, (1, 150))
    table = maxima(values).wind.diagnostics("goodness").set_index("test")
    assert (table.p_value < 0.02).all()
    fit = wg.fit(values[0])
    assert table.statistic["kolmogorov_smirnov"] == pytest.approx(
        stats.kstest(values[0], stats.gumbel_r(fit["loc"].item(), fit["scale"].item()).cdf).statistic
    )


def test_the_run_test_sees_a_drift(site):
    drifting = site.assign(
        speed=(site.speed * np.linspace(1, 2, site.sizes["time"])[:, None]).assign_attrs(MS)
    )
    assert not drifting.wind.diagnostics("runs", storms_per_year=60).independent.item()
    assert site.wind.diagnostics("runs").independent.item()


def test_a_network_needs_a_station():
    with pytest.raises(wg.WindgridError, match="station="):
        records(np.ones((9000, 2))).wind.diagnostics()


@pytest.mark.parametrize("kind", ["gumbel", "counts", "threshold", "separation", "mean_excess", "methods"])
def test_each_picture_draws_its_table_and_says_simulated(site, kind):
    ax, table = site.wind.plot(kind), site.wind.diagnostics(kind)
    column = {"gumbel": "fitted", "counts": "fitted", "mean_excess": "mean_excess"}.get(kind, "return_level")
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), table[column])
    assert "SIMULATED" in [text.get_text() for text in ax.figure.texts]


def test_fits_and_regions_are_drawn(site):
    fit = site.wind.extremes()
    y, level = fit.wind.plot().lines[0].get_data()
    np.testing.assert_allclose(level, fit["loc"].item() + fit["scale"].item() * y)
    stations = network(np.random.default_rng(0).gumbel(25, 2, (6, 40)), np.arange(6.0), np.full(6, 50.0))
    assert (
        stations.wind.regional().curve.sel(curve_period=50).item()
        in stations.wind.plot("regional").lines[1].get_ydata()
    )


def test_a_westerly_is_drawn_in_the_west():
    u = records(np.random.default_rng(0).weibull(2, 8766 * 6) * 8).speed
    westerly = xr.Dataset({"u10": u, "v10": (0 * u).assign_attrs(MS)}, {"lon": 5.0, "lat": 52.0})
    fit = westerly.wind.extremes(sectors=12)
    rose, design = westerly.wind.plot("rose"), fit.wind.plot("design_rose")
    petal = max(rose.patches, key=lambda bar: bar.get_height())
    theta, level = design.lines[0].get_data()
    for ax, tip in (
        (rose, (petal.get_center()[0], petal.get_height())),
        (design, (theta[np.nanargmax(level)], np.nanmax(level))),
    ):
        ax.figure.canvas.draw()
        across, up = ax.transData.transform(tip) - ax.transData.transform((0, 0))
        assert across < 0
        assert up == pytest.approx(0, abs=1e-6)
    wedges = fit.wind.plot("rose_map").collections[-1].get_paths()
    centre, *rim = max(wedges, key=lambda path: np.ptp(path.vertices, axis=0).sum()).vertices[:-1]
    across, up = np.mean(rim, axis=0) - centre
    assert across < -20 * abs(up)
