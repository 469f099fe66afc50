import numpy as np
import pytest
import xarray as xr

from tests.records.simulation import network
from windgrid import WindgridError, WindgridWarning


def levels(quantity="speed", terrain="Logue's standard terrain (gust ratio 1.50)"):
    about = {"quantity": quantity, "units": "m s-1"} | ({"terrain": terrain} if terrain else {})
    names = ("return_level", "standard_error", "sector_upper", "loc", "sector_scale", "n_years")
    return xr.Dataset(dict.fromkeys(names, (("return_period", "point"), [[26.0, 26.0]], about)))


def test_logues_section_9():
    out = levels().wind.to_site(category=[2, 6.5])  # Table VI: 1.41, and between 1.72 and 1.80
    assert set(out) == {"return_level", "standard_error", "sector_upper", "n_years"}
    for name in set(out) - {"n_years"}:
        np.testing.assert_allclose(out[name], [[26 / 0.91, 26 / 1.26]])
    assert (out.n_years == 26).all()
    gust = levels("gust").wind.to_site(1.8).return_level
    np.testing.assert_allclose(gust, 24)
    assert gust.terrain == "site terrain (gust ratio 1.80)"


@pytest.mark.parametrize("variable", ["speed", "gust"])
def test_the_way_back_undoes_the_way_out(variable):
    ds = network(1, stations=5, years=15)
    standard = ds.wind.standardise(standard_ratio=1.4, sensitivity=2.5, height_factors=1)
    fit = standard.wind.extremes(variable=variable)
    back = fit.wind.to_site(standard.gust_ratio)
    raw = ds.wind.extremes(variable=variable)
    for name in ("return_level", "standard_error", "upper"):
        np.testing.assert_allclose(back[name], raw[name], rtol=1e-5)


def test_a_surface_stays_a_surface_without_its_stale_station_table():
    surface = network(1, years=15).wind.standardise().wind.extremes().wind.to_map(resolution=10000)
    site = surface.wind.to_site(category=7)
    assert "stations" not in site.coords
    expected = surface.wind.at(-8, 53).wind.to_site(1.8).return_level
    np.testing.assert_allclose(site.wind.at(-8, 53).return_level, expected, rtol=1e-6)


def test_refusals():
    for ds, options, message in [
        (levels().wind.to_site(1.6), {"gust_ratio": 1.6}, "already"),
        (levels(terrain="open terrain (z0 = 0.02 m)"), {"category": 3}, "starts from"),
        (levels(), {}, "either"),
        (levels(), {"category": 8}, "2 to 7"),
        (levels(), {"gust_ratio": [1.5, np.nan]}, "Every site"),
        (levels(), {"gust_ratio": [1.5] * 3}, "do not match"),
        (levels("pressure"), {"category": 3}, "quantity"),
    ]:
        with pytest.raises(WindgridError, match=message):
            ds.wind.to_site(**options)
    with pytest.warns(WindgridWarning, match="do not say"):
        levels(terrain=None).wind.to_site(1.6)
