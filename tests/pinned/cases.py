"""The calls whose results are pinned, through the public API alone.

``python -m tests.pinned.cases NAME...`` writes those cases' present results into the pins. Do that only for a new
case or a corrected fault, and say which in the commit.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import windgrid as wg
from tests.simulated import EVERY_ESTIMATOR, MS, name_of, windy_records

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"

STUDIES = {
    "logue-1989": ("ireland/logue-1989.toml", "ireland/daily"),
    "present": ("ireland/present.toml", "ireland/daily"),
    "netherlands": ("netherlands/study.toml", "netherlands"),
}

FITS = [
    *(options for options in EVERY_ESTIMATOR if "threshold" not in options),
    {"method": "pot", "threshold": 13.0},
    {"method": "logue"},
    {"method": "logue", "variable": "gust", "increment": 12.0},
    {"plotting_position": "jenkinson", "variable": "gust", "year_start": 7},
    {"season": "ONDJFM"},
    {"pool": "slope", "long_record": 10, "adjust_short": True},
    {"method": "quartile", "pool": "slope", "radius": 150},
    {"method": "gev", "pool": "shape"},
    {"power": 2, "pool": "storm_rate"},
    {"trend": True, "year": 2000},
    {"method": "gev", "trend": True},
    {"interval": "bootstrap", "resamples": 60},
    {"sectors": 4, "smooth_sectors": True, "resamples": 40},
    {"mechanism": "summer"},
    {"method": "ximis", "sectors": 4},
    {"method": "imis", "sectors": 4, "components": True, "separation": "lulls"},
    {"method": "mis", "separation": "pressure", "storms_per_year": 6},
    {"method": "ximis", "pool": "slope", "resamples": 40},
    {"method": "ximis", "interval": "bootstrap", "resamples": 40},
    {"method": "storm_count", "step": 0.25},
    {"method": "pot", "mechanism": "summer"},
    {"method": "pot", "tail": "pareto", "pool": "shape", "resamples": 40},
    {"method": "storm_rate", "rate": 60},
    {"method": "storm_rate", "rate": "pooled", "resamples": 40},
    {"method": "storm_rate", "sectors": 4, "smooth_sectors": True, "resamples": 40},
    {"method": "storm_rate", "mechanism": "summer"},
]


@cache
def stations():
    """Fourteen simulated three-hourly years at six stations that share storms. Two records are shorter."""
    rng = np.random.default_rng(7)
    ds = windy_records(rng, 14, 7).isel(time=slice(None, None, 3)).rename(site="station")
    speed = 0.6 * ds.speed[:, :6] + 0.4 * ds.speed[:, 6] + np.linspace(0, 2, 6)
    speed[: 2922 * 6, 0] = speed[-2922 * 3 :, 1] = np.nan
    gust = speed * rng.normal(1.5, 0.05, speed.shape)
    return (
        ds.isel(station=slice(6))
        .assign(
            speed=speed.assign_attrs(MS, averaging_time="10 min"),
            gust=gust.assign_attrs(MS, averaging_time="3 s"),
            summer=ds.time.dt.month.isin([5, 6, 7, 8, 9]),
        )
        .assign_coords(
            station=list("abcdef"),
            lon=("station", [-9.5, -8.6, -7.2, -6.6, -8.0, -9.0]),
            lat=("station", [52.0, 53.9, 54.0, 52.6, 53.0, 53.1]),
        )
    )


def fitted(**options):
    return stations().wind.extremes([10, 50], **options)


def mapped(**options):
    fit = fitted(**options)
    fit = fit.wind.direction_factors() if "sectors" in options else fit
    return fit.wind.to_map("Ireland", "EPSG:2157", 20_000).wind.at([-9, -8, -7], [52.3, 53.4, 54.5])


def factors(method):
    return fitted(method="ximis", sectors=8).wind.direction_factors(method)[["direction_factor"]]


SIMULATED = {
    **{f"fit: {name_of(options)}": partial(fitted, **options) for options in FITS},
    **{
        f"map: {name_of(options)}": partial(mapped, **options)
        for options in ({}, {"pool": "slope"}, {"method": "logue"}, {"method": "ximis", "sectors": 4})
    },
    **{
        f"factors: {method}": partial(factors, method)
        for method in ("ratio", "cook", "british", "melbourne", "vega", "australian", "equal_risk")
    },
    **{
        f"diagnostics: {kind}": lambda kind=kind: stations().wind.diagnostics(kind, station="c")
        for kind in (
            "gumbel",
            "counts",
            "threshold",
            "separation",
            "mean_excess",
            "runs",
            "goodness",
            "methods",
        )
    },
    "cross_validate": lambda: fitted().wind.cross_validate(),
    "regional": lambda: stations().wind.regional(),
    "regional: blend": lambda: stations().wind.regional("blend"),
    "annual_maxima": lambda: stations().isel(station=[0, 2]).wind.annual_maxima(sectors=2),
    "storms": lambda: stations().isel(station=[0, 2]).wind.storms(storms_per_year=1),
    "sector_statistics": lambda: stations().wind.sector_statistics(4),
    "weibull": lambda: stations().wind.weibull(4),
}


def study_results(out):
    """What is pinned of a study's output folder: the stations' levels, and the map's values at them."""
    table = pd.read_csv(out / "stations.csv")[["estimated", "standard_error", "drawn"]]
    surface = xr.load_dataset(out / "map.nc")[["return_level", "standard_error"]]
    summary = {f"map {how}": getattr(surface, how)().to_dataarray() for how in ("min", "mean", "max")}
    return {**table, **summary}


def numbers(result):
    """Each numeric variable or column of a result, as a flat array."""
    arrays = {str(name): np.ravel(values) for name, values in result.items()}
    return {name: values.astype(float) for name, values in arrays.items() if values.dtype.kind in "fiub"}


def pins():
    lines = (HERE / "pins.jsonl").read_text(encoding="utf-8").splitlines()
    return dict(map(json.loads, lines))


def check(name, result):
    """Every pinned variable is still there, and the same to six figures. A result may gain variables."""
    present = numbers(result)
    for variable, values in pins()[name].items():
        expected = np.array(values, dtype=float)
        np.testing.assert_allclose(present[variable], expected, rtol=2e-5, atol=1e-6, err_msg=variable)


def _run(name):
    if name in SIMULATED:
        return SIMULATED[name]()
    study, folder = STUDIES[name]
    with tempfile.TemporaryDirectory() as out:
        data = HERE.parents[2] / "shared" / "data" / folder
        command = [sys.executable, "-m", wg.__name__, "run", EXAMPLES / study, "--data", data, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        return study_results(Path(out))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pinned = pins()
    for case in sys.argv[1:]:
        pinned[case] = {
            name: [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]
            for name, values in numbers(_run(case)).items()
        }
    text = "".join(json.dumps(pair, separators=(",", ":")) + "\n" for pair in pinned.items())
    (HERE / "pins.jsonl").write_text(text, encoding="utf-8")
