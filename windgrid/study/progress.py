"""Say how far a study has come, what it warns of, and which of its tables an error belongs to."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from windgrid.conventions.errors import StudyError, WindgridError, WindgridWarning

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
        # A study's own errors name their key already.
        if error.table is None and not isinstance(error, StudyError):
            error.table, error.args = table, (f"[{table}] {error}",)
        raise
    progress(table, 1, 1)


@contextmanager
def capture_warnings(listener: Callable[[str], object], *, pass_on: bool) -> Iterator[None]:
    """Give each of windgrid's warnings to ``listener`` as it comes, whatever the filters say."""
    with warnings.catch_warnings(action="always", category=WindgridWarning):
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any) -> None:
            ours = issubclass(category, WindgridWarning)
            if ours:
                listener(str(message))
            if pass_on or not ours:
                usual(message, category, *place)

        warnings.showwarning = show  # type: ignore[assignment]
        yield
