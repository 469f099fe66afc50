"""Levels from a fit's parameters alone, for a fit that may have been saved, cut or made by hand."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from windgrid.conventions.errors import RecordError, warn
from windgrid.conventions.provenance import check_format, stamp
from windgrid.engine.blocks import from_arrays, sites_of
from windgrid.extremes.estimate import PARAMETERS
from windgrid.extremes.levels import COVARIANCES
from windgrid.extremes.pipeline import Plan, relevel_block
from windgrid.extremes.settings import Settings
from windgrid.extremes.variables import describe, powered_units
from windgrid.stats.distributions import check_periods

_BY_PERIOD = (
    "return_period",
    "return_level",
    "standard_error",
    "lower",
    "upper",
    "shared_error",
    "governing",
    "direction_factor",
)


def settings_of(fit: xr.Dataset) -> Settings:
    """The settings of a fit, if they still belong to its parameters. xarray drops or mixes attributes freely."""
    check_format(fit)
    if "loc" not in fit or "scale" not in fit:
        raise RecordError(
            "This has no fitted 'loc' and 'scale'. Call it on the result of extremes() or fit()."
        )
    settings = Settings.of_fit(fit.attrs)
    if "n_events" not in fit or "n_years" not in fit:
        settings = replace(settings, confidence=None)
    channel = _channel(fit, settings)
    if channel and channel not in fit.dims:
        raise RecordError(f"This fit has lost its {channel} dimension. Select a {channel} afterwards.")
    if channel == "mechanism" and fit.sizes[channel] != fit.attrs.get("n_mechanisms"):
        raise RecordError("The combined level needs every mechanism. Select among them afterwards.")
    units = fit["loc"].attrs.get("units", "")
    fits = not units.startswith("m") or " s-" not in units or units == powered_units(settings.power)
    if (
        fits
        and "return_level" in fit
        and "return_period" in fit.coords
        and fit["return_level"].chunks is None
    ):
        first = fit["return_level"].isel(return_period=0, missing_dims="ignore")
        again = levels_at(fit, np.ravel(first["return_period"]), replace(settings, confidence=None))[
            "return_level"
        ]
        fits = not (abs(again.isel(return_period=0) / first - 1) > 0.01).any()
    if not fits:
        raise RecordError(
            "This fit's parameters and attributes no longer give its own levels. It may have lost its attributes, "
            "been rescaled, or been joined to a fit of another method. Call this on the fit as extremes() gave it."
        )
    return settings


def _channel(fit: xr.Dataset, settings: Settings) -> str | None:
    return "sector" if "sector_loc" in fit else "mechanism" if settings.mechanism else None


def sector_count(fit: xr.Dataset) -> int:
    """How many sectors the compass was cut into, however many of them are left in ``fit``."""
    if "sector_loc" not in fit or "sector" not in fit.dims:
        raise RecordError("This needs a fit by sector. Make one with extremes(sectors=16).")
    return int(fit.attrs.get("sectors", fit.sizes["sector"]))


def levels_at(fit: xr.Dataset, periods: NDArray, settings: Settings) -> xr.Dataset:
    """The variables that depend on the return period."""
    channel = _channel(fit, settings)
    names = [*PARAMETERS, "n_years", "n_events", "n_storms", "curve_variate", *COVARIANCES.values()]
    names = [name for name in names if name in fit and (not channel or f"{channel}_{name}" in fit)]
    stored = {name: fit[name] for name in (*names, *(f"{channel}_{name}" for name in names if channel))}
    mechanisms = tuple(map(str, fit["mechanism"].values)) if channel == "mechanism" else ()
    settings = replace(settings, sectors=fit.sizes["sector"] if channel == "sector" else None)
    blocks = from_arrays(stored, sites_of(fit["loc"], "return_period"))
    found = blocks.map(partial(relevel_block, Plan(settings, periods, mechanisms=mechanisms))).to_dataset()
    found = found.assign_coords({channel: fit[channel].variable} if channel else {})
    return describe(
        found, fit, fit["return_level"].attrs if "return_level" in fit else {}, settings.power, periods
    )


def return_levels(fit: xr.Dataset, return_period: ArrayLike) -> xr.Dataset:
    """The same fit at other return periods."""
    periods, settings = check_periods(return_period), settings_of(fit)
    changed = {}
    if settings.interval == "bootstrap" and settings.confidence:
        if np.isin(periods, fit.indexes.get("return_period", [])).all():
            return fit.sel(return_period=periods)
        warn(
            "A fit does not keep its bootstrap draws, so these intervals come from the default method. For "
            "bootstrap intervals, give the periods to extremes()."
        )
        changed["interval"] = "simulation"
    found = levels_at(fit, periods, settings)
    stale = [name for name, array in fit.variables.items() if "return_period" in array.dims]
    stale += [prefix + name for prefix in ("", "sector_", "mechanism_") for name in _BY_PERIOD]
    result = found.assign(fit.drop_vars(stale, errors="ignore").data_vars).assign_attrs(fit.attrs | changed)
    return stamp(result, fit.attrs, "fit", f"return_levels({periods.tolist()})")
