"""Methods that make fits or work on them."""

from windgrid.accessor.base import Methods


class FitMethods(Methods):
    """Methods that make fits or work on them."""
