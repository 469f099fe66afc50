"""Named errors. Every message states the cause and what to do next."""

import math
import re
import sys
import warnings
from collections.abc import Collection
from numbers import Real
from pathlib import Path
from typing import Any


def without_credentials(text: str) -> str:
    """``text`` without the password and the query of any web address in it, even one that was taken for a path.

    >>> without_credentials("Nothing is at '/data/https:/me:token@example.org/a.nc?sig=abc'.")
    "Nothing is at '/data/https:/example.org/a.nc'."
    """
    text = re.sub(r"(?i)(https?:[/\\]+)[^/\\\s]*@", r"\1", text)
    return re.sub(r"""(?i)(https?:[/\\]+[^\s?]*)\?[^\s'"]*[^\s'".,]""", r"\1", text)


class WindgridError(ValueError):
    """Base of every error that windgrid raises on purpose.

    Attributes
    ----------
    arguments : tuple of str
        The names of the arguments that the message asks to be given or changed.
    table : str or None
        In a study, the table whose call failed.
    """

    table: str | None = None

    def __init__(self, *message: object, asks: str | Collection[str] = ()) -> None:
        super().__init__(*(without_credentials(part) if isinstance(part, str) else part for part in message))
        self._asks = (asks,) if isinstance(asks, str) else tuple(asks)

    @property
    def arguments(self) -> tuple[str, ...]:
        # An error that only adds a file's name to another asks for what that one did.
        return self._asks or getattr(self.__cause__, "arguments", ())


class OptionError(WindgridError):
    """An argument is unknown, out of range, or at odds with another."""


class UnitError(WindgridError):
    """A unit or an averaging time is missing, unknown or mixed."""


class ReadError(WindgridError):
    """A file is unreadable or ambiguous."""


class RecordError(WindgridError):
    """The data lacks what the call needs."""


class MapError(WindgridError):
    """The sites or the boundary cannot give a map."""


class LimitError(WindgridError):
    """The input is past a stated limit on size."""


class ExportError(WindgridError):
    """A result cannot be written as asked."""


class OutputExistsError(ExportError, FileExistsError):
    """Writing would replace a file, and ``overwrite`` was not given."""


class StudyError(WindgridError):
    """A study file is invalid."""


class WindgridWarning(UserWarning):
    """Something was left out or assumed, and the result may depend on it."""


def warn(message: str) -> None:
    """Warn at the first caller outside windgrid."""
    package = str(Path(__file__).parents[1])
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WindgridWarning, stacklevel=level)


def invalid(name: str, value: object, problem: str) -> OptionError:
    """The error for one argument's value. ``problem`` is the rest of the sentence, and the remedy."""
    return OptionError(f"{name}={value!r} {problem}", asks=name.partition("[")[0])


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if value not in list(choices):
        raise invalid(name, value, f"is not known. Choose from: {', '.join(map(str, choices))}.")


def check_known(call: str, given: Collection[str], known: Collection[str]) -> None:
    """Raise unless ``call`` takes every keyword that was ``given``."""
    for name in given:
        if name not in known:
            raise OptionError(
                f"{call} does not take {name}=. It takes: {', '.join(sorted(known))}.", asks=name
            )


def positive(name: str, value: Any, zero: bool = False) -> float:
    """``value`` if it is a finite number above zero, or zero itself where that is allowed."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and (value > 0 or (zero and value == 0))):
        raise invalid(name, value, f"must be a number {'of 0 or more' if zero else 'above 0'}.")
    return float(value)
