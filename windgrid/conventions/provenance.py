"""What a result remembers: its kind and format, its history, its credit, and what was changed on the way."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from windgrid.conventions.errors import ReadError

VERSION = "0.1.0"

# Raise this when a stored fit or surface changes meaning, and migrate the older form in `check_format`.
FORMAT_VERSION = 1

# Dataset attributes that travel down the whole road.
CARRIED = ("history", "credit", "simulated", "log", "corrections", "source_fingerprint")

# Attributes of a speed variable that say which quantity it is.
QUANTITY = ("quantity", "averaging_time", "height", "terrain")


def stamp(result: xr.Dataset, source: Mapping[Any, Any], kind: str, action: str) -> xr.Dataset:
    """Mark ``result`` as a ``kind``, made by ``action`` from data whose attributes were ``source``.

    The history has no clock time, so that the same run gives the same file.
    """
    attrs = {name: source[name] for name in CARRIED if name in source} | result.attrs
    attrs["history"] = f"{source.get('history', '')}\nwindgrid {VERSION}: {action}".strip()
    return result.assign_attrs(
        attrs,
        Conventions="CF-1.10",
        windgrid_kind=kind,
        windgrid_version=VERSION,
        windgrid_format_version=FORMAT_VERSION,
    )


def check_format(ds: xr.Dataset) -> None:
    """Refuse a result stored by a later windgrid, whose numbers may mean something else."""
    if int(ds.attrs.get("windgrid_format_version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise ReadError(
            f"This result has format {ds.attrs['windgrid_format_version']}, and windgrid {VERSION} reads "
            f"formats up to {FORMAT_VERSION}. Upgrade windgrid."
        )


def read_log(ds: xr.Dataset) -> list[dict[str, Any]]:
    """Everything that was left out or changed: ``step``, ``station``, ``variable``, ``what``, ``count``."""
    return list(json.loads(ds.attrs.get("log", "[]")))


def log_entry(step: str, what: str, station: str = "", variable: str = "", count: int = 0) -> dict[str, Any]:
    """One row of the log. An empty station or variable means all of them."""
    return {"step": step, "station": str(station), "variable": variable, "what": what, "count": int(count)}


def with_log(ds: xr.Dataset, entries: Iterable[dict[str, Any]]) -> xr.Dataset:
    """``ds`` with ``entries`` added to its log."""
    return ds.assign_attrs(log=json.dumps([*read_log(ds), *entries], ensure_ascii=False))
