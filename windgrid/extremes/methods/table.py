"""The table of methods."""

from typing import Any

from windgrid.conventions.errors import check_choice
from windgrid.extremes.methods.annual import GEV, GUMBEL, QUARTILE
from windgrid.extremes.methods.logue import LOGUE
from windgrid.extremes.methods.row import Method
from windgrid.extremes.methods.storm_rate import STORM_RATE
from windgrid.extremes.methods.storms import IMIS, MIS, POT, STORM_COUNT, XIMIS
from windgrid.extremes.options import OPTIONS

METHODS = {
    row.name: row for row in (GUMBEL, GEV, QUARTILE, LOGUE, MIS, IMIS, XIMIS, STORM_COUNT, POT, STORM_RATE)
}


def method_named(name: str) -> Method:
    """A method's row."""
    check_choice("method", name, METHODS)
    return METHODS[name]


def register(row: Method, **own_options: Any) -> None:
    """Add a method from outside the package, with its options annotated as in options.py. This is not public."""
    METHODS[row.name] = row
    OPTIONS.update(own_options)
