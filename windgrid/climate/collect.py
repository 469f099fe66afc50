"""From whatever a call was made on, to the events that a fit needs.

Events are arrays over (site, channel, ...), channel 0 being all winds:

- ``value``: annual maxima by year, or storm peaks, largest first; NaN where there is none;
- ``coverage``: the observed share of each year;
- for storms, ``year`` (its place), ``when`` (seconds, or its stretch's key), ``total`` and ``threshold``.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.climate.mechanisms import mechanism_codes
from windgrid.climate.selection import select_storms
from windgrid.climate.settings import Settings
from windgrid.conventions.calendars import DAY
from windgrid.conventions.errors import OptionError, RecordError, warn
from windgrid.conventions.identify import Wind, identify
from windgrid.conventions.seasons import select_season
from windgrid.events.annual import AnnualMaxima
from windgrid.events.blocks import Arrays, Blocks, from_arrays, sites_of
from windgrid.events.coverage import Coverage
from windgrid.events.rows import Channels, Source, check_axis, source_of
from windgrid.events.storms import Storms
from windgrid.events.tree import reduce_time


@dataclass(frozen=True)
class Collected:
    """Events, and what they are events of."""

    blocks: Blocks
    attrs: dict[str, Any]
    years: NDArray | None  # None for peaks that came without their years
    mechanisms: list[str] = field(default_factory=list)
    most_storms: int = 0


def collect(
    ds: xr.Dataset,
    variable: str | None,
    settings: Settings,
    options: dict[str, Any],
    directions: bool = False,
) -> Collected:
    """The events of tidy records, of annual maxima along ``year``, or of peaks along ``storm``."""
    if "storm" in ds.dims and "peak" in ds:
        found = _from_peaks(ds, settings, options)
    elif "year" in ds.dims and "time" not in ds.dims:
        return _from_maxima(ds, identify(ds, variable, settings.units), settings)
    else:
        found = _from_records(ds, variable, settings, options, directions)
    if not settings.on_storms:
        return found
    thresholds = {}
    if isinstance(settings.threshold, str):
        thresholds["threshold"] = site_values(ds, "threshold", options["threshold"]).astype(float)
    return replace(found, blocks=found.blocks.map(partial(select_storms, settings), **thresholds))


def site_values(ds: xr.Dataset, name: str, given: Any) -> xr.DataArray:
    """An option that has a value per site: a variable's name, a DataArray, or a mapping from station ids."""
    if isinstance(given, str) and given in ds.variables:
        return ds[given]
    if isinstance(given, xr.DataArray):
        return given
    if hasattr(given, "items"):
        pairs = dict(given.items())
        return xr.DataArray(list(pairs.values()), dims="station", coords={"station": list(pairs)})
    raise OptionError(
        f"{name}={given!r} must be the name of a variable, a DataArray over the sites, or a mapping from "
        "station ids."
    )


def open_source(
    ds: xr.Dataset,
    variable: str | None,
    settings: Settings,
    needs: set[str],
    *,
    for_design: bool = True,
    **extra: xr.DataArray,
) -> tuple[Wind, Source]:
    """The wind and its time axis, within the season."""
    ds = select_season(ds, settings.season) if settings.season else ds
    wind = identify(ds, variable, settings.units)
    if {"direction", "u"} & set(wind.fields) and "any direction" in needs:
        needs = needs | {"direction"}
    extra = {
        name: array.sel(time=ds["time"]) if "time" in array.indexes else array
        for name, array in extra.items()
    }
    source = source_of(wind, needs - {"any direction"}, settings.year_start, settings.season, **extra)
    if for_design:
        check_axis(wind, source)
    return wind, source


def _from_records(
    ds: xr.Dataset, variable: str | None, settings: Settings, options: dict[str, Any], directions: bool
) -> Collected:
    needs = {"direction"} if settings.sectors else {"any direction"} if directions else set()
    if settings.on_storms and settings.separation == "pressure":
        needs.add("pressure")
    names: list[str] = []
    labels = {}
    if settings.mechanism:
        names, labels["mechanism"] = mechanism_codes(ds, options["mechanism"], "time")
    wind, source = open_source(ds, variable, settings, needs, for_design=True, **labels)
    tabulating = directions
    directions &= bool({"direction", "rotation"} & set(source.fields))
    if settings.sectors and source.step >= DAY:
        warn(
            "The record has at most one value a day, so each day's strongest wind masks the weaker winds from "
            "other directions, and the levels of the weaker sectors come out too low. Hourly records avoid this."
        )
    coverage = Coverage(source.years, source.step)
    channels = Channels(settings.sectors or 0, settings.components, len(names))
    if not settings.on_storms:
        reducer = AnnualMaxima(coverage, channels, wind.factor, settings.min_coverage, directions)
        return Collected(reduce_time(source, reducer), wind.attrs, source.years.labels, names)
    most = _most_storms(source, settings)
    floor = settings.threshold if isinstance(settings.threshold, float) else 0.0
    storms = Storms(
        coverage,
        channels,
        wind.factor,
        settings.storm_gap,
        most + 1,
        floor,
        settings.lull_speed,
        wind.pressure_factor,
        directions,
        count_all=tabulating or settings.fitter.uses_total,
    )
    blocks = reduce_time(source, storms).map(partial(_with_times, source.seconds, source.years.edges))
    return Collected(blocks, wind.attrs, source.years.labels, names, most)


def _most_storms(source: Source, settings: Settings) -> int:
    """The most storms that a site can keep; and a refusal if the record is too coarse to show storms."""
    gap = settings.storm_gap
    if source.step > (min(gap, DAY) if isinstance(gap, int) else DAY // 4):
        raise RecordError(
            f"Values {source.step / 3600:g} hours apart are too coarse to separate storms by "
            f"{settings.separation}. Use a finer record, a longer separation in time, or annual maxima."
        )
    days = source.seconds // DAY
    days = days[np.diff(days, prepend=days[0] - 1) > 0] * DAY
    bound = (days[-1] - days[0] + DAY) // gap + 1 if isinstance(gap, int) else 2 * days.size
    if settings.threshold is not None:
        return int(bound)
    per_year = np.diff(np.searchsorted(days, source.years.edges)) * DAY / np.maximum(source.years.lengths, 1)
    return int(min(bound, max(np.round(settings.storms_per_year * per_year.sum() + 1e-6), 1)))


def _with_times(seconds: NDArray, edges: NDArray, events: Arrays) -> Arrays:
    when = seconds[events["row"]]
    year = (np.searchsorted(edges, when, side="right") - 1).astype(np.int32)
    return events | {"year": year, "when": events["key"].astype(np.int64) if "key" in events else when}


def _from_maxima(ds: xr.Dataset, wind: Wind, settings: Settings) -> Collected:
    if settings.on_storms or settings.mechanism or settings.season or "speed" not in wind.fields:
        raise OptionError(
            "These are annual maxima, which suit the methods gumbel, gev, quartile and logue, with no season or "
            "mechanism. For the rest, call extremes() on the records."
        )
    arrays = {"all": wind.template.transpose(..., "year")}
    if settings.sectors:
        by_sector = ds.get(f"sector_{wind.template.name}")
        if by_sector is None or by_sector.sizes.get("sector") != settings.sectors:
            raise RecordError(
                f"These annual maxima lack {settings.sectors} sectors. Call extremes() on the records."
            )
        arrays["sectors"] = by_sector.transpose(..., "sector", "year")
    years = ds["year"].values
    if np.unique(years).size < years.size:
        raise RecordError(
            "A year is repeated among these annual maxima. Keep the largest value of each year."
        )
    blocks = from_arrays(arrays, sites_of(wind.template, "year")).map(partial(_as_annual_events, wind.factor))
    return Collected(blocks, wind.attrs, years if years.dtype.kind in "iuf" else np.arange(years.size))


def _as_annual_events(factor: float, arrays: Arrays) -> Arrays:
    value = np.concatenate([a.reshape(len(a), -1, a.shape[-1]) for a in arrays.values()], axis=1).astype(
        float
    )
    value = np.where(value >= 0, value * factor, np.nan)
    return {"value": value, "coverage": np.broadcast_to(value[:, :1] >= 0, value.shape).astype(float)}


def _from_peaks(ds: xr.Dataset, settings: Settings, options: dict[str, Any]) -> Collected:
    if not settings.on_storms or settings.sectors or settings.pool or "separation" in options:
        raise OptionError(
            "These are storm peaks, which suit the storm methods with no sectors, pooling or separation. For "
            "the rest, call extremes() on the records."
        )
    if "n_years" not in ds:
        raise RecordError("Storm peaks need 'n_years', the observed time in years. Add that variable.")
    arrays = {name: ds[name] for name in ("peak", "n_years", "n_storms", "threshold") if name in ds}
    if (
        "n_storms" not in ds
        and settings.fitter.uses_total
        and settings.method != "storm_count"
        and isinstance(settings.rate, str)
    ):
        raise OptionError(
            f"method={settings.method!r} needs n_storms=, the count of all storms in those years, strong or "
            f"weak{', or rate=' * (settings.method == 'storm_rate')}. Without it, use method='ximis'."
        )
    names: list[str] = []
    if settings.mechanism:
        names, arrays["mechanism"] = mechanism_codes(ds, options["mechanism"], "storm")
    wind = identify(ds[["peak"]], "peak", settings.units)
    blocks = from_arrays(arrays, sites_of(ds["peak"], "storm"))
    return Collected(blocks.map(partial(_as_storm_events, wind.factor, len(names))), wind.attrs, None, names)


# Hui, Yang and Li (2014, section 6) find that the count method barely depends on this.
TYPICAL_STORMS_PER_YEAR = 100

# Peaks without dates are dealt into this many equal spans, most of them empty, for the bootstrap to resample.
SPANS = 512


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
