"""Check, block by block, that a fit's parameters and model still give its levels."""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.errors import RecordError, warn
from windgrid.engine.blocks import Arrays, Labelled
from windgrid.extremes.levels import speeds
from windgrid.extremes.result.decoding import Decoder, at_sites
from windgrid.extremes.result.variables import base_name, estimates_from
from windgrid.extremes.settings import Settings

VERIFIED = ["loc", "scale", "shape", "curve_variate"]

NO_LONGER = (
    "This fit's parameters and model no longer give its own levels. It may have been changed by arithmetic other "
    "than a factor, or joined to a fit whose model is lost."
)


def verify(decoder: Decoder, periods: NDArray | None, strict: bool, arrays: Arrays) -> Labelled:
    """What each site was multiplied by, once its parameters are seen to give its levels."""
    factor = np.where(arrays["model_factor"] > 0, arrays["model_factor"], np.nan)
    undone = {name: (values.T / factor).T for name, values in arrays.items()}
    # A site that has values is wrong until its model accounts for them.
    values = arrays.get("return_level", arrays.get("loc", factor)).reshape(factor.size, -1)
    wrong = np.isfinite(values).any(axis=1) | (arrays["model_factor"] < 0)
    for sites, settings in decoder.groups(undone):
        if settings is not None:
            wrong[sites] = _disagrees(at_sites(undone, sites), settings, decoder, periods, strict)
    if wrong.any():
        if strict:
            raise RecordError(f"{NO_LONGER} Call this on the fit as extremes() gave it.")
        warn(
            f"{NO_LONGER} The levels are used as they stand, but the errors and labels may not belong to them."
        )
    elif strict and (abs((count := undone.get("n_events", factor * 0)) - np.round(count)) > 1e-3).any():
        warn("This fit's 'n_events' is no longer a count, as after averaging, so any intervals may be wrong.")
    if arrays["unmodelled"].any():
        warn_of_assumed_model(decoder)
    return {"factor": ((), np.where(wrong | np.isnan(factor), 1.0, factor))}


def _disagrees(
    arrays: Arrays, settings: Settings, decoder: Decoder, periods: NDArray | None, strict: bool
) -> NDArray:
    """At each site of one model, whether any stored level is over 1% from what the parameters give."""
    by_hand = "method" not in decoder.recorded and settings.method == decoder.settings.method
    lost = [name for name in settings.row.stored if name not in arrays and not (by_hand and name == "shape")]
    problem = f"This fit has lost {' and '.join(lost)}. Keep all its variables." if lost else ""
    if settings.mechanism and np.shape(arrays.get("mechanism_loc", 0))[1:] != (settings.n_mechanisms,):
        problem = "The combined level needs every mechanism. Select among them afterwards."
    if problem and strict:
        raise RecordError(problem)
    if problem or periods is None:
        return np.zeros(len(arrays["model_code"]), bool)
    fit = estimates_from({name: v for name, v in arrays.items() if base_name(name) in VERIFIED}, settings)
    stored = [
        arrays[name]
        for name in ("return_level", "sector_return_level", "mechanism_return_level")
        if name in arrays
    ]
    levels = np.concatenate(
        [each.reshape(len(each), periods.size, -1).swapaxes(1, 2) for each in stored], axis=1
    )
    with np.errstate(all="ignore"):
        ratio = speeds(fit, settings, periods)[:, : levels.shape[1]] / levels
    stray_shape = (abs(fit.shape) > 0).any(axis=1) & (not settings.fitter.free_shape)
    return (abs(ratio - 1) > 0.01).any(axis=(1, 2)) | stray_shape


def warn_of_assumed_model(decoder: Decoder) -> None:
    method = decoder.recorded.get("method")
    warn(
        f"Some sites have no model variables, and are read as {method or 'a plain GEV, with no intervals'}. That is "
        "wrong if they came from another method. Keep the variables named 'model_…' with a fit."
    )
