"""Events that the user already has: annual maxima along ``year``, or peaks along ``storm``."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.errors import OptionError, RecordError
from windgrid.conventions.identify import Wind
from windgrid.conventions.units import speed_factor
from windgrid.engine.blocks import Arrays, Blocks, from_arrays, sites_of
from windgrid.extremes.collect.mechanisms import mechanism_codes
from windgrid.extremes.settings import Settings

# These shape how events are taken from a record, so they come too late for events already taken.
EXTRACTION = ("year_start", "season", "components", "separation", "lull_speed", "min_coverage")

# Hui, Yang and Li (2014, section 6) find that the count method barely depends on this.
TYPICAL_STORMS_PER_YEAR = 100

# Peaks without dates are dealt into this many equal spans, most of them empty, for the bootstrap to resample.
SPANS = 512


def holds_peaks(ds: xr.Dataset) -> bool:
    """Whether ``ds`` is a list of storms, as ``storms()`` gives."""
    return "storm" in ds.dims and "peak" in ds


def holds_maxima(ds: xr.Dataset) -> bool:
    """Whether ``ds`` is annual maxima."""
    return "year" in ds.dims and "time" not in ds.dims


def year_labels(index: pd.Index) -> NDArray | None:
    """The years that numbers, text or dates stand for, or None if they are not years."""
    numbers = np.asarray(
        index.year if hasattr(index, "year") else pd.to_numeric(index.astype(str), errors="coerce")
    )
    if not (np.isfinite(numbers) & (numbers == np.round(numbers))).all():
        return None
    if np.unique(numbers).size < numbers.size:
        raise RecordError(
            "A year has more than one value, so these are not annual maxima. Keep the largest of each year, or "
            "call extremes() on the record along 'time'."
        )
    return numbers.astype(np.int64)


def _refuse_extraction(options: dict[str, Any], but: str = "") -> None:
    if late := [name for name in EXTRACTION if options.get(name) not in (None, False) and name != but]:
        raise OptionError(
            f"{late[0]}= cannot change events that are already taken. Call extremes() on the records."
        )


def from_maxima(
    ds: xr.Dataset, wind: Wind, settings: Settings, options: dict[str, Any]
) -> tuple[Blocks, NDArray]:
    """The events, and their years."""
    if settings.on_storms or settings.mechanism or "speed" not in wind.fields:
        raise OptionError(
            "These are annual maxima, which suit the methods gumbel, gev, quartile and logue, with no mechanism. "
            "For the rest, call extremes() on the records."
        )
    _refuse_extraction(options, but="min_coverage")
    maxima = wind.template
    coverage = ds.get(f"{maxima.name}_coverage", ds.get("coverage"))
    if options.get("min_coverage") is not None and coverage is not None:
        maxima = maxima.where(coverage >= settings.min_coverage)
    arrays = {"all": maxima.transpose(..., "year")}
    if settings.sectors:
        by_sector = ds.get(f"sector_{wind.template.name}")
        if by_sector is None or by_sector.sizes.get("sector") != settings.sectors:
            raise RecordError(
                f"These annual maxima lack {settings.sectors} sectors. Call extremes() on the records."
            )
        arrays["sectors"] = by_sector.transpose(..., "sector", "year")
    years = year_labels(ds.indexes["year"]) if "year" in ds.indexes else None
    if years is None and settings.trend and ("year" in ds.indexes or settings.year is not None):
        raise RecordError(
            "A trend needs to know the years. Label the maxima with whole years, or with dates."
        )
    blocks = from_arrays(arrays, sites_of(wind.template, "year")).map(partial(_as_annual_events, wind.factor))
    return blocks, np.arange(ds.sizes["year"]) if years is None else years


def _as_annual_events(factor: float, arrays: Arrays) -> Arrays:
    value = np.concatenate([a.reshape(len(a), -1, a.shape[-1]) for a in arrays.values()], axis=1, dtype=float)
    seen = value[:, :1] >= 0
    value = np.where((value >= 0) & seen, value * factor, np.nan)
    # A year with no maximum in any sector had no vane.
    coverage = np.broadcast_to((value[:, 1:] >= 0).any(axis=1, keepdims=True), value.shape).astype(float)
    coverage[:, :1] = seen
    return {"value": value, "coverage": coverage}


def from_peaks(
    ds: xr.Dataset, wind: Wind, settings: Settings, options: dict[str, Any]
) -> tuple[Blocks, list[str]]:
    """The events, and the names of their mechanisms."""
    if not settings.on_storms or settings.sectors or settings.pool:
        raise OptionError(
            "These are storm peaks, which suit the storm methods with no sectors or pooling. For the rest, call "
            "extremes() on the records."
        )
    _refuse_extraction(options)
    if "n_years" not in ds:
        raise RecordError("Storm peaks need 'n_years', the observed time in years. Add that variable.")
    arrays = {name: ds[name] for name in ("peak", "n_years", "n_storms") if name in ds}
    if "threshold" in ds:
        units = ds["threshold"].attrs.get("units")
        arrays["threshold"] = ds["threshold"] * (speed_factor(units) if units else wind.factor)
    needs_total = (
        settings.fitter.uses_total and settings.method != "storm_count" and isinstance(settings.rate, str)
    )
    if needs_total and "n_storms" not in ds:
        raise OptionError(
            f"method={settings.method!r} needs n_storms=, the count of all storms in those years, strong or "
            f"weak{', or rate=' * (settings.method == 'storm_rate')}. Without it, use method='ximis'."
        )
    names: list[str] = []
    if settings.mechanism:
        names, arrays["mechanism"] = mechanism_codes(ds, options["mechanism"], "storm")
    blocks = from_arrays(arrays, sites_of(ds["peak"], "storm"))
    return blocks.map(partial(_as_storm_events, wind.factor, len(names))), names


def _as_storm_events(factor: float, mechanisms: int, arrays: Arrays) -> Arrays:
    peak = np.where(arrays["peak"] > 0, arrays["peak"].astype(float) * factor, np.nan)
    if mechanisms and ((arrays["mechanism"] < 0) & (peak > 0)).any():
        raise RecordError("Some storms have no mechanism. Label every storm.")
    channels = [peak, *(np.where(arrays["mechanism"] == k, peak, np.nan) for k in range(mechanisms))]
    value = -np.sort(-np.stack(channels, axis=1), axis=-1)
    years, listed = np.nan_to_num(arrays["n_years"].astype(float)), (value > 0).sum(axis=-1)
    total = arrays.get("n_storms", TYPICAL_STORMS_PER_YEAR * years)[:, None]
    return {
        "value": value,
        "year": np.broadcast_to(np.arange(value.shape[-1]) % SPANS, value.shape),
        "coverage": np.broadcast_to(years[:, None, None] / SPANS, (*listed.shape, SPANS)),
        # Each mechanism is taken to have the same share of all storms as of the listed ones.
        "total": np.maximum(np.round(np.nan_to_num(total) * listed / np.maximum(listed[:, :1], 1)), listed),
        "threshold": np.broadcast_to(arrays.get("threshold", years * np.nan)[:, None], listed.shape),
    }
