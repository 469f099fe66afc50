"""What each station's fit rests on: the values that were fitted, the fitted curve, and the coverage."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.errors import WindgridWarning
from windgrid.engine.blocks import Arrays, Labelled
from windgrid.extremes.collect.records import collect
from windgrid.extremes.diagnostics import plotted_at
from windgrid.extremes.fit_sites import prepare
from windgrid.extremes.methods.logue import collect_blend
from windgrid.extremes.settings import Settings
from windgrid.stats.distributions import reduced_variate
from windgrid.study.loading import Study
from windgrid.study.results import fit_arguments

_CURVE_PERIODS = (1.001, 1.01, 1.1, 1.25, 1.5, 2, 3, 5, 10, 20, 30, 50, 100, 200)


@dataclass(frozen=True)
class Evidence:
    """One station. The curve and its limits are (reduced variate, speed) arrays; NaN if it has no fit."""

    variates: NDArray
    values: NDArray
    curve: NDArray
    lower: NDArray
    upper: NDArray
    years: NDArray
    coverage: NDArray
    used: NDArray
    # The year and speed of a maximum that is above all those fitted, but whose year was too thin to count.
    missed: tuple[int, float] | None


def _all_winds(events: Arrays) -> Labelled:
    return {"value": (("event",), events["value"][:, 0]), "coverage": (("year",), events["coverage"][:, 0])}


def _events(records: xr.Dataset, variable: str | None, settings: Settings, options: dict) -> xr.Dataset:
    if settings.method == "logue":
        found = collect_blend(records, variable, settings)[0]
    else:
        found = collect(records, variable, settings, options)
    events = found.blocks.map(_all_winds).to_dataset().assign_coords(year=found.years)
    return events.transpose("station", ...).compute()


def _missed(
    records: xr.Dataset, variable: str | None, settings: Settings, events: xr.Dataset
) -> dict[int, tuple[int, float]]:
    """By station's place, a record maximum that the coverage rule cost it. A storm can be why a year is thin."""
    every = _events(records, variable, replace(settings, min_coverage=0.0), {})["value"].fillna(0).values
    fitted = events["value"].fillna(0).values.max(axis=1)
    return {
        int(i): (int(events["year"][every[i].argmax()]), float(every[i].max()))
        for i in np.flatnonzero((every.max(axis=1) > fitted) & (fitted > 0))
    }


def gather(study: Study, records: xr.Dataset, fit: xr.Dataset) -> tuple[dict[str, Evidence], str]:
    """The evidence by station, and a phrase that says what the plotted values are.

    The values come by the road that the fit took, and the curve from the fit itself, pooling and all.
    """
    named, options = fit_arguments(study)
    with warnings.catch_warnings(action="ignore", category=WindgridWarning):  # the fit has given them
        records, settings = prepare(records, named["method"], None, None, None, _for_all_winds(options))
        events = _events(records, named["variable"], settings, options)
        missed = {} if settings.on_storms else _missed(records, named["variable"], settings, events)
        curve = fit.wind.return_levels(np.union1d(_CURVE_PERIODS, fit["return_period"]))
    # A fit keeps no bootstrap draws, so its own limits are known only at its own periods.
    limits = fit.sortby("return_period") if settings.interval == "bootstrap" else curve
    values, years = events["value"].values.astype(float), events["year"].values
    what = "storm peaks" if settings.on_storms else "annual maxima"
    if settings.method == "logue":
        what += " of Logue's blend of gust and mean, in the map's terms"
    if "short_record_factor" in fit:
        values = values * fit["short_record_factor"].values[:, None]
        what += ", with short records scaled for the luck of their years"
    if "trend" in fit:
        shift = fit["trend"].fillna(0).values[:, None] * (fit.attrs["year"] - years)
        values = np.maximum(values**settings.power + shift, 0) ** (1 / settings.power)
        what += f", moved along the trend to {fit.attrs['year']}"

    lines = [_lines(curve, "return_level"), _lines(limits, "lower"), _lines(limits, "upper")]
    evidence = {}
    for i, station in enumerate(fit["station"].values.astype(str)):
        ranked, coverage = -np.sort(-values[i][values[i] >= 0]), events["coverage"].values[i]
        variates = plotted_at(ranked.size, coverage.sum(), settings) if ranked.size else ranked
        used = coverage > 0 if settings.on_storms else values[i] >= 0
        level, lower, upper = (line[i] for line in lines)
        evidence[station] = Evidence(
            variates, ranked, level, lower, upper, years, coverage, used, missed.get(i)
        )
    return evidence, what


def _for_all_winds(options: dict) -> dict:
    """The options that choose events, without those that need sectors or a pool."""
    unwanted = ("components", "smooth_sectors", "regions", "radius", "long_record")
    return {name: value for name, value in options.items() if name not in unwanted}


def _lines(fit: xr.Dataset, name: str) -> NDArray:
    """(station, point, 2)."""
    speeds = fit.get(name, fit["return_level"] * np.nan).transpose("station", "return_period").values
    return np.stack(np.broadcast_arrays(reduced_variate(fit["return_period"].values), speeds), axis=-1)
