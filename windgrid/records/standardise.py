"""The table of corrections, and the order in which one call applies them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from windgrid.conventions.errors import OptionError, check_choice
from windgrid.conventions.provenance import Log, stamp, with_log
from windgrid.records import averaging, exposure, gust_ratio, series
from windgrid.records.corrections import refuse_repeat

# Each method changes a private copy of the records and returns its log. Its keywords are its options.
METHODS: dict[str, tuple[Callable[..., Log], list[str]]] = {
    "gust_ratio": (gust_ratio.correct, ["exposure", "height"]),
    "wieringa": (exposure.wieringa, ["exposure", "height"]),
    "vega": (exposure.vega, ["exposure", "height"]),
    "log_law": (exposure.log_law, ["height"]),
    "power_law": (exposure.power_law, ["height"]),
}


def standardise(
    ds: xr.Dataset, method: str | None, averaging_time: Any, options: Mapping[str, Any]
) -> xr.Dataset:
    """Apply a method of correction, a change of averaging time, or both."""
    steps: list[tuple[Callable[..., Log], tuple[Any, ...]]] = []
    out = series.as_records(ds)
    if method is None and averaging_time is None:
        method = "gust_ratio"
    if method is not None:
        check_choice("method", method, METHODS)
        refuse_repeat(out, method, METHODS[method][1])
        steps.append((METHODS[method][0], ()))
    if averaging_time is not None:
        wanted = averaging.targets(averaging_time)
        # The factors hold over open country, so they come last. But Logue's ratio needs 10-minute means.
        first = method == "gust_ratio" and wanted.get("speed") == 600
        steps.insert(0 if first else len(steps), (averaging.convert, (wanted,)))

    stated = [repr(method)] * (method is not None)
    stated += [f"averaging_time={averaging_time!r}"] * (averaging_time is not None)
    action = f"standardise({', '.join(stated)})"
    known = [name for function, _ in steps for name in _options(function)]
    if unknown := [name for name in options if name not in known]:
        raise OptionError(
            f"{action} has no option {unknown[0]!r}. It takes: {', '.join(known)}. "
            f"Others belong to another method= ({', '.join(METHODS)}).",
            asks="method",
        )
    entries = []
    for function, arguments in steps:
        entries += function(out, *arguments, **{k: v for k, v in options.items() if k in _options(function)})
    return with_log(stamp(out, ds.attrs, "records", action), entries)


def _options(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters
    shared = _options(exposure.Exposure) if "options" in parameters else []
    return shared + [name for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
