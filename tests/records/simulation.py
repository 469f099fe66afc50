"""Simulated station records whose truth is known."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter


def records(time, speed=None, gust=None, direction=None, stations=None, **coords):
    """Records from plain arrays: a lone series, or a network if ``stations`` are named."""
    dims = ("time",) if stations is None else ("station", "time")
    shape = (len(time),) if stations is None else (len(stations), len(time))
    about = {
        "speed": (speed, {"units": "m s-1", "averaging_time": "10 min"}),
        "gust": (gust, {"units": "m s-1", "averaging_time": "3 s"}),
        "direction": (direction, {"units": "degree"}),
    }
    variables = {
        name: (dims, np.broadcast_to(values, shape).astype(float), attrs)
        for name, (values, attrs) in about.items()
        if values is not None
    }
    coords = {name: ("station", values) for name, values in coords.items()}
    return xr.Dataset(variables, {"time": time, **coords, **({"station": stations} if stations else {})})


def days(first, last):
    return pd.date_range(f"{first}-01-01", f"{last}-12-31")


def network(seed, stations=8, years=40, persistence=0.3, wander=0.01):
    """Homogeneous daily maxima in whole knots, with shared weather, seasons and a regional trend.

    Each station's speed and gust ratio also ``wander`` from year to year, with this ``persistence``.
    """
    rng, time = np.random.default_rng(seed), days(1970, 1969 + years)
    year, shape = np.asarray(time.year - 1970), (stations, time.size)

    def red(size, correlation):
        return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal(size))

    climate = 0.15 * np.cos(2 * np.pi * np.asarray(time.day_of_year) / 365) - 0.002 * year
    weather = 0.3 * red(time.size, 0.6) + 0.1 * red(shape, 0.3)
    drift = wander * red((2, stations, years), persistence)[..., year]
    speed = rng.uniform(7, 11, (stations, 1)) * np.exp(climate + weather + drift[0])
    ratio = rng.uniform(1.4, 1.7, (stations, 1)) * np.exp(0.06 * rng.standard_normal(shape) + drift[1] / 2)
    speed, gust = (np.round(values / 0.5144) * 0.5144 for values in (speed, speed * ratio))
    place = {"lon": rng.uniform(-9, -7, stations), "lat": rng.uniform(52.5, 53.5, stations)}
    ids = [f"s{i}" for i in range(stations)]
    return records(time, speed, gust, rng.uniform(0, 360, shape), ids, **place).assign_attrs(simulated="yes")


def rough_sites(lengths, height=10.0, seed=0, size=12000):
    """Ten-minute records under one wind at 60 m, over ``lengths`` (station, sector); and the truth at 10 m
    over open terrain. Turbulence is 1/ln(z/z0) with 15% scatter, and gusts lie 2.5 ± 0.4 σ above the mean.
    """
    rng, lengths = np.random.default_rng(seed), np.asarray(lengths)
    aloft, direction = 16 * rng.weibull(2.2, size), rng.uniform(0, 360, size)
    sectors = lengths.shape[1]
    upwind = lengths[:, np.round(direction * sectors / 360).astype(int) % sectors]
    scatter, peak = rng.normal(1, 0.15, size), rng.normal(2.5, 0.4, size)
    time, ids = (
        pd.date_range("2000-01-01", periods=size, freq="10min"),
        [f"s{i}" for i in range(len(lengths))],
    )

    def measured(z, z0):
        speed = aloft * np.log(z / z0) / np.log(60 / z0)
        std = speed * scatter / np.log(z / z0)
        ds = records(time, speed, speed + peak * std, direction, ids, height=[z] * len(ids))
        return ds.assign(speed_std=(ds.speed.dims, np.broadcast_to(std, ds.speed.shape), {"units": "m s-1"}))

    return measured(height, upwind), measured(10.0, 0.02)
