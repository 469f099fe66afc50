"""Files written by each released format, from simulated records. Never regenerate them: add a folder."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import windgrid as wg
from windgrid.conventions.provenance import FORMAT_VERSION

HERE = Path(__file__).parent
FORMATS = [HERE / f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]

pytestmark = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


@pytest.mark.parametrize("name", ["fit", "sectors", "mixed", "logue"])
def test_a_stored_fit_still_gives_its_levels(folder, name):
    fit = xr.load_dataset(folder / f"{name}.nc")
    again = fit.wind.return_levels([10, 50, 500]).sel(return_period=[10, 50])
    xr.testing.assert_allclose(again.return_level, fit.return_level)
    # numpy may change its random streams, and with them the last figures of a simulated interval.
    xr.testing.assert_allclose(again.upper, fit.upper, rtol=0.02)
    if "direction_factor" in fit:
        xr.testing.assert_allclose(fit.wind.direction_factors().direction_factor, fit.direction_factor)


def test_a_stored_surface_carries_on(folder, tmp_path):
    surface = xr.load_dataset(folder / "map.nc")
    again = xr.load_dataset(folder / "fit.nc").wind.to_map("Ireland", "EPSG:2157", 25000)
    np.testing.assert_allclose(
        again.wind.at(-8, 53).return_level, surface.wind.at(-8, 53).return_level, rtol=0.01
    )
    assert surface.wind.bands().is_valid.all()
    assert len(surface.wind.export(tmp_path / "stations.csv").read_text().splitlines()) == 13


def test_a_stored_study_still_runs(folder, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "windgrid", "run", folder / "study.toml", "--out", tmp_path], check=True
    )
    fits = [xr.load_dataset(each / "fit.nc") for each in (tmp_path, folder)]
    xr.testing.assert_allclose(fits[0].return_level, fits[1].return_level)


def test_a_later_format_is_refused(folder):
    fit = xr.load_dataset(folder / "fit.nc").assign_attrs(windgrid_format_version=FORMAT_VERSION + 1)
    with pytest.raises(wg.WindgridError, match="Upgrade windgrid"):
        fit.wind.return_levels(100)
