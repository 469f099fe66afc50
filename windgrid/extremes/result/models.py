"""The model variable, which keeps a result's meaning with its values.

A fit has one variable named like ``model_5d41402a``. Its attributes are the settings and the quantity, its name is
a digest of those, and its value is 1 at every site. So xarray's own work leaves a true record in it:

- joining fits of different models gives a variable for each, NaN at the others' sites;
- masking makes it NaN, and multiplying a fit makes it the factor;
- dropping the Dataset's attributes leaves it whole, and dropping its own shows that something was lost.

A coordinate of text would be simpler, but xarray would then refuse to merge variables from different fits.
"""

import json
import re
import zlib
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from windgrid.conventions.errors import warn

Model = dict[str, Any]

_LONG_NAME = "1 at the sites that have these settings"


def is_model(name: object) -> bool:
    """Whether a variable is a model variable."""
    return bool(re.fullmatch(r"model_[0-9a-f]{8}", str(name)))


def model_names(ds: xr.Dataset) -> list[str]:
    """The model variables of a result."""
    return [str(name) for name in ds.data_vars if is_model(name)]


def plain(attrs: Mapping[Any, Any]) -> Model:
    """Attributes as Python's own numbers, text and lists, whatever file they came through."""
    return {str(key): np.asarray(value).tolist() for key, value in attrs.items() if key != "long_name"}


def ones_with(count: xr.DataArray) -> xr.DataArray:
    """1 at each site of ``count``, which is never NaN. If lazy, it is computed with it, in the same piece."""
    return (count >= 0).astype(float)


def with_model(ds: xr.Dataset, model: Mapping[str, Any], sites: xr.DataArray) -> xr.Dataset:
    """``ds`` with a variable for ``model`` that holds ``sites``, as well as any that it held already."""
    model = plain(model)
    name = f"model_{zlib.crc32(json.dumps(model, sort_keys=True).encode()):08x}"
    variable = (sites.fillna(ds[name]) if name in ds else sites).variable
    return ds.assign({name: (variable.dims, variable.data, {"long_name": _LONG_NAME, **model})})


def models_of(ds: xr.Dataset) -> dict[str, Model]:
    """The model in each model variable that is in use. Nothing if any has lost its attributes."""
    names = model_names(ds)
    if not all(ds[name].attrs for name in names):
        return {}
    # Lazy values are not read, so a model may be listed although all its sites were selected away.
    used = [name for name in names if ds[name].chunks is not None or ds[name].notnull().any()] or names[:1]
    return {name: plain(ds[name].attrs) for name in used}


def changed_models(ds: xr.Dataset, **changes: Any) -> xr.Dataset:
    """``ds`` with these values in all its models."""
    result = ds.drop_vars(model_names(ds))
    for name, model in models_of(ds).items():
        result = with_model(result, model | changes, ds[name])
    return result


def scale_factor(ds: xr.Dataset) -> xr.DataArray:
    """What each site has been multiplied by; NaN where it is masked."""
    return reduce(xr.DataArray.fillna, [ds[name] for name in model_names(ds)] or [xr.DataArray(1.0)])


def differences(models: Iterable[Model]) -> list[str]:
    """The settings on which models disagree. Their years may differ, as those of a network's stations do."""
    models = list(models)
    keys = dict.fromkeys(key for model in models for key in model if key != "period")
    return [key for key in keys if any(model.get(key) != models[0].get(key) for model in models)]


def common_model(models: Iterable[Model]) -> Model:
    """What models agree on, with the span of all their years."""
    models = list(models)
    common = {key: value for key, value in models[0].items() if key not in differences(models)}
    years = [year for model in models for year in model.get("period", ())]
    return common | ({"period": [min(years), max(years)]} if years else {})


def warn_if_joined(ds: xr.Dataset) -> None:
    """Say so if one label cannot describe all the sites."""
    if differing := differences(models_of(ds).values()):
        warn(
            f"These results were joined from ones that differ in {', '.join(differing)}, so what is made from "
            "them cannot state that. Make sure that they belong together, or work on each by itself."
        )
