"""The table of findings, and masking by it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windgrid.conventions.errors import OptionError, positive
from windgrid.conventions.provenance import Log, log_entry, stamp, with_log
from windgrid.records import checks, series
from windgrid.records.checks import Finding
from windgrid.records.neighbours import unseen_peaks
from windgrid.records.network import Network, as_network

COLUMNS = ["station", "time", "variable", "value", "check", "severity", "detail"]
RADIUS = 200.0

# The log names up to this many values of one station, variable and check; of more, it gives the span.
MAX_LISTED = 10


def quality(ds: xr.Dataset, radius: Any = RADIUS) -> pd.DataFrame:
    """One row for each value and each check that it fails."""
    net = as_network(ds, "quality()")
    parts: dict[str, list] = {name: [] for name in COLUMNS}
    for station, finding in _run_checks(net, positive("radius", radius)):
        row: tuple = (
            net.ids[station],
            net.time.values[finding.at],
            finding.variable,
            net.values[finding.variable][station, finding.at],
            finding.check,
            np.where(finding.reject, "reject", "suspect"),
            np.asarray(finding.detail, dtype=str),
        )
        for name, column in zip(COLUMNS, row, strict=True):
            parts[name].append(np.broadcast_to(column, finding.at.shape))
    table = pd.DataFrame({name: np.concatenate(columns) for name, columns in parts.items()})
    return table.sort_values(["station", "time", "variable", "severity"], ignore_index=True)


def _run_checks(net: Network, radius: float) -> Iterator[tuple[int, Finding]]:
    """Each stage sees the records without what the earlier ones rejected, so a fault is blamed once."""
    values, seconds = {name: array.copy() for name, array in net.values.items()}, net.seconds
    speeds = [name for name in series.SPEEDS if name in values]

    def mask_rejected(station: int, findings: Iterator[Finding]) -> Iterator[tuple[int, Finding]]:
        for finding in list(findings):
            rejected = finding.at[np.broadcast_to(finding.reject, finding.at.shape)]
            values[finding.variable][station, rejected] = np.nan
            yield station, finding

    for i in range(len(net.ids)):
        for name in values:
            yield from mask_rejected(i, checks.impossible(name, values[name][i]))
        gust = values["gust"][i] if "gust" in values else None
        for name in speeds:
            yield from mask_rejected(i, checks.runs(name, values[name][i], seconds))
            yield from mask_rejected(i, checks.spikes(name, values[name][i], seconds, gust))
        if len(speeds) == 2:
            yield from mask_rejected(i, checks.gusts_against_means(values["speed"][i], values["gust"][i]))
    for name in speeds:
        for i, daily in enumerate(net.daily(values[name])):
            yield from mask_rejected(i, checks.outliers(name, values[name][i], daily))
        yield from unseen_peaks(net, name, values[name], radius)


def clean(ds: xr.Dataset, findings: pd.DataFrame | None, suspect: bool) -> xr.Dataset:
    """Mask the rejected values, and the suspect ones if asked. They then count as unobserved."""
    out = series.as_records(ds)
    table = quality(out) if findings is None else _checked_findings(out, findings)
    # Of several findings on one value, "reject" sorts first and stands.
    table = table.sort_values("severity", kind="stable").drop_duplicates(["station", "time", "variable"])
    masked = (table["severity"] == "reject") | suspect
    table, kept = table[masked], int((~masked).sum())
    for name, rows in table.groupby("variable"):
        series.leave_out(out, str(name), _mask_of(out, rows))

    entries: Log = []
    for (station, name, check), rows in table.sort_values("time").groupby(["station", "variable", "check"]):
        when = rows["time"].dt.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 00:00")
        if len(rows) > MAX_LISTED:
            span = f"from {when.iloc[0]} to {when.iloc[-1]}"
            what = f"masked ({check}) {span}, the largest {rows['value'].max():.1f}"
            entries.append(log_entry("clean", "values_left_out", what, station, name, len(rows)))
            continue
        for time, value, severity in zip(when, rows["value"], rows["severity"], strict=True):
            what = f"masked {value:.1f} on {time} ({check}, {severity})"
            entries.append(log_entry("clean", "values_left_out", what, station, name, 1))
    if kept:
        entries.append(log_entry("clean", "note", f"{kept} suspect values kept: see quality()"))
    return with_log(stamp(out, ds.attrs, "records", f"clean(suspect={suspect})"), entries)


def _checked_findings(ds: xr.Dataset, findings: pd.DataFrame) -> pd.DataFrame:
    """A user's table of findings, perhaps edited or read back from a file."""
    needed = ["station", "time", "variable", "severity"]
    if not isinstance(findings, pd.DataFrame) or set(needed) - set(findings):
        raise OptionError(
            f"findings must be a table like quality()'s, with the columns {', '.join(needed)}.",
            asks="findings",
        )
    table = pd.DataFrame({"check": "listed", "value": np.nan}, index=range(len(findings)))
    table = table.assign(**{name: findings[name].to_numpy() for name in COLUMNS if name in findings})
    variables = [name for name in (*series.SPEEDS, "direction", "speed_std") if name in ds]
    for column, allowed in (("severity", ["reject", "suspect"]), ("variable", variables)):
        if strange := set(table[column]) - set(allowed):
            raise OptionError(
                f"findings has the {column} {strange.pop()!r}. Use one of {', '.join(allowed)}.",
                asks="findings",
            )
    try:
        time = pd.to_datetime(table["time"], format="ISO8601", utc=True).dt.tz_localize(None)
    except ValueError:
        raise OptionError(
            "findings has a time that is not a date such as '1995-10-24'.", asks="findings"
        ) from None
    text = table[["station", "check"]].astype(object).fillna({"station": "", "check": "listed"})
    return table.assign(station=text["station"].astype(str), time=time, check=text["check"])


def _mask_of(ds: xr.Dataset, rows: pd.DataFrame) -> xr.DataArray:
    ids = series.labels(ds)
    station = pd.Index(ids).get_indexer(rows["station"])
    time = ds.indexes["time"].get_indexer(rows["time"]) if "time" in ds.dims else np.full(len(rows), -1)
    if (lost := (station < 0) | (time < 0)).any():
        row = rows[lost].iloc[0]
        raise OptionError(
            f"The records have no station {row['station']!r} at {row['time']}. "
            "Use the findings of these same records.",
            asks="findings",
        )
    mask = np.zeros((len(ids), ds.sizes["time"]), dtype=bool)
    mask[station, time] = True
    if "station" in ds.dims:
        return xr.DataArray(mask, dims=("station", "time"))
    return xr.DataArray(mask[0], dims="time")
