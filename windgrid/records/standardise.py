"""The table of corrections, and the order in which one call applies them."""

import inspect
from collections.abc import Callable
from typing import Any

import xarray as xr

from windgrid.conventions.errors import OptionError, check_choice
from windgrid.conventions.provenance import stamp, with_log
from windgrid.records import gust_ratio, series
from windgrid.records.corrections import Log, refuse_repeat

# Each method changes a private copy of the records and returns its log. Its keywords are its options.
METHODS: dict[str, tuple[Callable[..., Log], list[str]]] = {
    "gust_ratio": (gust_ratio.correct, ["exposure", "height"]),
}


def standardise(
    ds: xr.Dataset, method: str | None, averaging_time: Any, options: dict[str, Any]
) -> xr.Dataset:
    """Apply one method of correction."""
    method = method or "gust_ratio"
    check_choice("method", method, METHODS)
    function, covers = METHODS[method]
    out = series.as_records(ds)
    refuse_repeat(out, method, covers)
    if averaging_time or set(options) - set(inspect.signature(function).parameters):
        raise OptionError("Unknown option.")
    entries = function(out, **options)
    return with_log(stamp(out, ds.attrs, "records", f"standardise({method})"), entries)
