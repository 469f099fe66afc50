"""Methods that check and correct records."""

from windgrid.accessor.base import Methods


class RecordMethods(Methods):
    """Methods that check and correct records."""
