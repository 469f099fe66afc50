"""Find the files that a study names, and remember them for its report."""

import glob
import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from windgrid.conventions.errors import StudyError
from windgrid.readers.grids.remote.addresses import is_url, public_address

# Reading more than this a second time, only for checksums, would take minutes.
MOST_CHECKSUMMED = 20 * 10**9

# A raster may be far larger than the part of it that a map reads. Above this size it gets no checksum.
LARGEST_RASTER_CHECKSUMMED = 250 * 10**6


def looks_like_a_path(entry: str) -> bool:
    """Whether an entry has a suffix or a folder, as the name of a country or a variable has not."""
    return Path(entry).suffix[1:].isalnum() or len(Path(entry).parts) > 1


@dataclass
class Inputs:
    """The study's own ``folder``, the ``data`` folder if there is one, and the files ``used`` so far."""

    folder: Path
    data: Path | None = None
    used: dict[Path, None] = field(default_factory=dict)
    # Absolute paths in the settings, which a report must not repeat.
    absolute: set[str] = field(default_factory=set)
    rasters: set[Path] = field(default_factory=set)
    # Remote archives, without their secrets.
    addresses: dict[str, None] = field(default_factory=dict)

    def records(self, paths: str | list[str], table: str) -> list[str]:
        """Files, folders and patterns of records, within the data folder or else the study's."""
        base, located = self.data or self.folder, []
        for entry in [paths] if isinstance(paths, str) else paths:
            if is_url(entry):
                if table != "open_grid":
                    raise StudyError(
                        f"{table}.paths: download {public_address(entry)}, and give the copy's path."
                    )
                self.addresses[public_address(entry)] = None
                located.append(entry)
                continue
            path = self._join(base, entry)
            # Brackets in the name of the folder are not part of the pattern.
            pattern = str(self._join(Path(glob.escape(str(base))), entry))
            if not path.exists() and not glob.glob(pattern, recursive=True):
                remedy = " Give the folder of the records with --data." if self._wants_data(entry) else ""
                raise StudyError(f"{table}.paths: nothing is at {path}.{remedy}")
            located.append(str(path) if path.exists() else pattern)
        return located

    def file(self, entry: str, key: str) -> Path:
        """Any other file: beside the study, or failing that in the data folder."""
        places = self._places(entry)
        path = next((place for place in places if place.exists()), None)
        if path is None:
            raise StudyError(f"{key}: nothing is at {' or '.join(map(str, places))}.")
        self.use([path])
        return path

    def raster(self, entry: str, key: str) -> Path:
        """As `file`, for one of which only a window may be read."""
        path = self.file(entry, key)
        self.rasters.add(path.resolve())
        return path

    def is_file(self, entry: str) -> bool:
        """Whether an entry that might also be a plain name stands for a file: it looks like one, or is one."""
        return looks_like_a_path(entry) or any(place.is_file() for place in self._places(entry))

    def use(self, paths: Iterable[Path]) -> None:
        """Note that files are read, together with those that their formats keep beside them."""
        endings = {".shp": (".dbf", ".prj", ".shx"), ".parquet": ("_header.csv",)}
        for path in paths:
            beside = [path.with_name(path.stem + ending) for ending in endings.get(path.suffix, ())]
            self.used |= dict.fromkeys(file.resolve() for file in (path, *beside) if file.exists())

    def checksums(self) -> list[dict[str, Any]]:
        """The ``name``, ``bytes`` and ``sha256`` of each input. The last is empty if too large or remote."""
        rows, bytes_left = [], MOST_CHECKSUMMED
        for path in self.used:
            files = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
            size = sum(file.stat().st_size for file in files)
            limit = min(bytes_left, LARGEST_RASTER_CHECKSUMMED) if path in self.rasters else bytes_left
            digest = _sha256(files) if size <= limit else ""
            bytes_left -= size if digest else 0
            rows.append({"name": self._relative_name(path), "bytes": size, "sha256": digest})
        rows += [{"name": address, "bytes": None, "sha256": ""} for address in self.addresses]
        return sorted(rows, key=lambda row: row["name"])

    def without_folders(self, value: Any) -> Any:
        """Text, or lists and tables of it, with the folders of this machine taken out."""
        folders = {path.parent for path in (*self.used, *map(Path, self.absolute))}
        folders |= {base.absolute() for base in (self.folder, self.data) if base}
        prefixes = sorted(
            (f"{each}{os.sep}" for each in folders if each != each.parent), key=len, reverse=True
        )

        def stripped(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: stripped(each) for key, each in value.items()}
            if isinstance(value, list):
                return [stripped(each) for each in value]
            if not isinstance(value, str) or is_url(value):
                return value
            if value in self.absolute:
                return Path(value).name
            for prefix in prefixes:
                value = value.replace(prefix, "")
            return value

        return stripped(value)

    def _places(self, entry: str) -> list[Path]:
        return list(dict.fromkeys(self._join(base, entry) for base in (self.folder, self.data) if base))

    def _wants_data(self, entry: str) -> bool:
        return self.data is None and entry not in self.absolute

    def _join(self, base: Path, entry: str) -> Path:
        path = Path(os.path.expanduser(entry))
        if path.is_absolute():
            self.absolute.add(entry)
        return base / path

    def _relative_name(self, path: Path) -> str:
        for base in (self.data, self.folder):
            if base and path.is_relative_to(base.resolve()):
                return path.relative_to(base.resolve()).as_posix()
        return path.name


def _sha256(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
