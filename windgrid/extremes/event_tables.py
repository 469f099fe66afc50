"""Events as labelled results: ``annual_maxima()``, ``storms()`` and ``sector_statistics()``."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.errors import RecordError
from windgrid.conventions.provenance import stamp
from windgrid.engine.blocks import Arrays, Labelled, pad
from windgrid.events.annual import valid_direction
from windgrid.extremes import sector_summary
from windgrid.extremes.collect.records import collect
from windgrid.extremes.fit_sites import prepare
from windgrid.extremes.settings import Settings
from windgrid.extremes.variables import describe


def _records(
    ds: xr.Dataset, method: str, count: int | None, options: dict[str, Any]
) -> tuple[xr.Dataset, Settings]:
    ds, settings = prepare(ds, method, count, None, None, options)
    if "time" not in ds.dims:
        raise RecordError("Events are taken from records along 'time', and this has no such dimension.")
    return ds, settings


def _stamped(
    result: xr.Dataset, ds: xr.Dataset, settings: Settings, options: dict[str, Any], kind: str
) -> xr.Dataset:
    result.attrs = {
        name: value for name, value in settings.attributes().items() if name in (*options, "sectors")
    }
    return stamp(result, ds.attrs, kind, f"{kind}()")


def annual_maxima(
    ds: xr.Dataset, variable: str | None, count: int | None, options: dict[str, Any]
) -> xr.Dataset:
    """Each year's maximum of ``variable``, or of both the mean and the gust."""
    ds, settings = _records(ds, "gumbel", count, options)
    both = variable is None and "speed" in ds and "gust" in ds
    parts = []
    for name in ("speed", "gust") if both else (variable,):
        found = collect(ds, name, settings, options, directions=True)
        prefix = "gust_" if both and name == "gust" else ""
        part = (
            found.blocks.map(partial(_by_year, found.attrs["quantity"]))
            .to_dataset()
            .assign_coords(year=found.years)
        )
        part = describe(part, ds, found.attrs)
        if "averaging_time" in part.coords:
            part = part.rename(averaging_time=f"{found.attrs['quantity']}_averaging_time")
        parts.append(part.rename({key: prefix + key for key in ("coverage", "direction") if key in part}))
    return _stamped(parts[0].assign(parts[-1].data_vars), ds, settings, options, "annual_maxima")


def _by_year(name: str, events: Arrays) -> Labelled:
    found: Labelled = {
        name: (("year",), events["value"][:, 0]),
        "coverage": (("year",), events["coverage"][:, 0]),
    }
    if "direction" in events:
        found["direction"] = (("year",), events["direction"])
    if events["value"].shape[1] > 1:
        found[f"sector_{name}"] = (("year", "sector"), events["value"][:, 1:].swapaxes(1, 2))
    return found


def storms(ds: xr.Dataset, variable: str | None, count: int | None, options: dict[str, Any]) -> xr.Dataset:
    """Each site's kept storms in order of time."""
    ds, settings = _records(ds, "ximis", count, options)
    found = collect(ds, variable, settings, options, directions=True)
    time = ds["time"].values
    if settings.season:
        time = time[np.isin(ds.indexes["time"].month, settings.season)]
    # A lazy result must know its length before any storm is found.
    width = found.most_storms if hasattr(found.blocks.data, "dask") else 0
    result = describe(found.blocks.map(partial(_by_storm, time, width)).to_dataset(), ds, found.attrs)
    return _stamped(result, ds, settings, options, "storms")


def _by_storm(time: NDArray, width: int, events: Arrays) -> Labelled:
    kept = events["value"] > 0
    order = np.argsort(np.where(kept, events["row"], time.size), axis=-1, kind="stable")
    order = order if kept.any() else order[..., :0]
    lists = {"peak": events["value"], "time": np.where(kept, events["row"], -1)}
    if "direction" in events:
        lists["direction"] = valid_direction(events["direction"], kept)
    lists = {name: pad(np.take_along_axis(values, order, -1), width) for name, values in lists.items()}
    lists["time"] = np.append(time, np.nan if time.dtype == object else np.datetime64("NaT", "s"))[
        lists["time"]
    ]
    counts = {
        "n_years": events["coverage"].sum(axis=-1),
        "n_storms": events["total"],
        "threshold": events["threshold"],
    }
    found: Labelled = {}
    for name, values in (lists | counts).items():
        dims = ("storm",) if name in lists else ()
        found[name] = (dims, values[:, 0])
        if values.shape[1] > 1:
            found[f"sector_{name}"] = ((*dims, "sector"), np.moveaxis(values[:, 1:], 1, -1))
    return found


def sector_statistics(
    ds: xr.Dataset, variable: str | None, count: int, options: dict[str, Any]
) -> xr.Dataset:
    """How many sectors a storm covers, and how the sectors' peaks are correlated."""
    ds, settings = _records(ds, "ximis", count, options)
    found = collect(ds, variable, settings, options)
    result = describe(
        found.blocks.map(partial(sector_summary.statistics, settings)).to_dataset(), ds, found.attrs
    )
    return _stamped(result, ds, settings, options, "sector_statistics")
