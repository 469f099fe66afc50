"""The interpolators against other libraries, published values and known fields."""

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from windgrid.conventions.sphere import cartesian
from windgrid.maps.interpolation import kriging, validation
from windgrid.maps.interpolation.interpolators import thin_plate
from windgrid.maps.interpolation.likelihood import Parameters
from windgrid.maps.interpolation.network import Sample
from windgrid.maps.surface import station_table


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def correlation(distance, length):
    return (1 + np.sqrt(3) * distance / length) * np.exp(-np.sqrt(3) * distance / length)


def simulate(seed, count, length=120, sigma=1.5, nugget=0.4, error=0.3):
    """Places, a simulated Matérn field at them, and noisy values of it."""
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(-3, 3, count), rng.uniform(47, 51, count)
    points = cartesian(lon, lat)
    root = np.linalg.cholesky(correlation(cdist(points, points), length) + 1e-9 * np.eye(count))
    truth = 28 + 0.3 * lon + sigma * root @ rng.normal(size=count)
    return lon, lat, truth, truth + np.hypot(nugget, error) * rng.normal(size=count)


def sample_of(lon, lat, level, error=0.3):
    return Sample(cartesian(lon, lat), np.empty((len(lon), 0)), level, error**2 * np.eye(len(lon)))


def fix_parameters(monkeypatch, *rows):
    monkeypatch.setattr(kriging, "estimate", lambda *_: Parameters(*np.array(rows, float).T))


def test_logues_map_is_rebuilt(logue, ireland):
    drawn = ireland.wind.at(logue.lon, logue.lat).return_level
    assert drawn.notnull().all()
    assert rms((drawn - logue.drawn).values) <= 0.40
    check = logue.wind.cross_validate()
    assert list(check) == ["station", "estimated", "drawn", "difference", "predicted", "z"]
    assert rms(check.predicted - check.estimated) <= 0.95
    np.testing.assert_allclose(check.drawn, drawn.squeeze(), atol=0.01)
    np.testing.assert_allclose(check.difference, station_table(ireland).difference, atol=1e-6)


def test_one_set_of_parameters_matches_pykrige(monkeypatch):
    from pykrige.uk3d import UniversalKriging3D

    lon, lat, _, level = simulate(0, 30)
    fix_parameters(monkeypatch, (120, 2.0, 0.16, 1))
    model = kriging.solve(sample_of(lon[:25], lat[:25], level[:25]))
    new, none = cartesian(lon[25:], lat[25:]), np.empty((5, 0))
    peer = UniversalKriging3D(
        *model.sample.points.T,
        level[:25],
        variogram_model="custom",
        variogram_parameters=[2.0, 120, 0.25],
        variogram_function=lambda p, d: p[0] * (1 - correlation(d, p[1])) + p[2],
        drift_terms=["specified"],
        specified_drift=list(model.trend.axes @ model.sample.points.T),
    )
    mean, variance = peer.execute("points", *new.T, specified_drift_arrays=list(model.trend.axes @ new.T))
    _, ours, our_variance = model.predict(new, none)
    np.testing.assert_allclose(ours, mean, atol=1e-6)
    np.testing.assert_allclose(our_variance + 0.25, variance, atol=1e-6)  # PyKrige's includes the noise.


def test_averaging_follows_the_law_of_total_variance(monkeypatch):
    lon, lat, _, level = simulate(1, 20)
    sample, new = sample_of(lon, lat, level), (cartesian(lon + 0.2, lat), np.empty((20, 0)))
    rows, weights, alone = [(60, 1, 0.1), (60, 3, 0.5), (4000, 9000, 0.2)], [0.5, 0.3, 0.2], []
    for row in rows:
        fix_parameters(monkeypatch, (*row, 1))
        alone.append(kriging.solve(sample).predict(*new)[1:])
    means, variances = np.transpose(alone, (1, 0, 2))
    fix_parameters(monkeypatch, *np.column_stack([rows, weights]))
    _, mean, variance = kriging.solve(sample).predict(*new)
    np.testing.assert_allclose(mean, weights @ means, atol=1e-6)
    np.testing.assert_allclose(variance, weights @ (variances + (means - mean) ** 2), atol=1e-5)


def test_a_large_network_recovers_its_parameters_and_tiles_leave_no_trace():
    lon, lat, _, level = simulate(2, 600, length=80)
    model = kriging.solve(sample_of(lon, lat, level))
    assert model.parameters.length[0] == pytest.approx(80, rel=0.3)
    assert np.sqrt(model.parameters.nugget[0]) == pytest.approx(0.4, abs=0.08)
    cells = cartesian(*np.meshgrid(np.linspace(-3, 3, 300), np.linspace(47, 51, 300))).reshape(-1, 3)
    tiled = np.array(model.predict(cells, np.empty((len(cells), 0))))[:, ::450]
    exact = model.predict(cells[::450], np.empty((200, 0)))  # Too few points for a tile's polynomial.
    np.testing.assert_allclose(tiled, exact, atol=1e-3)


def test_the_band_covers_a_known_field():
    inside = []
    for seed in range(40):
        lon, lat, truth, level = simulate(seed, 60)
        model = kriging.solve(sample_of(lon[:20], lat[:20], level[:20]))
        _, mean, variance = model.predict(cartesian(lon[20:], lat[20:]), np.empty((40, 0)))
        inside.append(np.abs(mean - truth[20:]) < 1.96 * np.sqrt(variance))
    assert 0.90 <= np.mean(inside) <= 0.98


def test_an_uncertain_station_counts_for_less(logue):
    odd = logue.assign(return_level=logue.return_level + 5 * (logue.station == "4919"))
    doubted = odd.assign(standard_error=xr.where(odd.station == "4919", 10, 0.39))
    birr = [station_table(ds.wind.to_map(resolution=20_000)).drawn[1] for ds in (logue, doubted, odd)]
    assert abs(birr[1] - birr[0]) < 0.15 < 0.5 < birr[2] - birr[0]


def test_a_shared_error_does_not_average_out(logue):
    shared = logue.assign(standard_error=np.hypot(0.39, 1.0), shared_error=1.0)
    plain, wide = (ds.wind.to_map(resolution=20_000) for ds in (logue, shared))
    np.testing.assert_allclose(wide.return_level, plain.return_level, atol=0.05)
    np.testing.assert_allclose(wide.standard_error**2 - plain.standard_error**2, 1, atol=0.1)


@pytest.mark.filterwarnings("ignore:These levels have lost n_years")
def test_short_records_do_not_pull_the_map_down():
    """Weights from each station's own standard error would, because it grows with the estimate."""
    rng, errors = np.random.default_rng(3), []
    places = {"lon": ("station", rng.uniform(-10, -6, 20)), "lat": ("station", rng.uniform(52, 55, 20))}
    for _ in range(8):
        maxima = ("year", "station"), rng.gumbel(22, 2.5, (12, 20)), {"units": "m/s"}
        fit = xr.Dataset({"speed": maxima}, places | {"year": 2000 + np.arange(12)}).wind.extremes()
        as_given = fit.drop_vars("n_years")
        errors.append(
            [station_table(f.wind.to_map(resolution=1e5)).difference.mean() for f in (fit, as_given)]
        )
    shrunk, raw = np.mean(errors, axis=0)
    assert abs(shrunk) < 0.15
    assert raw < -0.4


@pytest.mark.parametrize("method", ["kriging", "thin_plate"])
def test_smoothing_runs_from_the_stations_to_a_plane(logue, method):
    tables = [
        station_table(logue.wind.to_map(resolution=50_000, method=method, smoothing=s)) for s in (0, 1, 1e12)
    ]
    assert rms(tables[0].difference) < 0.01 < rms(tables[1].difference) < rms(tables[2].difference)
    plane = np.column_stack([np.ones(16), (logue.lon + 8) * np.cos(np.radians(logue.lat)), logue.lat])
    np.testing.assert_allclose(
        tables[2].drawn, plane @ np.linalg.lstsq(plane, logue.return_level.values)[0], atol=0.05
    )


def test_the_spline_matches_scipy():
    rng = np.random.default_rng(4)
    lon, lat, level = rng.uniform(-0.5, 0.5, 30), rng.uniform(-0.5, 0.5, 30), rng.normal(25, 1, 20)
    ours = thin_plate(
        sample_of(lon[:20], lat[:20], level), 0, cartesian(lon[20:], lat[20:]), np.empty((10, 0))
    )
    places = np.column_stack([lon, lat])
    np.testing.assert_allclose(ours, RBFInterpolator(places[:20], level)(places[20:]), atol=0.01)


def test_inverse_distance_by_arithmetic(values):
    # From the origin the stations are 1, 2, 1 and 2 units away, so their weights are 4, 1, 4 and 1.
    ds = values([0.1, 0, -0.1, 0], [0, 0.2, 0, -0.2], [20, 30, 20, 30])
    surface = ds.wind.to_map(method="inverse_distance")
    assert surface.wind.at(0, 0).return_level.item() == pytest.approx(22, abs=0.01)
    np.testing.assert_allclose(station_table(surface).difference, 0, atol=1e-9)


@pytest.mark.parametrize("method", ["kriging", "thin_plate", "inverse_distance"])
def test_left_out_means_mapped_without(logue, method):
    without = logue.drop_sel(station="4919").wind.to_map(resolution=3000, method=method)
    check = logue.wind.cross_validate(method=method)
    assert check.attrs["parameters"] == "refitted"
    assert check.predicted[1] == pytest.approx(without.wind.at(-7.89, 53.09).return_level.item(), abs=0.01)


@pytest.mark.parametrize("options", [{}, {"block_size": 150}, {"smoothing": 3}, {"method": "thin_plate"}])
def test_held_parameters_give_what_solving_again_gives(monkeypatch, values, options):
    lon, lat, _, level = simulate(5, 30)
    ds = values(lon, lat, level, np.linspace(0.5, 0.9, 30)).assign(shared_error=0.4)
    fix_parameters(monkeypatch, (120, 2.0, 0.16, 1))
    solved = ds.wind.cross_validate(**options)
    monkeypatch.setattr(validation, "MAX_REFITTED", 0)
    held = ds.wind.cross_validate(**options)
    assert held.attrs["parameters"] == "held"
    np.testing.assert_allclose(held[["predicted", "z"]], solved[["predicted", "z"]], atol=0.01)


def test_z_is_standard_and_blocks_are_harder(values):
    lon, lat, _, level = simulate(6, 300)
    ds = values(lon, lat, level, 0.3)
    single, blocks = ds.wind.cross_validate(), ds.wind.cross_validate(block_size=150)
    assert 0.9 < single.z.std() < 1.1
    assert blocks.attrs["folds"] <= 12
    assert rms(blocks.predicted - level) > 1.3 * rms(single.predicted - level)
