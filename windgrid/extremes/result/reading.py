"""Open a fit that may have been saved, cut, masked, scaled, joined or made by hand.

Every call that takes a fit starts here. Either the fit comes out as `extremes` would have written it, or the
caller is told what was lost. Nothing is computed: a lazy fit is checked, block by block, when it is.
"""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.errors import RecordError, warn
from windgrid.conventions.provenance import FORMAT_VERSION, QUANTITY, check_format
from windgrid.conventions.units import SPEED_UNITS, unit_factor
from windgrid.engine.blocks import Arrays, Labelled, from_arrays, sites_of
from windgrid.extremes.levels import speeds
from windgrid.extremes.options import OPTIONS
from windgrid.extremes.request import recorded_settings
from windgrid.extremes.result import models
from windgrid.extremes.result.variables import (
    BY_PERIOD,
    base_name,
    estimates_from,
    powered_units,
    speed_exponent,
)
from windgrid.extremes.settings import Settings

_WHOLE_NUMBERS = ("status", "n_events", "first_year", "last_year")

_NO_LONGER = (
    "This fit's parameters and settings no longer give its own levels. It may have been changed by arithmetic "
    "other than a factor, or have lost its model variable or attributes."
)


@dataclass(frozen=True)
class OpenedFit:
    """A checked fit, and the settings that go with each of its model variables."""

    ds: xr.Dataset
    settings: dict[str, Settings]


def open_parameters(fit: xr.Dataset) -> OpenedFit:
    """For calls that work from a fit's parameters, which must still be those of its levels."""
    check_format(fit)
    if "loc" not in fit or "scale" not in fit:
        raise RecordError(
            "This has no fitted 'loc' and 'scale'. Call it on the result of extremes() or fit()."
        )
    has_model = models.models_of(fit) or fit.attrs.get("windgrid_format_version", FORMAT_VERSION) < 2
    units = "" if models.models_of(fit) else fit["loc"].attrs.get("units", "")
    if units.startswith("m") and " s-" in units and units != powered_units(fit.attrs.get("power", 1)):
        raise RecordError(f"{_NO_LONGER} Call this on the fit as extremes() gave it.")
    opened = _restored(_in_metres_per_second(_with_a_model(fit)), strict=True)
    if not has_model:
        taken = (
            f"method={fit.attrs['method']!r}" if "method" in fit.attrs else "a plain GEV, with no intervals"
        )
        warn(
            f"These parameters have no model variable with its attributes, so all are read as {taken}. That is "
            "wrong if some came from another method. Keep the variable named 'model_…' with a fit."
        )
    return opened


def open_levels(fit: xr.Dataset) -> xr.Dataset:
    """For calls that take the levels as they stand. Anything but a fit of ours comes back as it is."""
    check_format(fit)
    if "return_level" not in fit:
        return fit
    if (names := models.model_names(fit)) and not models.models_of(fit):
        warn(
            "This fit has lost its variables' attributes, and with them its quantity, season and method. Its "
            "levels are taken as given, in m/s. To keep those, use drop_attrs(deep=False) or none."
        )
        return fit.drop_vars(names)
    if not names and fit.attrs.get("windgrid_kind") != "fit":
        return fit
    fit = _restored(_with_a_model(fit), strict=False).ds
    models.warn_if_joined(fit)
    return fit


def parameter_arrays(fit: xr.Dataset, names: list[str], channel: str | None) -> dict[str, xr.DataArray]:
    """Those of the variables ``names`` that the fit has for all winds and for the ``channel``."""
    prefixes = ("", f"{channel}_") if channel else ("",)
    whole = [name for name in names if all(prefix + name in fit for prefix in prefixes)]
    return {prefix + name: fit[prefix + name] for name in whole for prefix in prefixes}


def _with_a_model(fit: xr.Dataset) -> xr.Dataset:
    """Format 1 kept the model in the Dataset's attributes alone, as does a fit that has lost the variable."""
    if models.models_of(fit):
        return fit
    level = fit["return_level" if "return_level" in fit else "loc"]
    model = {
        key: v
        for key, v in fit.attrs.items()
        if key in (*OPTIONS, "period", "n_mechanisms") and key != "variable"
    }
    model |= {key: level.attrs[key] for key in QUANTITY if key in level.attrs}
    sites = sites_of(level, "return_period").astype(float) + 1
    return models.with_model(fit.drop_vars(models.model_names(fit)), model, sites)


def _in_metres_per_second(fit: xr.Dataset) -> xr.Dataset:
    factors = {
        name: unit_factor(array.attrs.get("units"), SPEED_UNITS) for name, array in fit.data_vars.items()
    }
    converted = {name: fit[name] * factor for name, factor in factors.items() if factor not in (None, 1)}
    return fit.assign({name: array.assign_attrs(units=SPEED_UNITS) for name, array in converted.items()})


def _restored(fit: xr.Dataset, strict: bool) -> OpenedFit:
    joined = len(models.model_names(fit)) > 1
    fit = _without_spare_dimensions(fit)
    described = models.models_of(fit)
    fit = fit.drop_vars([name for name in models.model_names(fit) if name not in described])
    settings = {name: recorded_settings(model) for name, model in described.items()}
    verified = [_verified_factor(fit, name, described[name], settings[name], strict) for name in described]
    factor = reduce(xr.DataArray.fillna, verified).fillna(1)
    if factor.chunks is not None or (factor != 1).any():
        power = sum(fit[name].notnull() * (each.power - 1) for name, each in settings.items()) + 1
        fit = _as_fit_of_scaled_winds(fit, factor, power)
    return OpenedFit(_relabelled(fit, described, joined), settings)


def _without_spare_dimensions(fit: xr.Dataset) -> xr.Dataset:
    """Undo ``where`` and ``concat``, which spread every variable along the dimension that they work on."""
    channels = [dim for dim in ("sector", "mechanism") if {f"{dim}_loc", f"{dim}_return_level"} & set(fit)]
    for name, array in fit.data_vars.items():
        own = {str(name).partition("_")[0], *["sector"] * (name == "direction_factor")}
        own |= {"return_period"} if base_name(name) in BY_PERIOD else set()
        if models.is_model(name) or speed_exponent(name, 1) is not None:
            for dim in {"return_period", *channels} & set(array.dims) - own:
                parts = (fit[name].isel({dim: i}, drop=True) for i in range(fit.sizes[dim]))
                fit = fit.assign({name: reduce(xr.DataArray.fillna, parts).variable})
    return fit


def _verified_factor(
    fit: xr.Dataset, name: str, model: models.Model, settings: Settings, strict: bool
) -> xr.DataArray:
    """What one model's sites were multiplied by, once its parameters are seen to give its levels."""
    channel = "mechanism" if settings.mechanism else None
    arrays = parameter_arrays(fit, ["loc", "scale", "shape", "curve_variate"], channel)
    lost = [
        each for each in settings.row.stored if each not in arrays and ("method" in model or each != "shape")
    ]
    problem = f"This fit has lost {' and '.join(lost)}. Keep all its variables." if lost else ""
    if channel and fit.sizes.get(channel) != model.get("n_mechanisms"):
        problem = "The combined level needs every mechanism. Select among them afterwards."
    if problem and strict:
        raise RecordError(problem)
    periods = fit.coords.get("return_period")
    if problem or "return_level" not in fit or periods is None or set(periods.dims) - {"return_period"}:
        arrays, periods = {}, None
    else:
        arrays["levels"] = fit["return_level"]
    arrays |= {"factor": fit[name]} | {key: fit[key] for key in ("status", "n_events") if key in fit}
    sites = sites_of(fit["loc" if "loc" in fit else "return_level"], "return_period")
    check = partial(_verify, settings, None if periods is None else np.ravel(periods), strict)
    return from_arrays(arrays, sites).map(check).to_dataset()["factor"].reset_coords(drop=True)


def _verify(settings: Settings, periods: NDArray | None, strict: bool, arrays: Arrays) -> Labelled:
    factor = np.where(arrays["factor"] > 0, arrays["factor"], np.nan)
    undone = {name: (values.T / factor).T for name, values in arrays.items()}
    broken = {
        name: abs(undone[name] - np.round(undone[name])) > 1e-3 for name in _WHOLE_NUMBERS if name in undone
    }
    wrong = (arrays["factor"] <= 0) | (broken.get("status", False) & (factor != 1))
    if periods is not None:
        stored = undone.pop("levels").reshape(factor.size, -1)
        fit = estimates_from(undone, settings)
        with np.errstate(all="ignore"):
            wrong |= (abs(speeds(fit, settings, periods)[:, 0] / stored - 1) > 0.01).any(axis=1)
        wrong |= (abs(fit.shape) > 0).any(axis=1) & (not settings.fitter.free_shape)
    if wrong.any():
        if strict:
            raise RecordError(f"{_NO_LONGER} Call this on the fit as extremes() gave it.")
        warn(
            f"{_NO_LONGER} The levels are used as they stand, but the errors and labels may not belong to them."
        )
    elif strict and settings.confidence and np.any(broken.get("n_events", False)):
        warn("This fit's 'n_events' is no longer a count, as after averaging, so its intervals may be wrong.")
    return {"factor": ((), np.where(wrong, 1.0, factor))}


def _as_fit_of_scaled_winds(fit: xr.Dataset, factor: xr.DataArray, power: Any) -> xr.Dataset:
    """``fit * k`` multiplies every variable by k. A fit of the winds times k has each times k to its own power."""
    mended = {}
    for name, array in fit.data_vars.items():
        # Speeds are right already, and a user's own variables are left alone.
        unit = 0 if models.is_model(name) else speed_exponent(name, 2)
        if unit in (None, 1) or array.dtype.kind not in "fiu":
            continue
        if unit:
            values = array * factor ** (speed_exponent(name, power) - 1)
        else:
            values = (array / factor).round() if base_name(name) in _WHOLE_NUMBERS else array / factor
            values = values.astype(array.dtype)
        mended[name] = array.variable.copy(data=values.transpose(*array.dims).data)
    return fit.assign(mended)


def _relabelled(fit: xr.Dataset, described: dict[str, models.Model], joined: bool) -> xr.Dataset:
    """``fit`` with attributes that say only what is true of all its sites. xarray keeps the first part's."""
    common, fit = models.common_model(described.values()), fit.copy()
    settings = {key: value for key, value in common.items() if key not in QUANTITY}
    stale = (*OPTIONS, "period", "n_mechanisms") if joined else ()
    fit.attrs = {key: value for key, value in fit.attrs.items() if key not in stale} | settings
    fit.attrs.setdefault("windgrid_kind", "fit")
    for name, variable in fit.variables.items() if joined else ():
        if "quantity" in variable.attrs and not models.is_model(name):
            kept = {key: value for key, value in variable.attrs.items() if key not in QUANTITY}
            variable.attrs = kept | {key: common[key] for key in QUANTITY if key in common}
        elif base_name(name) in ("loc", "scale"):
            variable.attrs["units"] = powered_units(common["power"]) if "power" in common else "mixed"
    return fit
