import numpy as np
import pytest
import xarray as xr

LEVEL = {"units": "m s-1", "quantity": "gust", "averaging_time": "3 s", "height": 10.0}


@pytest.fixture(scope="module")
def fit(published):
    """Logue's station values, with made-up periods and sectors, and names that test a writer."""
    table = published("logue_table4")
    names = ["=1+1", "<b>x</b>", "Dún Laoghaire", *table["name"][3:]]
    coords = {"station": table["station"].to_numpy(str), "name": ("station", names)}
    coords |= {key: ("station", table[key].to_numpy()) for key in ("lon", "lat")}
    gev_standard_quantile = xr.DataArray([0.9, 1.0], {"return_period": [10, 50]})
    factor = xr.DataArray([0.8, 0.7, 0.9, 1.0], {"sector": [0.0, 90, 180, 270]})
    level = (
        gev_standard_quantile * xr.DataArray(table["estimated"].to_numpy(), dims="station")
    ).assign_attrs(LEVEL)
    variables = {
        "return_level": level,
        "standard_error": xr.full_like(level, 0.39),
        "sector_return_level": (level * factor).assign_attrs(LEVEL),
        "direction_factor": (factor * level / level).drop_attrs(),
        "status": ("station", np.zeros(len(table), "int16")),
        "regional_slope": 2.28,
        "peaks": (("station", "rank"), np.ones((len(table), 3))),
    }
    attrs = {
        "credit": "Source: Met Éireann\nCC BY 4.0",
        "simulated": "made up",
        "pool": None,
        "resolve": False,
    }
    return xr.Dataset(variables, coords, attrs)


@pytest.fixture(scope="module")
def surface(fit):
    return fit.wind.to_map("Ireland", "EPSG:2157", 5000)
