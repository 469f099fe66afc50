"""What the command line shows: progress bars, warnings, errors and tables."""

import io
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import typer
import xarray as xr
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from windgrid.cli.watching import COMPILING, FETCHING, READING, Pace, compiling_shown
from windgrid.conventions.errors import WindgridError, without_credentials
from windgrid.conventions.provenance import read_log, stations_left_out
from windgrid.conventions.status import describe
from windgrid.conventions.units import bytes_label
from windgrid.readers.grids.remote.concurrency import abandon_requests
from windgrid.study.progress import Progress, capture_warnings

if TYPE_CHECKING:
    from windgrid.study.records import Prepared
    from windgrid.study.results import Results

MOST_ROWS = 40

# The exit status of --strict. An error has 1, and a mistyped command 2.
STOPPED = 3

# Arguments that are True in Python and a bare flag here.
SWITCHES = ("overwrite", "resume")

# Arguments that are a mapping in Python. Here each entry is a key of its own.
MAPPINGS = ("columns", "chunks")


def escape_unprintable() -> None:
    """Write a character that the output's encoding lacks as its escape, such as ``\\u0141`` for Ł.

    Windows gives redirected output its ANSI code page, and a station's name may be in any alphabet.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _console(stderr: bool = False) -> Console:
    # Names come from the user's files, and must never be read as markup. A pipe has no width to fit.
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str) -> None:
    """Print a line of the result."""
    _console().print(text)


def _in_command_terms(error: WindgridError, flags: Collection[str]) -> list[str]:
    """An error's message, and how the command line gives each argument that it asks for."""
    from windgrid.study.loading import keys_of

    message, spellings = str(error), []
    for name in error.arguments:
        if name in SWITCHES:
            message = message.replace(f"{name}=True", f"--{name}")
        elif flags and error.table and name in keys_of(error.table):
            key = f"{error.table}.{name}"
            assignment = f"--set {key}{'.KEY' * (name in MAPPINGS)}=VALUE"
            flag = f"--{name.replace('_', '-')}" if key in flags else assignment
            spellings.append(f"{name}= is {flag}")
    return [message, *[f"On the command line, {', and '.join(spellings)}."] * bool(spellings)]


@contextmanager
def working(flags: Collection[str] = ()) -> Iterator[Progress]:
    """Show progress and warnings, and end a user's error with its message and exit status 1.

    A command that takes ``--set`` gives the study keys, like ``extremes.method``, for which it has ``flags``.
    """
    console = _console(stderr=True)
    display = bars.Progress(
        bars.TextColumn("{task.description:<17}"),
        bars.BarColumn(bar_width=12),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[words]}", markup=False),
        console=console,
        disable=not console.is_terminal,
    )
    pace = Pace()
    tasks: dict[str, bars.TaskID] = {}
    shown: set[str] = set()

    def once(text: str, style: str = "", more: str = "") -> None:
        if text not in shown:
            shown.add(text)
            console.print(text + more, style=style)

    def progress(step: str, done: int, total: int) -> None:
        if step == FETCHING:
            once(f"This run fetches up to {bytes_label(total)}.")
        words = pace.words(done, total) if step in (READING, FETCHING) else ""
        words = "kernels, once after installing" if step == COMPILING else words
        if step not in tasks:
            tasks[step] = display.add_task(step, words=words)
        elif done < total and display.tasks[tasks[step]].finished:
            display.reset(tasks[step], words=words)
        display.update(tasks[step], completed=done, total=total, words=words)
        # A log file gets a line for each step, and for each twentieth of a long one.
        if not console.is_terminal and step != "tasks":
            once(f"{step} {20 * done // total * 5}%" if total > 1 else step, more=words and f" ({words})")

    try:
        warned = capture_warnings(lambda message: once(f"Warning: {message}", "yellow"), pass_on=False)
        with display, warned, compiling_shown(progress):
            yield progress
    except (WindgridError, OSError, MemoryError) as error:
        lines = (
            _in_command_terms(error, flags)
            if isinstance(error, WindgridError)
            else [without_credentials(str(error)) or "Out of memory."]
        )
        console.print("Error: " + "\n".join(lines), style="red")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        abandon_requests()
        console.print("Interrupted. No file is left half-written under its final name.")
        raise typer.Exit(130) from None


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]], text: Sequence[int] = (0, 1)) -> None:
    table = Table(box=None, pad_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="left" if place in text else "right")
    for row in rows:
        table.add_row(*map(str, row))
    _console().print(table, soft_wrap=False)


def _footer(ds: xr.Dataset) -> None:
    if "simulated" in ds.attrs:
        say(f"SIMULATED. {ds.attrs['simulated']}")


def show_verdict(result: xr.Dataset, strict: bool) -> None:
    """The audit of a fit or a surface. If ``strict``, a stop ends the command with the status `STOPPED`."""
    from windgrid.audit.verdict import findings_of, summary

    findings, console = findings_of(result), _console()
    stopped = any(finding.severity == "stop" for finding in findings)
    console.print(f"Audit: {summary(findings)}", style="bold red" if stopped else "")
    for finding in findings:
        style = "red" if finding.severity == "stop" else "yellow"
        console.print(
            f"- {finding.severity} ({finding.check}): {finding.message} {finding.remedy}", style=style
        )
    if strict and stopped:
        raise typer.Exit(STOPPED)


def show_surface(surface: xr.Dataset) -> None:
    """The range of the map at each return period."""
    _show_ranges(surface)
    _footer(surface)


def _show_ranges(surface: xr.Dataset) -> None:
    from windgrid.maps.altitude import altitude_in_words, has_altitude_factor
    from windgrid.plots.labels import describe as quantity
    from windgrid.plots.labels import unit_label

    for period in surface["return_period"].values:
        level = surface["return_level"].sel(return_period=period)
        span = f"{float(level.min()):.1f} to {float(level.max()):.1f} {unit_label(level)}"
        say(f"{quantity(level, surface.attrs)}: {span}")
        if has_altitude_factor(level.attrs):
            say(f"  This is the basic map, {altitude_in_words(level.attrs, period)}.")


def show_run(results: "Results", written: list[str], out: Path) -> None:
    """What a study found, what it dropped, and where its files are."""
    surface = results.surfaces["to_map"]
    _show_ranges(surface)
    if "basic_velocity" in results.surfaces:
        _show_ranges(results.surfaces["basic_velocity"])
    _footer(surface)
    if (checked := results.validation) is not None:
        error = np.sqrt(((checked["predicted"] - checked["estimated"]) ** 2).mean())
        say(f"{len(checked)} stations; cross-validation error {error:.2f} m/s RMS.")
    if dropped := stations_left_out(surface):
        say(f"Stations left out: {', '.join(dropped)}.")
    if (findings := results.prepared.findings) is not None:
        masked = findings[findings["masked"]].drop_duplicates(["station", "time", "variable"])
        say(f"Values masked as false: {len(masked)}.")
    say(f"Wrote to {out}: {', '.join(written)}")
    say(f"Open {out / 'report.html'} for the maps, the checks, and all that was left out or changed.")


def show_fit(fit: xr.Dataset) -> None:
    """Each station's levels, or a grid's range of levels and its number of cells with each status."""
    if fit["status"].dims != ("station",):
        statuses, counts = np.unique(fit["status"], return_counts=True)
        _table(("status", "cells"), zip(map(describe, statuses), counts, strict=True), (0,))
        return show_surface(fit) if 0 in statuses else _footer(fit)
    from windgrid.plots.labels import describe as quantity

    interval = f" ({100 * fit.attrs['confidence']:g}% interval)" if "lower" in fit else ""
    say(f"{quantity(fit['return_level'].drop_vars('return_period'), fit.attrs)}, m/s{interval}")
    rows = []
    for site in (fit.isel(station=i) for i in range(fit.sizes["station"])):
        limits = [site[name].values for name in ("return_level", "lower", "upper") if name in site]
        form = "{:.1f} ({:.1f} to {:.1f})" if interval else "{:.1f}"
        levels = [form.format(*values) for values in zip(*limits, strict=True)]
        if status := int(site["status"]):
            levels = [describe(status)]
        name = site["name"].item() if "name" in site.coords else ""
        rows.append([site["station"].item(), name, f"{float(site['n_years']):.0f}", *levels])
    _table(
        ["station", "name", "years", *(f"{period:g}-year" for period in fit["return_period"].values)], rows
    )
    _footer(fit)


def show_findings(prepared: "Prepared", findings: pd.DataFrame) -> None:
    """What the readers left out, the findings counted by check, and the highest of them."""
    notes = [entry for entry in read_log(prepared.records) if entry["step"] != "clean"]
    if notes:
        say(f"Noted in reading ({len(notes)}):")
        columns = ["station", "variable", "what", "count"]
        _table(columns, pd.DataFrame(notes[:MOST_ROWS])[columns].itertuples(index=False), range(3))
    say(f"Stations: {prepared.records.sizes['station']}. Findings: {len(findings)}.")
    if findings.empty:
        return
    counts = pd.crosstab(findings["check"], findings["severity"]).reindex(
        columns=["reject", "suspect"], fill_value=0
    )
    _table(("check", "reject", "suspect"), counts.itertuples(), (0,))
    # A direction of 370 is not a higher finding than a gust of 60.
    highest = findings.loc[
        findings["value"].where(findings["variable"] != "direction", -1).nlargest(MOST_ROWS).index
    ]
    say(f"\nThe {len(highest)} highest (--out writes them all):" if len(highest) < len(findings) else "")
    rows = (
        (
            r.station,
            prepared.names[r.station],
            f"{r.time:%Y-%m-%d %H:%M}",
            r.variable,
            f"{r.value:.1f}",
            r.check,
            r.severity,
        )
        for r in highest.itertuples()
    )
    _table(("station", "name", "time", "variable", "value", "check", "severity"), rows, (0, 1, 2, 3, 5, 6))


def show_breaks(prepared: "Prepared", breaks: pd.DataFrame) -> None:
    """Each break, with the change in means and gusts."""
    say(f"Stations: {prepared.records.sizes['station']}. Breaks: {len(breaks)}.")
    rows = [
        (
            *(row.station, prepared.names[row.station], f"{row.time:%Y-%m}", f"{row.settled:%Y-%m}"),
            *("unknown" if pd.isna(size) else f"{size:+.1%}" for size in (row.speed_change, row.gust_change)),
        )
        for row in breaks.itertuples()
    ]
    if rows:
        _table(("station", "name", "from", "settled", "means", "gusts"), rows)
