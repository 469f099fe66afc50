"""A location that moves with time or a covariate, and the change between two fits."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import fdtrc

from windgrid.conventions.errors import OptionError, RecordError, warn
from windgrid.conventions.provenance import QUANTITY, stamp
from windgrid.conventions.status import Status
from windgrid.engine.blocks import Arrays
from windgrid.extremes.estimate import PARAMETERS, estimate, flag
from windgrid.extremes.levels import COVARIANCES
from windgrid.extremes.methods.table import METHODS
from windgrid.extremes.settings import Settings
from windgrid.stats.likelihood import TREND, maximise


def covariate_of(ds: xr.Dataset, given: Any, years: NDArray, year: int) -> NDArray:
    """The covariate in each year of the record, less its value in the ``year`` that the levels are for."""
    if given is True or (isinstance(given, str) and given in ("year", "time")):
        return (years - year).astype(float)
    series: Any = ds.get(given) if isinstance(given, str) else given
    if not hasattr(series, "to_series") and not hasattr(series, "items"):
        raise OptionError(
            f"trend={given!r} must be True, or a covariate with one value a year, labelled by year."
        )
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


def within_reach(maxima: NDArray, status: NDArray, years: NDArray, settings: Settings) -> NDArray:
    """``status``, with the records flagged that are shorter than their distance from the chosen year.

    A station that closed long ago would otherwise have its chance trend carried on to the network's last year.
    A year beyond all the records was asked for knowingly, so the distance is counted only to their end.
    """
    seen = maxima >= 0
    distance = np.where(seen, np.abs(years - np.clip(settings.year or 0, years.min(), years.max())), np.inf)
    too_far = (distance.min(axis=-1) > seen.sum(axis=-1)) & (status == 0)
    return np.where(too_far, np.int16(Status.TOO_FEW_YEARS), status)


def estimate_trend(events: Arrays, counts: Arrays, settings: Settings, covariate: NDArray) -> Arrays:
    """Maximum likelihood with loc + trend × covariate, and the likelihood-ratio test against no trend.

    The ratio is referred to F, not χ², and the covariance is widened by n/(n − parameters), as they would be
    in a regression: a few decades are too short for the asymptotic forms.
    """
    line = estimate(events, counts, settings, METHODS["gumbel"].estimators["lmoments"])
    sound, free_shape = line["status"] == 0, settings.fitter.free_shape
    values, start = events["value"][sound] ** settings.power, tuple(line[name][sound] for name in PARAMETERS)
    centre, spread = covariate.mean(), covariate.std() or 1.0
    moving = maximise(values, start, free_shape=free_shape, covariate=(covariate - centre) / spread)
    steady = maximise(values, start, free_shape=free_shape)
    converged = np.isfinite(moving.log_likelihood)
    n = counts["n_events"][sound]
    spare = np.maximum(n - 3 - free_shape, 1)
    covariance = np.linalg.inv(np.where(converged[:, None, None], moving.information, np.eye(4)))
    # Move the location from the middle of the record to the chosen year, and the trend to its own units.
    move = np.eye(4)
    move[0, TREND], move[TREND, TREND] = -centre / spread, 1 / spread
    covariance = move @ covariance @ move.T * (n / spare)[:, None, None]
    ratio = 2 * np.maximum(moving.log_likelihood - steady.log_likelihood, 0)
    found = dict(zip(PARAMETERS, moving.parameters, strict=True))
    found |= {name: covariance[:, i, j] for (i, j), name in COVARIANCES.items() if j < 2 + free_shape}
    found |= {
        "loc": found["loc"] - moving.trend * centre / spread,
        "trend": moving.trend / spread,
        "trend_error": np.sqrt(covariance[:, TREND, TREND]),
        "trend_p_value": fdtrc(1, spare, spare * np.expm1(ratio / n)),
    }
    for name, values in found.items():
        line[name] = np.full(sound.shape, np.nan)
        line[name][sound] = np.where(converged, values, np.nan)
    return flag(line, np.isnan(line["scale"]), Status.NOT_CONVERGED)


def change(later: xr.Dataset, earlier: xr.Dataset) -> xr.Dataset:
    """The difference of two independent fits' levels, with an interval recovered from theirs.

    Each limit adds in quadrature the two distances that push the difference that way (Zou and Donner 2008),
    which keeps the skew of the fits' own intervals.
    """
    for fit in (later, earlier):
        if not isinstance(fit, xr.Dataset) or not {"return_level", "lower", "upper"} <= set(fit.data_vars):
            raise RecordError(
                "A change needs two fits with intervals. Make both with extremes() and a confidence."
            )
    pairs = {key: [fit["return_level"].attrs.get(key) for fit in (later, earlier)] for key in QUANTITY}
    pairs["confidence"] = [fit.attrs.get("confidence") for fit in (later, earlier)]
    for key, (one, other) in pairs.items():
        if one != other:
            raise RecordError(f"The fits differ in {key}: {one} and {other}. Make them alike first.")
    spans = [fit.attrs["period"] for fit in (later, earlier) if "period" in fit.attrs]
    if len(spans) == 2 and max(span[0] for span in spans) <= min(span[1] for span in spans):
        warn(
            "The two periods share years. The interval treats the fits as independent, which they may not be."
        )
    try:
        later, earlier = xr.align(later, earlier, join="exact")
    except ValueError:
        raise RecordError(
            "The fits must have the same sites and return periods. Select the common ones."
        ) from None
    found: dict[str, xr.DataArray] = {}
    for prefix in ("", "sector_"):
        if f"{prefix}lower" not in later or f"{prefix}lower" not in earlier:
            continue
        (a, a_low, a_high, a_error), (b, b_low, b_high, b_error) = (
            [fit[prefix + name] for name in ("return_level", "lower", "upper", "standard_error")]
            for fit in (later, earlier)
        )
        found |= {
            f"{prefix}change": a - b,
            f"{prefix}standard_error": (a_error**2 + b_error**2) ** 0.5,
            f"{prefix}lower": a - b - np.hypot(a - a_low, b_high - b),
            f"{prefix}upper": a - b + np.hypot(a_high - a, b - b_low),
        }
    attrs = later["return_level"].attrs | {"long_name": "change of the return level"}
    result = xr.Dataset({name: v.drop_attrs(deep=False).assign_attrs(attrs) for name, v in found.items()})
    result["status"] = (later["status"] | earlier["status"]).assign_attrs(later["status"].attrs)
    return stamp(
        result.assign_attrs(confidence=pairs["confidence"][0]), later.attrs, "change", "change_from()"
    )
