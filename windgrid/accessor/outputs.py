"""Methods that write files and draw pictures."""

from windgrid.accessor.base import Methods


class OutputMethods(Methods):
    """Methods that write files and draw pictures."""
