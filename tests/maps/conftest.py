"""Simulated fits for the map tests."""

import numpy as np
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def values():
    """Makes a user's own 50-year station values."""

    def make(lon, lat, level, error=None):
        ds = xr.Dataset(
            {"return_level": ("station", np.asarray(level, float))},
            {"station": [f"{i:03}" for i in range(len(lon))], "return_period": 50},
        ).assign_coords(lon=("station", np.asarray(lon, float)), lat=("station", np.asarray(lat, float)))
        return ds if error is None else ds.assign(standard_error=("station", np.zeros(len(lon)) + error))

    return make


@pytest.fixture(scope="session")
def logue(published):
    """Table IV as a user would bring it: lon and lat are data variables."""
    table = published("logue_table4").set_index("station").to_xarray()
    return table.rename(estimated="return_level").assign(standard_error=0.39).assign_coords(return_period=50)


@pytest.fixture(scope="session")
def ireland(logue):
    """The map of Table IV over the whole island."""
    return logue.wind.to_map(["Ireland", "Northern Ireland"], "EPSG:2157", 2000)


@pytest.fixture(scope="session")
def gridded():
    """Makes a gridded fit from a function of longitude and latitude."""

    def make(lon, lat, field):
        if np.ndim(lon) == 1:
            coords = {"longitude": np.asarray(lon, float), "latitude": np.asarray(lat, float)}
            dims, (lon, lat) = ("latitude", "longitude"), np.meshgrid(lon, lat)
        else:
            dims = ("south_north", "west_east")
            coords = {"XLONG": (dims, lon), "XLAT": (dims, lat)}
        level = xr.DataArray(field(lon, lat), coords, dims).expand_dims(return_period=[50])
        return xr.Dataset({"return_level": level, "standard_error": level / 20})

    return make
