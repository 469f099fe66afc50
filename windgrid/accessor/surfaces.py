"""Methods that make surfaces or work on them."""

from windgrid.accessor.base import Methods


class SurfaceMethods(Methods):
    """Methods that make surfaces or work on them."""
