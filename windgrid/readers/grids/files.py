"""Find grid files, open them whatever their format, and notice when they change."""

import glob
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath

import xarray as xr

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.archives import (
    NETCDF_SIGNATURES,
    SIGNATURES,
    Member,
    holds_grid,
    is_archive,
    unpacked,
)
from windgrid.readers.grids.decoding import opening
from windgrid.readers.grids.remote.addresses import is_url
from windgrid.readers.text import sources

Paths = str | os.PathLike | Iterable[str | os.PathLike]

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_SUFFIXES = (*NETCDF_SUFFIXES, ".grib", ".grib1", ".grib2", ".grb", ".grb2", ".zarr")
_ARCHIVES = (".zip", ".gz", ".bz2", ".xz")
# What lies beside grids, and could not be one.
_PAPERS = re.compile(
    r"(?i).*\.(txt|md|rst|pdf|html?|docx?|json|ya?ml|toml|xml|log|py|ipynb|sh|r|png|jpe?g|svg|md5|sha\d*(sum)?)|"
    r"readme|licen[cs]e|makefile|__pycache__"
)


@dataclass(frozen=True)
class GridFile:
    """A file, a store or a member of an archive.

    ``place`` is where it seems to lie. The ``fingerprint`` changes with the file or its archive, and the ``token``
    also tells it from every other grid. ``open`` gives its contents, unread and not yet chunked; GRIB may hold
    several kinds of level.
    """

    place: PurePath
    fingerprint: str
    token: str
    open: Callable[[], list[xr.Dataset]]


def paths_and_urls(paths: Paths) -> tuple[list[str | os.PathLike], list[str]]:
    """What was given, as places on disk and addresses."""
    entries = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    return [entry for entry in entries if not is_url(entry)], [
        str(entry) for entry in entries if is_url(entry)
    ]


def grid_paths(paths: Paths) -> list[Path]:
    """The files, archives and Zarr stores on disk that paths, patterns and folders stand for, each once."""
    local, urls = paths_and_urls(paths)
    return find_grids(local)[0] if local or not urls else []


def find_grids(paths: Paths) -> tuple[list[Path], list[Path]]:
    """`grid_paths`, and whatever else but an operating system's litter was in those folders and was passed over."""
    files: list[Path] = []
    others: list[Path] = []
    entries = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    for entry in entries:
        path = Path(entry).expanduser()
        if path.exists():
            # A shell or Path.glob() hands over the litter with the data.
            litter = (
                path.name == "__MACOSX" if path.is_dir() else _is_litter(path) and not _looks_like_grid(path)
            )
            if litter and len(entries) > 1:
                continue
            matches = [path]
        else:
            matches = [Path(match) for match in glob.glob(str(path), recursive=True)]
            matches = [
                match for match in matches if not _is_litter(match) and match.parent.name != "__MACOSX"
            ]
            others += [match for match in matches if is_paper(match)]
            matches = [match for match in matches if not is_paper(match)]
        grids: list[Path] = []
        for match in matches:
            if match.is_dir() and not _is_zarr(match):
                for inner in match.iterdir():
                    if not _is_litter(inner):
                        (grids if _is_named_as_grid(inner) else others).append(inner)
            else:
                grids.append(match)
        if not grids:
            raise ReadError(f"No NetCDF, Zarr or GRIB file was found at {str(entry)!r}. {_hint(path)}")
        files += sorted(grids)
    if not files:
        raise ReadError("No file was given. Pass a path, a pattern such as 'era5/*.nc', or a list of them.")
    chosen = dict.fromkeys(path.resolve() for path in files)
    covered = {*chosen, *(folder for path in chosen for folder in path.parents)} if others else set()
    return list(chosen), sorted({other for other in others if other.resolve() not in covered})


def is_paper(path: Path | str) -> bool:
    """Whether a file is by its name a note, a script or a picture."""
    return bool(_PAPERS.fullmatch(Path(path).name))


def _is_litter(path: Path) -> bool:
    # cfgrib leaves its indexes beside the data.
    return path.suffix == ".idx" or sources.is_hidden(path.name)


def _is_named_as_grid(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _ARCHIVES:
        return path.is_file() and holds_grid(path)
    return suffix in _SUFFIXES or path.name.startswith("wrfout")


def _hint(path: Path) -> str:
    if path.is_dir() and any(not _is_litter(inner) and not is_paper(inner) for inner in path.iterdir()):
        return f"For files of any name, or in its subfolders, give a pattern such as {str(path / '*')!r}."
    return "Check the path."


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _looks_like_grid(path: Path) -> bool:
    start = _start(path)
    return start.startswith(SIGNATURES) or (is_archive(start) and holds_grid(path))


def is_grid(entry: str) -> bool:
    """Whether a path, pattern or folder stands for grids, and not for station files."""
    if is_url(entry):
        return True
    try:
        first = grid_paths(entry)[0]
    except ReadError:
        return False
    if first.is_dir():
        return _is_zarr(first)
    return _looks_like_grid(first) or first.suffix.startswith((".grb", ".grib"))


def local_grids(path: Path) -> tuple[list[GridFile], list[str]]:
    """The grids that a file is or holds, and the names of an archive's other members."""
    digest = fingerprint(path)
    # The Climate Data Store's zips are often saved under the name that was asked for, such as era5.nc.
    if not (path.is_file() and is_archive(_start(path))):
        return [GridFile(path, digest, f"{path} {digest}", partial(_open, Member(path), path.name))], []
    members, others = unpacked(path, digest)
    grids = []
    for name, member in members.items():
        place = path.with_name(f"{path.name}[{Path(name).name}]")
        grids.append(GridFile(place, digest, f"{path}{name} {digest}", partial(_open, member, place.name)))
    return grids, [f"{path.name}/{name}" for name in others]


def fingerprint(path: Path) -> str:
    """A digest of the name, size and time of change of a file, or of every file in a store."""
    files = _files_in(str(path), path.name, set()) if path.is_dir() else [(path.name, path.stat())]
    lines = (f"{name} {state.st_size} {state.st_mtime_ns}\n" for name, state in files)
    return hashlib.sha256("".join(sorted(lines)).encode(errors="replace")).hexdigest()


def _files_in(folder: str, name: str, linked: set[str]) -> Iterator[tuple[str, os.stat_result]]:
    """A store may have a million files, over which pathlib would take ten times as long."""
    with os.scandir(folder) as listing:
        entries = list(listing)
    for entry in entries:
        if entry.is_file() and entry.name != ".DS_Store":
            yield f"{name}/{entry.name}", entry.stat()
        elif entry.is_dir() and (target := entry.is_symlink() and os.path.realpath(entry)) not in linked:
            yield from _files_in(entry.path, f"{name}/{entry.name}", linked | {target} if target else linked)


def _open(member: Member, name: str) -> list[xr.Dataset]:
    # Each format loads its own libraries.
    path = member.path
    with opening(name):
        if path.is_dir():
            from windgrid.readers.grids.zarr_stores import local_zarr

            return [local_zarr(path, name).decoded()]
        if (
            b"GRIB" in (start := _start(path))
            and not start.startswith(NETCDF_SIGNATURES)
            and not member.offset
        ):
            from windgrid.readers.grids.grib.opening import open_grib

            return open_grib(path, name)
        from windgrid.readers.grids.netcdf import local_netcdf, zipped_netcdf

        return [(zipped_netcdf(member, name) if member.offset else local_netcdf(path, name, start)).decoded()]


def _is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zmetadata"))
