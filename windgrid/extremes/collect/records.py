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

from windgrid.conventions.calendars import DAY
from windgrid.conventions.errors import OptionError, RecordError, warn
from windgrid.conventions.identify import Wind, identify
from windgrid.conventions.seasons import select_season
from windgrid.engine.blocks import Arrays, Blocks
from windgrid.engine.rows import Channels, Source, check_axis, coarsest_step, source_of
from windgrid.engine.tree import reduce_time
from windgrid.events.annual import AnnualMaxima
from windgrid.events.coverage import Coverage
from windgrid.events.storms import Storms
from windgrid.extremes.collect.mechanisms import mechanism_codes
from windgrid.extremes.collect.supplied import from_maxima, from_peaks, holds_maxima, holds_peaks
from windgrid.extremes.collect.thresholds import select_storms
from windgrid.extremes.settings import Settings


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
    if holds_peaks(ds):
        wind = identify(ds[["peak"]].drop_vars("time", errors="ignore"), "peak", settings.units)
        blocks, names = from_peaks(ds, wind, settings, options)
        found = Collected(blocks, wind.attrs, None, names)
    elif holds_maxima(ds):
        wind = identify(ds, variable, settings.units)
        blocks, years = from_maxima(ds, wind, settings, options)
        return Collected(blocks, wind.attrs, years)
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
    by_rule = settings.on_storms and not isinstance(settings.storm_gap, int)
    step = coarsest_step(source) if settings.sectors or by_rule else source.step
    if settings.sectors and step >= DAY:
        warn(
            "Where a record has one value a day, the day's strongest wind masks the weaker winds from "
            "other directions, and the levels of the weaker sectors come out too low. Hourly records avoid this."
        )
    coverage = Coverage(source.years, source.step)
    channels = Channels(settings.sectors or 0, settings.components, len(names))
    if not settings.on_storms:
        reducer = AnnualMaxima(coverage, channels, wind.factor, settings.min_coverage, directions)
        return Collected(reduce_time(source, reducer), wind.attrs, source.years.labels, names)
    most = _most_storms(source, settings, step if by_rule else source.step)
    floor = settings.threshold if isinstance(settings.threshold, float) else 0.0
    # Only resampling, sectors and tables need to know when each storm was. A network or a series may need any.
    timed = bool(tabulating or settings.sectors or settings.pool or settings.interval == "bootstrap")
    timed |= "station" in wind.template.dims or wind.template.size == source.seconds.size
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
        timed=timed,
        count_all=tabulating or settings.fitter.uses_total,
    )
    blocks = reduce_time(source, storms)
    if timed:
        blocks = blocks.map(partial(_with_times, source.seconds, source.years.edges))
    return Collected(blocks, wind.attrs, source.years.labels, names, most)


def _most_storms(source: Source, settings: Settings, step: int) -> int:
    """The most storms that a site can keep; and a refusal if the record is too coarse to show storms."""
    gap = settings.storm_gap
    if step > (min(gap, DAY) if isinstance(gap, int) else DAY // 4):
        raise RecordError(
            f"Values {step / 3600:g} hours apart are too coarse to separate storms by "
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
