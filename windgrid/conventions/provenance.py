"""What a result remembers: its kind and format, its history, its credit, and the log of what was changed."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

import numpy as np
import xarray as xr

from windgrid.conventions.errors import ReadError

VERSION = "0.1.0"

# Raise this when a stored result changes meaning, and migrate the older form. Format 2 added a fit's model
# variable (see extremes/result/models.py) and the log's ``action`` and ``reason`` (see `read_log`).
FORMAT_VERSION = 2

# Dataset attributes that travel down the whole road. ``scope`` is a table's own words for what narrows its levels.
CARRIED = ("history", "credit", "simulated", "log", "corrections", "source_fingerprint", "scope")

# Attributes of a speed variable that say which quantity it is.
QUANTITY = ("quantity", "averaging_time", "height", "terrain")

# Those that say how each value of a record stood for its time step.
STATISTIC = ("statistic", "statistic_period")

# Dataset attributes that narrow what the levels are for.
SCOPE = ("season", "trend", "year")

# The attribute that tells a picture's or a file's reader of the audit's stops. It is set afresh for each.
STOP = "audit_stop"

# The attribute in which each speed variable keeps the essentials of its Dataset's attributes.
ORIGIN = "windgrid_origin"

Action = Literal[
    "station_left_out",
    "values_left_out",
    "values_changed",
    "doubtful_values_kept",
    "assumed",
    "log_incomplete",
    "to_fetch",
    "note",
]


class LogEntry(TypedDict):
    """One row of the log. Code reads ``action``; ``what`` and ``reason`` are for people."""

    step: str
    action: Action
    station: str
    variable: str
    what: str
    reason: str
    count: int


Log = list[LogEntry]


def stamp(result: xr.Dataset, source: Mapping[Any, Any], kind: str, action: str) -> xr.Dataset:
    """Mark ``result`` as a ``kind``, made by ``action`` from data whose attributes were ``source``.

    The history has no clock time, so that the same run gives the same file.
    """
    attrs = {name: source[name] for name in CARRIED if name in source} | result.attrs
    attrs.pop(STOP, None)
    attrs["history"] = f"{source.get('history', '')}\nwindgrid {VERSION}: {action}".strip()
    marks = {"windgrid_kind": kind, "windgrid_version": VERSION, "windgrid_format_version": FORMAT_VERSION}
    return _with_origin(result.drop_attrs(deep=False).assign_attrs(attrs, Conventions="CF-1.10", **marks))


def scope_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Those of a fit's attributes that narrow its levels, for a result made from it."""
    return {name: attrs[name] for name in SCOPE if name in attrs}


def check_format(ds: xr.Dataset) -> None:
    """Refuse a result stored by a later windgrid, whose numbers may mean something else."""
    if int(ds.attrs.get("windgrid_format_version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise ReadError(
            f"This result has format {ds.attrs['windgrid_format_version']}, and windgrid {VERSION} reads "
            f"formats up to {FORMAT_VERSION}. Upgrade windgrid."
        )


def read_log(ds: xr.Dataset) -> Log:
    """Everything that was left out or changed."""
    rows = json.loads(ds.attrs.get("log", "[]"))
    return [row if "action" in row else _from_format_1(**row) for row in rows]


def _from_format_1(step: str, what: str, **place: Any) -> LogEntry:
    """Format 1 told a station that was left out only by these fixed words, and no other action at all."""
    if step in ("select", "to_map") and what.startswith("left out: "):
        return log_entry(step, "station_left_out", what, reason=what.removeprefix("left out: "), **place)
    return log_entry(step, "note", what, **place)


def log_entry(
    step: str,
    action: Action,
    what: str,
    station: str = "",
    variable: str = "",
    count: int = 0,
    reason: str = "",
) -> LogEntry:
    """One row of the log. An empty station or variable means all of them."""
    return LogEntry(
        step=step,
        action=action,
        station=str(station),
        variable=variable,
        what=what,
        reason=reason,
        count=int(count),
    )


def left_out_entry(step: str, station: str, reason: str, count: int = 0) -> LogEntry:
    """The row for a station that was dropped as a whole."""
    return log_entry(step, "station_left_out", f"left out: {reason}", station, "", count, reason)


def with_log(ds: xr.Dataset, entries: Iterable[LogEntry]) -> xr.Dataset:
    """``ds`` with ``entries`` added to its log."""
    return _with_origin(ds.assign_attrs(log=json.dumps([*read_log(ds), *entries], ensure_ascii=False)))


def stations_left_out(ds: xr.Dataset) -> dict[str, str]:
    """The reason for each station that was dropped as a whole."""
    return {row["station"]: row["reason"] for row in read_log(ds) if row["action"] == "station_left_out"}


def _with_origin(ds: xr.Dataset) -> xr.Dataset:
    """Give the speeds of our own copy what they must still know when they are taken out of it.

    CF's ``ancillary_variables`` names the flag of observed time, whose loss would change the coverage.
    """
    kept = ("credit", "simulated", "corrections", *SCOPE)
    origin = {name: np.asarray(ds.attrs[name]).tolist() for name in kept if name in ds.attrs}
    origin |= {"logged": ds.attrs.get("log", "[]") != "[]", "stations": _station_count(ds)}
    for name, variable in ds.variables.items():
        if "quantity" in variable.attrs and "units" in variable.attrs:
            variable.attrs[ORIGIN] = json.dumps(origin, ensure_ascii=False, default=str)
            if f"{name}_observed" in ds:
                variable.attrs["ancillary_variables"] = f"{name}_observed"
    return ds


def _station_count(ds: xr.Dataset) -> int:
    return ds["station"].size if "station" in ds.coords else 0


def with_recovered_attrs(ds: xr.Dataset) -> xr.Dataset:
    """``ds`` with the attributes that picking a variable dropped, and a log that says what it no longer holds."""
    texts = [variable.attrs[ORIGIN] for variable in ds.variables.values() if ORIGIN in variable.attrs]
    if not texts:
        return ds
    origin, gaps = json.loads(texts[0]), []
    logged, stations = origin.pop("logged"), origin.pop("stations")
    if "windgrid_kind" not in ds.attrs:
        gaps += ["the earlier log was lost with the Dataset's attributes"] * (
            logged and "log" not in ds.attrs
        )
        ds = ds.assign_attrs(origin | ds.attrs)
    if 0 < stations < _station_count(ds):
        gaps.append(
            "stations were joined, and the earlier log, credit and corrections are the first part's alone"
        )
    return with_log(ds, [log_entry("xarray", "log_incomplete", gap) for gap in gaps]) if gaps else ds


def lost_companions(ds: xr.Dataset, name: str) -> list[str]:
    """The variables that belonged with ``name`` and are no longer beside it."""
    listed = str(ds.variables[name].attrs.get("ancillary_variables", "")).split()
    return [other for other in listed if other not in ds.variables]
