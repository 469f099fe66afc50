"""A tile of many sites is fitted in batches, which must change neither its numbers nor its warnings."""

import warnings

import numpy as np
import pytest
import xarray as xr

from tests.simulated import MS, wind
from windgrid.extremes import fit_sites


def fitted(ds, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ds.wind.extremes([10, 50], **options).compute()
    return fit, sorted(str(each.message) for each in caught)


@pytest.mark.parametrize("chunks", [None, {"time": 5000}, {"y": 4}])
@pytest.mark.parametrize("options", [{}, {"method": "ximis", "sectors": 2}, {"interval": "bootstrap"}])
def test_batches_give_the_fit_and_the_warnings_of_the_whole(monkeypatch, chunks, options):
    u, v = (part.reshape(-1, 5, 3) for part in wind(np.random.default_rng(0), 6 * 2922, 15, "float32"))
    u[:, 0, 0] = np.nan
    u[3000:4000, [1, 3], 1] = v[3000:4000, [1, 3], 1] = 0
    time = xr.date_range("1990", periods=len(u), freq="3h")
    ds = xr.Dataset({"u10": (("time", "y", "x"), u, MS), "v10": (("time", "y", "x"), v, MS)}, {"time": time})
    ds = ds.chunk(chunks) if chunks else ds
    whole, said = fitted(ds, options)
    monkeypatch.setattr(fit_sites, "BATCH_SAMPLES", 4)
    in_batches, also_said = fitted(ds, options)
    assert np.isfinite(whole.upper).sum() == 2 * 14
    assert any("zeros" in words for words in said)
    xr.testing.assert_identical(in_batches, whole)
    assert also_said == said
