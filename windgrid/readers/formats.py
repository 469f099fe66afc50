"""The table of formats. A new one is a module with `recognise` and `read`, and a row here."""

from collections.abc import Callable
from typing import NamedTuple

from windgrid.readers.delimited import Header
from windgrid.readers.publishers import met_eireann
from windgrid.readers.series import Request, Series
from windgrid.readers.sources import Source


class Format(NamedTuple):
    """How to know a format and how to read it. Formats with the same ``ids`` number their stations alike."""

    recognise: Callable[[Source], Header | None]
    read: Callable[[Header, Request], list[Series]]
    ids: str
    credit: tuple[str, ...]
    # Whether a file only describes the records beside it, and is read with them.
    describes: Callable[[Source], bool] = lambda source: False


FORMATS = {
    "met_eireann": Format(met_eireann.recognise, met_eireann.read, "met_eireann", met_eireann.CREDIT),
}
