"""Commands run as a user runs them, and the runs that several tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from windgrid.cli import app

EXAMPLES = Path(__file__).parents[2] / "examples"

SMALL = """
[read_stations]
paths = "records.csv"
stations = "sites.csv"
units = "m/s"
averaging_time = { speed = "10min", gust = "3s" }
"""


@pytest.fixture(scope="session")
def examples():
    return EXAMPLES


@pytest.fixture(scope="session")
def windgrid():
    """Runs a command, and gives all that it printed. Any ending but the expected status fails the test."""

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke


@pytest.fixture(scope="session")
def logue(windgrid, data, tmp_path_factory):
    out = tmp_path_factory.mktemp("logue")
    windgrid("run", EXAMPLES / "ireland/logue-1989.toml", "--data", data / "ireland/daily", "--out", out)
    return out


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """Twelve simulated years of daily maxima at seven stations, with westerlies the strongest winds.

    Station 07 has only three years. Station 01 has an impossible spike, 02 a suspect gust, 03 a step of 20%
    from 2006, and 04 its highest wind in a year of which it saw two months.
    """
    folder, rng = tmp_path_factory.mktemp("network"), np.random.default_rng(3)
    ids = [f"0{number}" for number in range(1, 8)]
    names = ["<b>x</b>", "=1+1", "</script><i>", "Delta", "Echo", "Foxtrot", "[red]Golf"]
    lon, lat = [-9.5, -8.6, -7.2, -6.6, -8.0, -9.0, -7.5], [52.0, 53.9, 54.0, 52.6, 53.0, 53.0, 52.4]
    pd.DataFrame({"station": ids, "name": names, "lon": lon, "lat": lat}).to_csv(
        folder / "sites.csv", index=False
    )
    days = pd.date_range("2000-01-01", "2011-12-31")
    direction = rng.uniform(0, 360, (days.size, 1)) + np.zeros(7)
    speed = 8 * rng.weibull(2.2, (days.size, 1)) * (1 - 0.2 * np.sin(np.radians(direction))) + 1
    speed = speed * rng.normal(1, 0.04, direction.shape) * (1 - 0.04 * (np.array(lon) + 8))
    speed[days.year >= 2006, 2] *= 1.2
    columns = {"speed": speed, "gust": speed * rng.normal(1.55, 0.03, speed.shape), "direction": direction}
    index = pd.MultiIndex.from_product([days, ids], names=["date", "station"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).round(1)
    table.loc[("2003-07-01", "01"), ["speed", "gust"]] = 6.0, 90.0
    table.loc[("2004-07-01", "02"), ["speed", "gust"]] = 10.0, 36.0
    table.loc[("2011-01-15", "04"), ["speed", "gust"]] = 33.0, 51.0
    table = table.reset_index()
    table = table.query("not (station == '07' and date >= '2003' or station == '04' and date >= '2011-03')")
    table.to_csv(folder / "records.csv", index=False)
    return folder


@pytest.fixture
def study(tmp_path):
    """Writes a study of the simulated network, with these further tables."""

    def write(tables="", top=""):
        path = tmp_path / "study.toml"
        path.write_text(top + SMALL + tables, encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    """Ten simulated years of daily u and v on 6 × 8 cells, in two files."""
    folder, rng = tmp_path_factory.mktemp("grid"), np.random.default_rng(4)
    coords = {"time": pd.date_range("2000", "2009-12-31"), "lat": np.arange(55.0, 52, -0.5)}
    coords["lon"] = np.arange(-10.0, -6, 0.5)
    winds = {
        name: (
            tuple(coords),
            rng.normal(mean, 5, [len(c) for c in coords.values()]).astype("float32"),
            {"units": "m s-1"},
        )
        for name, mean in (("u10", 3), ("v10", 0))
    }
    for first, last in (("2000", "2004"), ("2005", "2009")):
        xr.Dataset(winds, coords).sel(time=slice(first, last)).to_netcdf(folder / f"{first}.nc")
    return folder
