"""The model variables, which keep a result's meaning with its values, site by site.

They are numbers, so xarray masks, joins and chooses among them as it does the levels, and none rests on an
attribute. A coordinate of text would be plainer, but xarray would then refuse to merge different fits' levels;
and text in a variable would stop arithmetic.

``model_code`` and ``model_labels`` are digests. Their attributes say what they stand for in the fit as it was made.
After a join those are the first part's, and a site whose number differs is known not to be described by them.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.provenance import QUANTITY, SCOPE
from windgrid.extremes.settings import Settings

MODEL_VARIABLES = {
    "model_code": "number of the method and estimator, with the settings that bear on levels and intervals",
    "model_power": "power of speed that was fitted",
    "model_confidence": "confidence level of the intervals, 0 for none",
    "model_labels": "number of the quantity, season and year that the values are for",
    "model_factor": "factor by which arithmetic has multiplied every variable",
}

# Values that differ in these cannot share a map. Their digest is the part of ``model_labels`` above `LABEL_PART`.
ESSENTIAL_LABELS = ("quantity", "averaging_time", "season")
LABEL_PART = 2**20

# ``model_code`` is (digest × `MOST_CHANNELS` + sectors or mechanisms) × 2 + 1 for the bootstrap.
MOST_CHANNELS = 128


def plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as Python's own numbers, text and lists, whatever file they came through."""
    return {str(key): np.asarray(value).tolist() for key, value in attrs.items() if key != "long_name"}


def _digest(values: list[Any]) -> int:
    numbers = [float(value) if isinstance(value, int | float) else value for value in values]
    return zlib.crc32(json.dumps(numbers).encode())


def estimator_digest(settings: Settings) -> int:
    """Of the settings that decide how parameters become levels and intervals. Stored fits rest on this list."""
    fitter, switches = settings.fitter, (settings.trend, settings.smooth_sectors, settings.mechanism)
    identity = [settings.method, settings.estimator, fitter.free_shape, settings.pool, *map(bool, switches)]
    return _digest([*identity, *fitter.arguments, *[settings.step] * fitter.uses_step])


def model_code(settings: Settings, channels: int) -> int:
    """The value of ``model_code``."""
    return (estimator_digest(settings) * MOST_CHANNELS + channels) * 2 + (settings.interval == "bootstrap")


def labels_code(labels: Mapping[str, Any]) -> int:
    """The value of ``model_labels``."""
    essential, every = (
        [plain(labels).get(key) for key in keys] for keys in (ESSENTIAL_LABELS, (*QUANTITY, *SCOPE))
    )
    return _digest(essential) % LABEL_PART * LABEL_PART + _digest(every) % LABEL_PART


def all_are(values: NDArray, code: int) -> bool:
    """Whether all values that are not masked are this code, even if they were stored in single precision."""
    return bool(((np.round(values) == code) | (values == float(np.float32(code))) | np.isnan(values)).all())


def _assigned(
    ds: xr.Dataset, ones: xr.DataArray, name: str, value: float, about: Mapping[str, Any]
) -> xr.Dataset:
    return ds.assign(
        {name: (ones.dims, ones.data * float(value), {"long_name": MODEL_VARIABLES[name], **plain(about)})}
    )


def with_labels(ds: xr.Dataset, attrs: Mapping[Any, Any], count: xr.DataArray) -> xr.Dataset:
    """``ds`` with ``model_labels`` from ``attrs``, and ``model_factor``, at the sites of ``count``.

    That may be any variable that is not negative. If it is lazy, they are computed in the same piece of work.
    """
    ones = (count >= 0).astype(float)
    labels = {key: attrs[key] for key in (*QUANTITY, *SCOPE) if key in attrs}
    return _assigned(
        _assigned(ds, ones, "model_labels", labels_code(labels), labels), ones, "model_factor", 1, {}
    )


def with_model(
    fit: xr.Dataset,
    settings: Settings,
    recorded: Mapping[str, Any],
    labels: Mapping[Any, Any],
    count: xr.DataArray,
) -> xr.Dataset:
    """``fit`` with all the model variables. ``recorded`` are its settings as attributes."""
    ones = (count >= 0).astype(float)
    code = model_code(settings, settings.sectors or recorded.get("n_mechanisms", 0))
    fit = _assigned(fit, ones, "model_code", code, recorded)
    fit = _assigned(fit, ones, "model_power", settings.power, {})
    fit = _assigned(fit, ones, "model_confidence", settings.confidence or 0, {})
    return with_labels(fit, {**recorded, **labels}, count)


def without_bootstrap(fit: xr.Dataset) -> xr.Dataset:
    """``fit``, marked as having the default intervals."""
    code = fit["model_code"].variable
    code = code.copy(data=code.data // 2 * 2)
    changed = {"interval": "simulation"} if "interval" in code.attrs else {}
    code.attrs |= changed
    return fit.assign(model_code=code).assign_attrs(changed)


def scale_factor(ds: xr.Dataset) -> xr.DataArray:
    """What each site has been multiplied by, if that is known; otherwise 1."""
    return ds.get("model_factor", xr.DataArray(1.0)).fillna(1)


def mixes_quantities(fit: xr.Dataset) -> bool:
    """Whether the sites of an opened fit differ in `ESSENTIAL_LABELS`."""
    codes = np.ravel(fit.get("model_labels", np.nan)) // LABEL_PART
    return np.unique(codes[np.isfinite(codes)]).size > 1
