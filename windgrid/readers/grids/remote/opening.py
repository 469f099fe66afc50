"""Find what lies at some addresses, and open it."""

import hashlib
import json
import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.archives import SIGNATURES, is_archive
from windgrid.readers.grids.decoding import Contents, opening
from windgrid.readers.grids.direct.array import REFETCHES
from windgrid.readers.grids.direct.hdf5_file import FIRST_BYTES
from windgrid.readers.grids.files import NETCDF_SUFFIXES, GridFile
from windgrid.readers.grids.netcdf import netcdf_by_ranges
from windgrid.readers.grids.remote.addresses import public_address
from windgrid.readers.grids.remote.fetching import ABSENCES, Remote
from windgrid.readers.grids.remote.transports import transport_for
from windgrid.readers.grids.zarr_stores import zarr_from_metadata

# Files that are opened, or folders that are listed, at the same time.
OPENED_TOGETHER = 32

_GROUP_DOCUMENTS = ("zarr.json", ".zmetadata", ".zgroup")


def open_remote(urls: list[str], options: Mapping[str, Any]) -> list[GridFile]:
    """The stores and files that some addresses and patterns stand for, each once."""
    places = [Remote(match, options) for url in urls for match in _matches(url, options)]
    with ThreadPoolExecutor(OPENED_TOGETHER) as threads:
        try:
            opened = threads.map(_opened, {place.url: place for place in places}.values())
            return [file for files in opened for file in files]
        finally:
            threads.shutdown(cancel_futures=True)


def _matches(url: str, options: Mapping[str, Any]) -> list[str]:
    """The addresses that a pattern with ``*`` or ``[...]`` stands for. A ``?`` begins a query."""
    address, mark, query = url.partition("?")
    scheme, _, host, *parts = address.split("/")
    patterns = [bool(re.search(r"\*|\[.+\]", part)) for part in parts]
    if not any(patterns):
        return [url]
    first, joined = patterns.index(True), transport_for(url, options).joined
    matches = ["/".join([scheme, "", host, *parts[:first]]) + mark + query]
    with ThreadPoolExecutor(OPENED_TOGETHER) as threads:
        for part in filter(None, parts[first:]):
            listings = threads.map(Remote.names, [Remote(folder, options) for folder in matches])
            matches = [
                joined(folder, name)
                for folder, names in zip(matches, listings, strict=True)
                for name in names
                if fnmatchcase(name, part) and not name.startswith(".")
            ]
    if not matches:
        raise ReadError(
            f"Nothing was found at {public_address(url)}. Check the pattern. If the server does not list its "
            "folders, give the address of each file."
        )
    return matches


def _opened(place: Remote) -> list[GridFile]:
    """A store, a file, or the NetCDF files of a folder."""
    suffix = PurePosixPath(place.name).suffix.lower()
    with opening(place.name):
        if suffix not in NETCDF_SUFFIXES and (store := _store(place, absences=1)):
            return [store]
        if suffix != ".zarr" and (file := _file(place)):
            return [file]
        # The first look did not wait to see whether the server would change its answer.
        if store := _store(place, ABSENCES):
            return [store]
    names = [] if suffix in (*NETCDF_SUFFIXES, ".zarr") else place.names()
    if not (names := [n for n in names if n.lower().endswith(NETCDF_SUFFIXES) and not n.startswith(".")]):
        raise ReadError(f"No Zarr store or NetCDF file was found at {place.name}. Check the address.")
    joined = transport_for(place.url, place.options).joined
    return open_remote([joined(place.url, name) for name in names], place.options)


def _grid_file(place: Remote, version: object, contents: Contents) -> GridFile:
    digest = hashlib.sha256(f"{place.name} {version}".encode()).hexdigest()
    return GridFile(PurePosixPath(place.name), digest, digest, partial(_datasets, contents, place.name))


def _datasets(contents: Contents, name: str) -> list:
    with opening(name):
        return [contents.decoded()]


def _file(place: Remote) -> GridFile | None:
    if place.url.partition("?")[0].endswith("/"):
        return None
    for _ in range(1 + REFETCHES):  # a proxy in trouble may answer with a page of its own
        if (reply := place.first_bytes(FIRST_BYTES)) is None or reply.data.startswith(SIGNATURES[:-1]):
            break
        if is_archive(reply.data) or b"GRIB" in reply.data[:256]:
            raise ReadError(
                f"{place.name} is GRIB or an archive, which are read only from a disk. Download it first."
            )
        if b"<a " in reply.data.lower() and not place.name.lower().endswith(NETCDF_SUFFIXES):
            return None  # the page that lists a folder
    if reply is None:
        return None
    place = replace(place, length=reply.length, version=reply.version)
    contents = netcdf_by_ranges(place, reply.length or 0, reply.data)
    return _grid_file(place, (reply.length, reply.version), contents)


def _store(place: Remote, absences: int) -> GridFile | None:
    documents = place.documents(_GROUP_DOCUMENTS, json.loads, absences)
    if not documents:
        return None
    if "zarr.json" in documents:
        documents = {"zarr.json": documents["zarr.json"]}
        members = (json.loads(documents["zarr.json"]).get("consolidated_metadata") or {}).get("metadata")
        if members is None:
            documents |= _unconsolidated(place, ["zarr.json"])
    else:
        if ".zmetadata" not in documents:
            documents |= place.documents([".zmetadata", ".zattrs"], json.loads, ABSENCES)
        if ".zmetadata" in documents:
            stated = json.loads(documents[".zmetadata"])["metadata"]
            documents = {key: json.dumps(document).encode() for key, document in stated.items()}
        else:
            documents |= _unconsolidated(place, [".zarray", ".zattrs"])
        members = None
    contents = zarr_from_metadata(documents, place, consolidated=members is not None)
    # A store's own attributes are left out: an archive that is kept up to date changes them every day.
    arrays = members or {key: json.loads(document) for key, document in documents.items() if "/" in key}
    return _grid_file(place, json.dumps(arrays, sort_keys=True), contents)


def _unconsolidated(place: Remote, documents: list[str]) -> dict[str, bytes]:
    """The metadata of each array, where the store has not gathered it in one object."""
    if not (arrays := [name for name in place.names() if not name.startswith(".") and name != "zarr.json"]):
        raise ReadError(
            f"{place.name} has no consolidated metadata, and the server does not list its arrays. Ask its "
            "publisher to run zarr.consolidate_metadata() on it."
        )
    return place.documents(
        [f"{array}/{name}" for array in arrays for name in documents], json.loads, ABSENCES
    )
