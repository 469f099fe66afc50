"""After ordinary xarray work on a fit, the next call is right or says what was lost. The truth is a fresh fit."""

import warnings
import zlib
from itertools import count

import numpy as np
import pytest
import xarray as xr

import windgrid as wg
from tests.pinned.cases import stations

pytestmark = pytest.mark.filterwarnings("error::windgrid.WindgridWarning")

LEVELS = ["return_level", "standard_error", "lower", "upper"]


def assert_levels(got, expected, rtol=1e-6):
    for name in LEVELS + [f"sector_{name}" for name in LEVELS if "sector" in expected.dims]:
        np.testing.assert_allclose(
            got[name].transpose(*expected[name].dims), expected[name], rtol, err_msg=name
        )


def harmless_steps(rng, folder, other):
    """Steps that lose nothing. Each takes a fit and the truth, and gives both."""
    files = (folder / f"{number}" for number in count())

    def on_both(step):
        return lambda fit, truth: (step(fit), step(truth))

    def some_stations(fit, truth):
        picks = rng.permutation(fit.sizes["station"])[:5]
        return fit.isel(station=picks), truth.sel(station=fit.station.values[picks])

    def mask_by_level(fit, truth):
        strong = (fit.return_level > 0).compute() & (fit.station != rng.choice(fit.station.values))
        return fit.where(strong), truth.where(
            strong.any("return_period") if "return_period" in strong.dims else strong
        )

    def scale(fit, truth):
        if "governing" in fit:  # xarray cannot multiply its text
            fit = fit.drop_vars("governing")
        factor = xr.DataArray(rng.choice([0.9, 1.1, 2], fit.sizes["station"]), dims="station")
        return fit * factor, truth.drop_vars("governing", errors="ignore") * factor

    def beside_another(fit, truth):
        beside = other.reindex(station=fit.station).sel(return_period=fit.return_period)
        joined = xr.concat([beside, fit], "kind", data_vars="all", coords="minimal", compat="override")
        return joined.isel(kind=1), truth

    def saved(suffix, reopen):
        def step(fit, truth):
            # A file that has lost its labels says so, but loses nothing more.
            with warnings.catch_warnings(action="ignore", category=wg.WindgridWarning):
                return reopen(fit.wind.export(next(files).with_suffix(suffix))), truth

        return step

    def rejoined(fit, truth):
        return xr.concat([fit.isel(station=slice(2)), fit.isel(station=slice(2, None))], "station"), truth

    return [
        some_stations,
        mask_by_level,
        scale,
        beside_another,
        rejoined,
        on_both(lambda ds: ds.transpose("station", ...)),
        lambda fit, truth: (fit.sel(return_period=50) if "return_period" in fit.dims else fit, truth),
        lambda fit, truth: (fit.drop_attrs(deep=False), truth),
        lambda fit, truth: (fit.drop_attrs(), truth),
        lambda fit, truth: (fit.chunk(station=2), truth),
        saved(".nc", xr.load_dataset),
        saved(".zarr", xr.open_zarr),
    ]


def test_chains_of_harmless_steps_give_the_right_levels_in_silence(way, fit_of, tmp_path):
    rng = np.random.default_rng(zlib.crc32(str(way).encode()))
    steps = harmless_steps(rng, tmp_path, fit_of(method="quartile", power=3, confidence=0.8))
    # Every step comes once for each way, in chains of up to four.
    for chain in np.array_split(rng.permutation(len(steps)), 3):
        fit, truth = fit_of(**way), fit_of(3, 700, **way)
        for place in chain:
            fit, truth = steps[place](fit, truth)
        # The thresholds that storm_count steps through do not scale with the winds.
        assert_levels(
            fit.wind.return_levels([3, 700]).compute(), truth, 0.1 if "step" in truth.attrs else 1e-5
        )


LOSSES = {
    "the model": lambda fit: fit[[name for name in fit if not name.startswith("model_")]],
    "all but the line": lambda fit: fit[["loc", "scale"]],
    "the counts": lambda fit: fit.drop_vars(["n_events", "n_storms"], errors="ignore"),
    "the shape or curve": lambda fit: fit.drop_vars(["shape", "curve_variate"], errors="ignore"),
    "the covariance": lambda fit: fit.drop_vars([name for name in fit if "cov_" in name]),
    "a sum": lambda fit: fit + 1,
    "a square": lambda fit: fit**2,
    "a difference": lambda fit: fit - fit,
    "one variable scaled": lambda fit: fit.assign(scale=1.2 * fit["scale"]),
}


def test_a_loss_is_told_unless_it_changes_nothing(way, fit_of, told):
    rng = np.random.default_rng(zlib.crc32(str(way).encode()))
    for (name, loss), lazy in zip(LOSSES.items(), rng.random(len(LOSSES)) < 0.35, strict=True):
        if name == "one variable scaled" and "mechanism" in way:
            continue  # a mixed climate has no scale of its own
        fit = loss(fit_of(**way).drop_vars("governing", errors="ignore"))
        with told() as said:
            got = (fit.chunk(station=4) if lazy else fit).wind.return_levels([3, 700]).compute()
        if not said:
            assert name in ("the shape or curve", "the covariance"), name
            assert_levels(got, fit_of(3, 700, **way))


@pytest.mark.parametrize("dim", ["method", "station"])
@pytest.mark.parametrize("lazy", [False, True], ids=["loaded", "lazy"])
def test_joined_fits_are_each_read_with_their_own_model(way, fit_of, dim, lazy):
    joined = xr.concat([fit_of(), fit_of(**way)], dim)
    got = (joined.chunk() if lazy else joined).wind.return_levels([3, 700]).compute()
    first, second = (
        got.isel({dim: part}) for part in ((0, 1) if dim == "method" else (slice(6), slice(6, None)))
    )
    assert_levels(first, fit_of(3, 700))
    assert_levels(second, fit_of(3, 700, **way))


@pytest.mark.parametrize("lazy", [False, True], ids=["loaded", "lazy"])
def test_one_fit_may_stand_in_where_another_failed(fit_of, lazy):
    gev, gumbel = fit_of(method="gev"), fit_of(power=2)
    failed = gev.status != 0
    assert 0 < failed.sum() < 6
    truth = xr.where(failed, fit_of(3, 700, power=2), fit_of(3, 700, method="gev"))
    for mixed in (xr.where(failed, gumbel, gev), gev.where(~failed).fillna(gumbel)):
        assert_levels((mixed.chunk() if lazy else mixed).wind.return_levels([3, 700]).compute(), truth)


def test_single_precision_keeps_the_model(fit_of):
    fit = fit_of(method="ximis").astype("float32")
    assert_levels(fit.wind.return_levels([3, 700]), fit_of(3, 700, method="ximis"), rtol=1e-4)
    assert fit.wind.to_map(resolution=50_000).attrs["method"] == "ximis"


def test_a_site_whose_model_cannot_be_told_is_refused(fit_of):
    names = ["return_level", "loc", "scale", "shape", "n_years", "n_events", "status"]
    for other in (fit_of(method="ximis")[names], fit_of(method="storm_count", step=0.3)):
        with pytest.raises(wg.RecordError, match="whose model is lost"):
            xr.concat([fit_of(), other], "method").wind.return_levels(700)
    with pytest.warns(wg.WindgridWarning, match="no model variables, and are read as gumbel"):
        like_format_1 = xr.concat([fit_of(), fit_of()[names]], "method").wind.return_levels([3, 700])
    assert_levels(like_format_1.isel(method=1), fit_of(3, 700))


def test_rounding_and_tabulating_keep_the_model(fit_of):
    assert_levels(fit_of().round(2).wind.return_levels([3, 700]), fit_of(3, 700), rtol=0.02)
    assert fit_of(method="ximis").round(1).wind.to_map(resolution=50_000).attrs["confidence"] == 0.95
    assert_levels(fit_of().to_dataframe().to_xarray().wind.return_levels([3, 700]), fit_of(3, 700))
    assert fit_of().isel(station=[]).wind.return_levels(700).upper.size == 0


@pytest.mark.parametrize("lazy", [False, True], ids=["loaded", "lazy"])
def test_a_change_to_some_sectors_is_refused(fit_of, lazy):
    fit = fit_of(method="ximis", sectors=4)
    by_sector = xr.DataArray([1, 0.8, 0.8, 0.8], {"sector": fit.sector})
    for changed in (fit * by_sector, fit.assign(sector_scale=fit.sector_scale * by_sector)):
        with pytest.raises(wg.RecordError, match="no longer give"):
            (changed.chunk() if lazy else changed).wind.direction_factors().compute()


def test_a_stored_part_of_a_join_is_not_given_the_first_parts_labels(fit_of, tmp_path):
    gusts = xr.concat([fit_of(), fit_of(method="gev", variable="gust")], "kind").isel(kind=1)
    with pytest.warns(wg.WindgridWarning, match="no longer says"):
        stored = xr.load_dataset(gusts.wind.export(tmp_path / "a.nc"))
    xr.testing.assert_equal(stored, gusts)
    assert stored.attrs["method"] == "gev"
    assert "quantity" not in stored.return_level.attrs
    assert gusts.return_level.attrs["quantity"] == "speed"  # the user's own object is left alone


def test_epochs_picked_from_a_join_claim_no_years(told):
    with told():
        fits = [
            stations().sel(time=slice(*span)).wind.extremes() for span in (("1990", "1996"), ("1997", "2003"))
        ]
    early, late = (xr.concat(fits, "epoch").isel(epoch=k, station=slice(2, None)) for k in (0, 1))
    assert late.wind.change_from(early).change.notnull().all()
    assert early.wind.to_map(resolution=50_000).attrs["period"] == [1990, 1996]
    assert "period" not in late.wind.to_map(resolution=50_000).attrs


@pytest.mark.parametrize("options", [{"variable": "gust"}, {"confidence": 0.68}], ids=str)
@pytest.mark.parametrize("lazy", [False, True], ids=["loaded", "lazy"])
def test_a_change_between_unlike_parts_of_a_join_is_refused(fit_of, told, options, lazy):
    other = xr.concat([fit_of(), fit_of(**options)], "kind").isel(kind=1)
    with told() as said:
        (other.chunk() if lazy else other).wind.change_from(fit_of()).upper.compute()
    assert said[0].startswith("RecordError: The fits differ in")


@pytest.mark.parametrize("method", ["gev", "ximis"])
@pytest.mark.parametrize("lazy", [False, True], ids=["loaded", "lazy"])
def test_fits_joined_without_their_models_are_refused(fit_of, told, method, lazy):
    names = ["return_level", "loc", "scale", "shape", "n_years", "n_events", "status"]
    joined = xr.concat([fit_of()[names], fit_of(method=method)[names]], "method")
    with told() as said:
        (joined.chunk() if lazy else joined).wind.return_levels(50).compute()
    assert said[0].startswith("RecordError: This fit's parameters and model no longer give")


def test_a_scaled_fit_is_the_fit_of_scaled_winds(fit_of):
    options = {"method": "ximis", "sectors": 4, "pool": "slope", "resamples": 30}
    windier = stations().assign(speed=1.1 * stations().speed).wind.extremes([10, 50], **options)
    scaled = fit_of(**options).wind.direction_factors() * 1.1
    xr.testing.assert_allclose(scaled.wind.direction_factors(), windier.wind.direction_factors(), rtol=1e-4)
    one, other = (fit.wind.to_map(resolution=50_000) for fit in (scaled, windier.wind.direction_factors()))
    xr.testing.assert_allclose(one, other, rtol=1e-3)


def test_direction_factors_of_joined_fits_are_their_own(fit_of):
    fits = [fit_of(method=method, sectors=4) for method in ("gumbel", "storm_rate")]
    joined = xr.concat(fits, "method").wind.direction_factors("vega")
    for place, fit in enumerate(fits):
        expected = fit.wind.direction_factors("vega").direction_factor
        np.testing.assert_allclose(joined.direction_factor.isel(method=place), expected)
    with pytest.raises(wg.RecordError, match="same number at every site"):
        xr.concat([fits[0], fit_of(sectors=2)], "method", join="outer").wind.direction_factors()


@pytest.mark.parametrize("options", [{}, {"pool": "slope"}, {"method": "logue"}], ids=str)
def test_a_map_does_not_depend_on_the_datasets_attributes(fit_of, options):
    fit = fit_of(**options)
    expected = fit.wind.to_map(resolution=50_000)
    picked = xr.concat([fit_of(**options, confidence=0.8), fit], "kind", coords="minimal", compat="override")
    for same in (fit.drop_attrs(deep=False), fit.chunk(), picked.isel(kind=1)):
        surface = same.wind.to_map(resolution=50_000)
        xr.testing.assert_allclose(surface, expected)
        assert (surface.attrs["method"], surface.attrs["confidence"]) == (expected.attrs["method"], 0.95)
        assert surface.return_level.attrs["quantity"] == "speed"


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (lambda fit: fit.return_level, "have lost standard_error"),
        (lambda fit: fit[["return_level", "standard_error"]], "have lost n_years"),
        (lambda fit: fit.drop_attrs(), "no longer says what its levels are"),
        (lambda fit: fit.assign(return_level=fit.return_level + 2), "used as they stand"),
    ],
)
def test_a_map_of_less_than_the_fit_says_so(fit_of, loss, message):
    with pytest.warns(wg.WindgridWarning, match=message):
        loss(fit_of()).wind.to_map(resolution=50_000)


def halves(one, other):
    return xr.concat([one.isel(station=slice(3)), other.isel(station=slice(3, None))], "station")


@pytest.mark.parametrize("options", [{"variable": "gust"}, {"season": "DJF"}], ids=str)
def test_unlike_levels_cannot_share_a_map(fit_of, told, options):
    with told() as said:
        halves(fit_of(), fit_of(**options)).wind.to_map()
    assert "cannot share a map" in said[0]


def test_a_part_of_a_join_is_not_given_the_first_parts_labels(fit_of):
    gusts = xr.concat([fit_of(season="DJF"), fit_of(variable="gust")], "kind").isel(kind=1)
    with pytest.warns(wg.WindgridWarning, match="no longer says what its levels are"):
        surface = gusts.wind.to_map(resolution=50_000)
    assert not {"season", "quantity"} & {*surface.attrs, *surface.return_level.attrs}


def test_a_map_of_two_methods_names_neither(fit_of):
    with pytest.warns(wg.WindgridWarning, match="differ in method"):
        surface = halves(fit_of(), fit_of(method="ximis")).wind.to_map(resolution=50_000)
    assert "method" not in surface.attrs


def test_the_strongest_of_the_unmasked_sectors_does_not_pass_for_the_strongest(fit_of):
    fit = fit_of(sectors=4)
    masked = fit.where(fit.sector < 200)
    assert masked.wind.direction_factors("british").direction_factor.isnull().all()
    expected = fit.wind.direction_factors().direction_factor.where(fit.sector < 200)
    xr.testing.assert_allclose(masked.wind.direction_factors().direction_factor, expected)


def test_variables_of_different_fits_still_merge(fit_of):
    both = xr.Dataset({method: fit_of(method=method).return_level for method in ("gumbel", "ximis")})
    assert "return_level" in xr.merge([fit_of(), stations().wind.annual_maxima()], compat="no_conflicts")
    assert set(both.coords) == {"return_period", "station", "lon", "lat"}


def test_a_change_between_masked_or_scaled_fits(fit_of):
    earlier = fit_of()
    with pytest.warns(wg.WindgridWarning, match="share years"):
        change = (
            (earlier * 1.1).where(earlier.station != "a").wind.change_from(earlier.drop_attrs(deep=False))
        )
    np.testing.assert_allclose(change.change[:, 1:], 0.1 * earlier.return_level[:, 1:])
    assert change.status.values.tolist() == [wg.Status.NO_DATA, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("on_a_grid", [False, True])
def test_a_changed_surface_says_so_unless_it_was_only_scaled(fit_of, told, on_a_grid):
    fit = fit_of()
    if on_a_grid:
        cells = fit.drop_vars(["lon", "lat", "station"]).coarsen(station=3).construct(station=("lat", "lon"))
        fit = cells.assign_coords(lat=[52.0, 53], lon=[-9.0, -8, -7])
    surface = fit.wind.to_map(resolution=50_000)
    np.testing.assert_allclose(
        (2 * surface).wind.at(-8, 52.8).return_level, 2 * surface.wind.at(-8, 52.8).return_level
    )
    joined = xr.concat([surface, surface.wind.velocity_pressure()], "kind")
    for changed, message in (
        (surface + 5, "was changed"),
        (joined.isel(kind=1), "was changed"),
        (surface.drop_attrs(), "lost its CRS"),
    ):
        with told() as said:
            changed.wind.isotachs()
        assert message in said[0]
