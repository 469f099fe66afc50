"""What every correction does: remember itself, refuse a repeat, and mask what it cannot correct."""

import json
from typing import Any

import xarray as xr

from windgrid.conventions.errors import RecordError, warn
from windgrid.conventions.provenance import Log, log_entry
from windgrid.records import series

LOGUE_TERRAIN = "Logue's standard terrain"


def corrections_of(ds: xr.Dataset) -> list[dict[str, Any]]:
    """The corrections so far. Each has a ``name``, a list of what it ``covers``, and its settings."""
    return list(json.loads(ds.attrs.get("corrections", "[]")))


def remember(ds: xr.Dataset, name: str, covers: list[str], **settings: Any) -> None:
    """Add a correction to the attributes of our own copy."""
    done = [*corrections_of(ds), {"name": name, "covers": covers, **settings}]
    ds.attrs["corrections"] = json.dumps(done, ensure_ascii=False)


def refuse_repeat(ds: xr.Dataset, name: str, covers: list[str]) -> None:
    """Raise if any of what ``name`` ``covers`` has been corrected already."""
    earlier = [(done["name"], done.get("covers", [])) for done in corrections_of(ds)]
    # A variable taken out of its dataset has lost the list, but still names its terrain.
    earlier += [
        (ds[v].attrs["terrain"], ["exposure"]) for v in series.speeds_in(ds) if "terrain" in ds[v].attrs
    ]
    for other, covered in earlier:
        if shared := [what for what in covers if what in covered or other == name != "averaging_time"]:
            raise RecordError(
                f"These records are already corrected for {' and '.join(shared)} ({other}), and {name} "
                "would count that twice. Start again from the uncorrected records."
            )


def mask_uncorrected(ds: xr.Dataset, names: list[str], failed: xr.DataArray, why: str, asks: str) -> Log:
    """Leave out the values that have no correction, so that none passes as standardised, and ask for an argument."""
    if not failed.any():
        return []
    entries, kept, remedy = [], False, f"Give it with {asks}=."
    for name in names:
        present = ds[name].notnull()
        kept = kept or bool((present & ~failed).any())
        lost = series.counts_by_station(ds, present & failed)
        entries += [
            log_entry("standardise", "values_left_out", f"left out: {why}", station, name, n, why)
            for station, n in lost
        ]
        series.leave_out(ds, name, failed)
    if not kept:
        raise RecordError(f"Nothing can be standardised: {why}. {remedy}", asks=asks)
    if stations := list(dict.fromkeys(entry["station"] for entry in entries)):
        where = f"station {', '.join(stations)}" if any(stations) else "some sites or times"
        warn(f"Values at {where} were left out, not standardised: {why}. {remedy}")
    return entries


def relabel(ds: xr.Dataset, height: float, terrain: str | None = None) -> None:
    """Say on our own copy which height and terrain its speeds now stand for."""
    for name in series.speeds_in(ds):
        ds[name].attrs |= {"height": height} | ({"terrain": terrain} if terrain else {})
    # Left in place, these would tell a later stage that the speeds are still at the anemometer.
    if "anemometer_height" in ds.variables:
        del ds["anemometer_height"]
    if "height" in ds.coords and "height" not in ds.dims:
        ds.coords["height"] = xr.full_like(ds["height"].variable, height, dtype=float)
    if terrain and "speed_std" in ds:
        del ds["speed_std"]
