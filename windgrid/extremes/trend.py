"""A location that moves with time or with a covariate."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import fdtrc

from windgrid.conventions.errors import OptionError, invalid
from windgrid.conventions.status import Status
from windgrid.events.events import Events
from windgrid.extremes.estimate import estimate_each
from windgrid.extremes.parameters import Estimates
from windgrid.extremes.settings import Settings
from windgrid.stats.annual import gumbel_lmoments
from windgrid.stats.likelihood import TREND, maximise
from windgrid.stats.sample import Estimator


def covariate_of(ds: xr.Dataset, given: Any, years: NDArray, year: int) -> NDArray:
    """The covariate in each year of the record, less its value in the ``year`` that the levels are for."""
    if given is True or (isinstance(given, str) and given in ("year", "time")):
        return (years - year).astype(float)
    series: Any = ds.get(given) if isinstance(given, str) else given
    if not hasattr(series, "to_series") and not hasattr(series, "items"):
        raise invalid("trend", given, "must be True, or a covariate with one value a year, labelled by year.")
    if isinstance(series, xr.DataArray):
        if series.dims != ("year",):
            raise OptionError("The covariate must lie along 'year' alone. Reduce it to one value a year.")
        series = series.to_series()
    table = dict(series.items())
    values = np.array([table.get(each, np.nan) for each in (*years, year)], dtype=float)
    if np.isnan(values).any():
        raise OptionError(
            f"The covariate has no value for {(*years, year)[np.isnan(values).argmax()]}. Add it, or cut the record."
        )
    if np.ptp(values[:-1]) == 0:
        raise OptionError(
            "The covariate is the same in every year, so it can explain no trend. Give one that varies."
        )
    return values[:-1] - values[-1]


def within_reach(events: Events, counts: Estimates, years: NDArray, year: int) -> Estimates:
    """Flag the records that are shorter than their distance from the chosen ``year``.

    A station that closed long ago would otherwise have its chance trend carried on to the network's last year.
    A year beyond all the records was asked for knowingly, so the distance is counted only to their end.
    """
    distance = np.where(events.years_used, np.abs(years - np.clip(year, years.min(), years.max())), np.inf)
    return counts.flagged(distance.min(axis=-1) > counts.n_events, Status.TOO_FEW_YEARS)


def estimate_trend(events: Events, counts: Estimates, settings: Settings, covariate: NDArray) -> Estimates:
    """Maximum likelihood with loc + trend × covariate, and the likelihood-ratio test against no trend.

    The ratio is referred to F, not χ², and the covariance is widened by n/(n − parameters), as they would be
    in a regression: a few decades are too short for the asymptotic forms.
    """
    line = estimate_each(events, counts, settings, Estimator(gumbel_lmoments))
    sound, free_shape = line.status == 0, settings.fitter.free_shape
    values, start = events.value[sound] ** settings.power, tuple(each[sound] for each in line.parameters)
    centre, spread = covariate.mean(), covariate.std() or 1.0
    moving = maximise(values, start, free_shape=free_shape, covariate=(covariate - centre) / spread)
    steady = maximise(values, start, free_shape=free_shape)
    converged = np.isfinite(moving.log_likelihood)
    n = counts.n_events[sound]
    spare = np.maximum(n - 3 - free_shape, 1)
    covariance = np.linalg.inv(np.where(converged[:, None, None], moving.information, np.eye(4)))
    # Move the location from the middle of the record to the chosen year, and the trend to its own units.
    move = np.eye(4)
    move[0, TREND], move[TREND, TREND] = -centre / spread, 1 / spread
    covariance = move @ covariance @ move.T * (n / spare)[:, None, None]
    ratio = 2 * np.maximum(moving.log_likelihood - steady.log_likelihood, 0)

    def at_sites(fitted: NDArray) -> NDArray:
        everywhere = np.full((*sound.shape, *fitted.shape[1:]), np.nan)
        everywhere[sound] = np.where(converged, fitted.T, np.nan).T
        return everywhere

    loc, scale, shape = moving.parameters
    fit = replace(
        line.with_parameters(*map(at_sites, (loc - moving.trend * centre / spread, scale, shape))),
        covariance=at_sites(covariance[:, : 2 + free_shape, : 2 + free_shape]),
        trend=at_sites(moving.trend / spread),
        trend_error=at_sites(np.sqrt(covariance[:, TREND, TREND])),
        trend_p_value=at_sites(fdtrc(1, spare, spare * np.expm1(ratio / n))),
    )
    return fit.flagged(np.isnan(fit.scale), Status.NOT_CONVERGED)
