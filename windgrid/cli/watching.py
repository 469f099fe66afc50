"""What a long fit tells its user: the bytes that it reads, the time that is left, and when it compiles."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from windgrid.conventions.provenance import read_log
from windgrid.conventions.units import bytes_label
from windgrid.study.progress import Progress

# The steps that count bytes, and that of the compiler.
READING, FETCHING, COMPILING = "reading", "fetching", "compiling"


def bytes_needed(records: xr.Dataset, fit: xr.Dataset) -> tuple[str, int]:
    """`FETCHING` and the bytes that a lazy fit will fetch; or if it fetches none, `READING` and its winds' size."""
    layers = getattr(fit.__dask_graph__(), "layers", {})
    used = [name for name in records.data_vars if any(key.startswith(f"read-{name}-") for key in layers)]
    entries = [entry for entry in read_log(records) if entry["action"] == "to_fetch"]
    if fetched := sum(entry["count"] for entry in entries if entry["variable"] in used):
        return FETCHING, fetched
    return READING, sum(records[name].nbytes for name in used)


def in_bytes(records: xr.Dataset, fit: xr.Dataset, progress: Progress, follows: str) -> Progress:
    """``progress``, which now also hears the share done of the step ``follows`` as a share of the fit's bytes."""
    name, size = bytes_needed(records, fit)

    def report(step: str, done: int, total: int) -> None:
        if step == follows and size:
            progress(name, size * done // total, size)
        progress(step, done, total)

    return report


class Pace:
    """The words for how far a step that counts bytes has come. A resumed run's rate counts only its own work."""

    def __init__(self) -> None:
        self.marks: list[tuple[float, int]] = []

    def words(self, done: int, total: int) -> str:
        """Such as "120 GB of 364 GB, about 2 min left"."""
        now = time.monotonic()
        # The rate is counted from the end of the first step, which also starts workers and compiles.
        if len(self.marks) < 2 and all(done > earlier for _, earlier in self.marks):
            self.marks.append((now, done))
        began, first = self.marks[-1]
        amount = f"{bytes_label(done)} of {bytes_label(total)}"
        if not first < done < total:
            return amount
        seconds = (now - began) * (total - done) / (done - first)
        unit, size = ("s", 1) if seconds < 90 else ("min", 60) if seconds < 5400 else ("h", 3600)
        return f"{amount}, about {seconds / size:.{int(unit == 'h')}f} {unit} left"


@contextmanager
def compiling_shown(progress: Progress) -> Iterator[None]:
    """Report the step `COMPILING` while numba compiles in this process. Loading a cached kernel is no such event."""
    from numba.core import event

    class Listener(event.Listener):
        begun = ended = 0

        def on_start(self, event: Any) -> None:
            self.begun += 1
            progress(COMPILING, 0, 1)

        def on_end(self, event: Any) -> None:
            self.ended += 1
            progress(COMPILING, int(self.ended == self.begun), 1)

    with event.install_listener("numba:compile", Listener()):
        yield
