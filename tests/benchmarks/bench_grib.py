"""Simulated ERA5 in GRIB, and the ecCodes loop that reading it is measured against."""

import glob
from pathlib import Path

import eccodes
import numpy as np
import pandas as pd

from tests.simulated_archives import yearly_picks
from tests.simulated_grib import ERA5, encoded, redated, regular_grid


def write_grib(folder, times, shape, edition=1, monthly=False):
    """Write u10 and v10 in 16 bits, as the Climate Data Store does. Gives the path, or a pattern of ``monthly`` files.

    Encoding every message would take minutes, so each is drawn from a pool of fields and given its own date.
    """
    rng, times, folder = np.random.default_rng(0), pd.DatetimeIndex(times), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    size = int(np.clip(2e7 // np.prod(shape), 16, 256))
    keys = ERA5 | regular_grid(*shape, north=90.0 if shape[0] > 600 else 60.0)
    pool = [
        [encoded(rng.normal(0, 4, shape), name=name, edition=edition, **keys) for _ in range(size)]
        for name in ("10u", "10v")
    ]
    draws = np.stack([yearly_picks(rng, times, size) for _ in pool], axis=1)
    names = times.strftime("era5_%Y%m.grib") if monthly else np.full(len(times), "era5.grib")
    for name in pd.unique(names):
        with (folder / name).open("wb") as file:
            for time, pair in zip(times[names == name], draws[names == name], strict=True):
                file.writelines(redated(pool[k][pair[k]], time) for k in (0, 1))
    return str(folder / ("era5_*.grib" if monthly else "era5.grib"))


def plain_pass(paths):
    """Read the parameter, valid time and values of every message with ecCodes. Gives the number of messages."""
    count = 0
    for path in sorted(glob.glob(str(paths))) if isinstance(paths, str | Path) else paths:
        with open(path, "rb") as file:
            while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                for key in ("paramId", "validityDate", "validityTime"):
                    eccodes.codes_get(handle, key)
                eccodes.codes_get_values(handle)
                eccodes.codes_release(handle)
                count += 1
    return count
