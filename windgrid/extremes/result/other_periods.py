"""Levels at other periods, from an opened fit's parameters alone. Each site is read with its own model."""

from collections.abc import Callable
from functools import partial, reduce
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from windgrid.conventions.errors import RecordError, warn
from windgrid.conventions.provenance import stamp
from windgrid.engine.blocks import Arrays, Labelled, from_arrays, sites_of
from windgrid.extremes.intervals import levels_with_intervals
from windgrid.extremes.levels import to_speed
from windgrid.extremes.parameters import PARAMETERS, Estimates
from windgrid.extremes.result import models
from windgrid.extremes.result.reading import OpenedFit, open_parameters, parameter_arrays
from windgrid.extremes.result.variables import (
    BY_PERIOD,
    base_name,
    covariance_names,
    describe,
    estimates_from,
    level_variables,
    with_companions,
)
from windgrid.extremes.settings import Settings
from windgrid.stats.distributions import check_periods

Result = TypeVar("Result", xr.Dataset, xr.DataArray)


def return_levels(fit: xr.Dataset, return_period: ArrayLike) -> xr.Dataset:
    """The same fit at other return periods."""
    periods = check_periods(return_period)
    return at_periods(open_parameters(fit), periods)


def at_periods(opened: OpenedFit, periods: NDArray) -> xr.Dataset:
    """`return_levels` of a fit that is already open."""
    fit = opened.ds
    if bootstrap := any(
        each.interval == "bootstrap" and each.confidence for each in opened.settings.values()
    ):
        if np.isin(periods, fit.indexes.get("return_period", [])).all():
            return fit.sel(return_period=periods)
        warn(
            "A fit does not keep its bootstrap draws, so these intervals come from the default method. For "
            "bootstrap intervals, give the periods to extremes()."
        )
    levels = _by_model(opened, partial(_levels_at, periods))
    common = models.common_model(models.models_of(fit).values())
    levels = describe(
        levels, fit, fit["return_level"].attrs if "return_level" in fit else common, periods=periods
    )
    stale = [
        name
        for name, v in fit.variables.items()
        if "return_period" in (name, *v.dims) or base_name(name) in BY_PERIOD
    ]
    result = with_companions(levels.assign(fit.drop_vars(stale).data_vars)).assign_attrs(fit.attrs)
    if bootstrap:
        result = models.changed_models(result, interval="simulation").assign_attrs(interval="simulation")
    return stamp(result, fit.attrs, "fit", f"return_levels({periods.tolist()})")


def _by_model(opened: OpenedFit, function: Callable[[xr.Dataset, Settings], Result]) -> Result:
    """``function(fit, settings)`` for each model, put together site by site."""
    fit = opened.ds
    if len(opened.settings) == 1:
        return function(fit, *opened.settings.values())
    own = {name: fit[name].notnull().reset_coords(drop=True) for name in opened.settings}
    parts = [
        function(fit.where(own[name]), settings).where(own[name])
        for name, settings in opened.settings.items()
    ]
    return reduce(lambda one, other: one.combine_first(other), parts)


def _levels_at(periods: NDArray, fit: xr.Dataset, settings: Settings) -> xr.Dataset:
    channel = "mechanism" if settings.mechanism else "sector" if "sector_loc" in fit else None
    if channel and channel not in fit.dims:
        raise RecordError(f"This fit has lost its {channel} dimension. Select a {channel} afterwards.")
    for_intervals = ["n_years", "n_events", *["n_storms"] * settings.fitter.uses_total]
    for_intervals += covariance_names(settings).values()
    arrays = parameter_arrays(fit, [*PARAMETERS, *settings.row.stored, *for_intervals], channel)
    if "scale" not in arrays or (settings.fitter.free_shape and "shape" in fit and "shape" not in arrays):
        raise RecordError(f"This fit has lost some of its {channel}s' parameters. Keep all its variables.")
    if settings.confidence and (lost := [name for name in for_intervals if name not in arrays]):
        warn(f"This fit has lost {', '.join(lost)}, so it gives no intervals. Keep all its variables.")
        settings = settings.changed(confidence=None)
    mechanisms = tuple(map(str, fit["mechanism"].values)) if settings.mechanism else ()
    blocks = from_arrays(arrays, sites_of(fit["loc"], "return_period"))
    levels = blocks.map(partial(_relevel_block, settings, periods, mechanisms)).to_dataset()
    return levels.assign_coords({channel: fit[channel].variable} if channel else {})


def _relevel_block(
    settings: Settings, periods: NDArray, mechanisms: tuple[str, ...], stored: Arrays
) -> Labelled:
    return level_variables(
        levels_with_intervals(estimates_from(stored, settings), settings, periods), mechanisms
    )


def sector_count(opened: OpenedFit) -> int:
    """How many sectors the compass was cut into, however many of them are left in the fit."""
    fit = opened.ds
    if "sector_loc" not in fit or "sector" not in fit.dims:
        raise RecordError("This needs a fit by sector. Make one with extremes(sectors=16).", asks="sectors")
    counts = {settings.sectors or fit.sizes["sector"] for settings in opened.settings.values()}
    if len(counts) > 1:
        raise RecordError(
            "These fits were joined, but their numbers of sectors differ. Work on each by itself."
        )
    return counts.pop()


def sector_levels(opened: OpenedFit, y: xr.DataArray) -> xr.DataArray:
    """Each sector's level at reduced variates that may differ from site to site."""

    def of_one_model(fit: xr.Dataset, settings: Settings) -> xr.DataArray:
        if lost := [
            f"sector_{name}" for name in settings.row.stored if name in fit and f"sector_{name}" not in fit
        ]:
            raise RecordError(f"This fit has lost {', '.join(lost)}. Keep all its variables.")
        parameters = [fit.get(f"sector_{name}", 0.0) for name in PARAMETERS]
        level = partial(_level, settings)
        return xr.apply_ufunc(
            level, *parameters, y, dask="parallelized", output_dtypes=[float], keep_attrs=False
        )

    return _by_model(opened, of_one_model)


def _level(settings: Settings, *arrays: NDArray) -> NDArray:
    loc, scale, shape, y = np.broadcast_arrays(*arrays)
    fit = Estimates(loc=loc, scale=scale, shape=shape, n_years=loc, n_events=loc, n_storms=loc, status=loc)
    return to_speed(settings.row.level(fit, y[..., None]), settings)[..., 0]
