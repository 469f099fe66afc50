"""Named errors. Every message states the cause and what to do next."""

import sys
import warnings
from collections.abc import Collection
from pathlib import Path


class WindgridError(ValueError):
    """Base of every error that windgrid raises on purpose."""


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


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if value not in list(choices):
        raise OptionError(f"{name}={value!r} is not known. Choose from: {', '.join(map(str, choices))}.")
