"""Say how far a study has come, and which of its tables an error belongs to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from windgrid.conventions.errors import WindgridError

# Called with the name of a step, the work done and the work in all.
Progress = Callable[[str, int, int], None]


def silent(step: str, done: int, total: int) -> None:
    """The progress of a run that nobody watches."""


@contextmanager
def step(table: str, progress: Progress = silent) -> Iterator[None]:
    """One call of the library. Its errors name an argument, and with the table's name that is a key."""
    progress(table, 0, 1)
    try:
        yield
    except WindgridError as error:
        if str(error).startswith((f"{table}.", "[")):
            raise
        raise type(error)(f"[{table}] {error}") from error
    progress(table, 1, 1)
