"""Save the summary of part of a record: arrays and whole numbers, in tuples, lists and dicts.

It is an ``.npz`` file with its structure in JSON, and no pickle, so that opening a run's folder runs no code.
"""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

_STRUCTURE = "structure"


def save(summary: Any, path: Path) -> None:
    """Replace the file at ``path`` in one step. Named tuples and special dicts come back as plain ones."""
    arrays: dict[str, Any] = {}

    def described(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic):
            arrays[name := str(len(arrays))] = part
            return {"array" if isinstance(part, np.ndarray) else "number": name}
        if isinstance(part, dict):
            return {"dict": {key: described(value) for key, value in part.items()}}
        if isinstance(part, tuple | list):
            return {"tuple" if isinstance(part, tuple) else "list": list(map(described, part))}
        return {"plain": part}

    arrays[_STRUCTURE] = np.array(json.dumps(described(summary)))
    unfinished = path.with_suffix(".partial")
    with unfinished.open("wb") as file:
        np.savez(file, **arrays)
    unfinished.replace(path)


def load(path: Path) -> Any:
    """What was saved; None if nothing was, or if it fails the zip's checksums, as after a power cut."""

    def rebuilt(description: dict[str, Any]) -> Any:
        ((kind, content),) = description.items()
        if kind in ("array", "number"):
            return arrays[content] if kind == "array" else arrays[content][()]
        if kind == "dict":
            return {key: rebuilt(value) for key, value in content.items()}
        if kind in ("tuple", "list"):
            return tuple(map(rebuilt, content)) if kind == "tuple" else list(map(rebuilt, content))
        return content

    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                return None
        with np.load(path, allow_pickle=False) as arrays:
            return rebuilt(json.loads(arrays[_STRUCTURE].item()))
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return None
