"""Find what lies at some addresses, and open it."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.archives import NETCDF_SIGNATURES, is_archive
from windgrid.readers.grids.decoding import Contents, opening
from windgrid.readers.grids.direct.array import REFETCHES
from windgrid.readers.grids.direct.hdf5_file import FIRST_BYTES
from windgrid.readers.grids.direct.sources import check_not_a_page
from windgrid.readers.grids.files import NETCDF_SUFFIXES, GridFile
from windgrid.readers.grids.netcdf import netcdf_by_ranges
from windgrid.readers.grids.remote.addresses import lasting_query
from windgrid.readers.grids.remote.concurrency import concurrently
from windgrid.readers.grids.remote.fetching import ABSENCES, Remote
from windgrid.readers.grids.zarr_stores import zarr_from_metadata

_GROUP_DOCUMENTS = ("zarr.json", ".zmetadata", ".zgroup")


def open_remote(urls: list[str], options: Mapping[str, Any]) -> tuple[list[GridFile], list[str]]:
    """The stores and files that some addresses and patterns stand for, each once; and what was passed over."""
    others: list[str] = []
    places = {match.url: match for url in urls for match in _matches(Remote(url, options), others)}
    files = [file for files in concurrently(partial(_opened, others), places.values()) for file in files]
    # Addresses may differ only in what looks like a secret. dask would take their chunks for the same.
    seen: Counter[str] = Counter()
    for number, file in enumerate(files):
        if count := seen[file.token]:
            files[number] = replace(file, token=f"{file.token}-{count}", fingerprint=f"{file.token}-{count}")
        seen[file.token] += 1
    return files, sorted(others)


def _matches(place: Remote, others: list[str]) -> list[Remote]:
    """What a pattern with ``*`` or ``[...]`` stands for; a ``?`` begins a query. Fruitless folders join ``others``."""
    address, mark, query = place.url.partition("?")
    scheme, _, host, *parts = address.split("/")
    patterns = [bool(re.search(r"\*|\[.+\]", part)) for part in parts]
    if not any(patterns):
        return [place]
    first = patterns.index(True)
    matches = [replace(place, url="/".join([scheme, "", host, *parts[:first]]) + mark + query)]
    for part in filter(None, parts[first:]):
        folders, matches = matches, []
        for folder, names in zip(folders, concurrently(Remote.names, folders), strict=True):
            names = [name for name in names if fnmatchcase(name, part) and not name.startswith(".")]
            # A server in trouble may list a folder as empty.
            others += [] if names else [f"{PurePosixPath(folder.name).name} (which lists no {part})"]
            matches += map(folder.inner, names)
    if not matches:
        raise ReadError(
            f"Nothing was found at {place.name}. Check the pattern. If the server does not list its folders, give "
            "the address of each file."
        )
    return matches


def _opened(others: list[str], place: Remote) -> list[GridFile]:
    """A store, a file, or the NetCDF files and Zarr stores of a folder. What else that holds joins ``others``."""
    suffix = PurePosixPath(place.name).suffix.lower()
    with opening(place.name):
        if suffix not in NETCDF_SUFFIXES and (store := _store(place, others, absences=1)):
            return [store]
        if suffix != ".zarr" and (file := _file(place)):
            return [file]
        # The first look did not wait to see whether the server would change its answer.
        if store := _store(place, others, ABSENCES):
            return [store]
    suffixes = (*NETCDF_SUFFIXES, ".zarr")
    names = [] if suffix in suffixes else [name for name in place.names() if not name.startswith(".")]
    if not (grids := [name for name in names if name.lower().endswith(suffixes)]):
        raise ReadError(f"No Zarr store or NetCDF file was found at {place.name}. Check the address.")
    others += set(names) - set(grids)
    return [
        file for files in concurrently(partial(_opened, others), map(place.inner, grids)) for file in files
    ]


def _grid_file(place: Remote, version: object, contents: Contents) -> GridFile:
    """Its digest leaves out credentials, so that a run resumes after they are renewed."""
    identity = (place.name, lasting_query(place.url), place.options.get("endpoint_url"), version)
    digest = hashlib.sha256(repr(identity).encode()).hexdigest()
    return GridFile(PurePosixPath(place.name), digest, digest, partial(_datasets, contents, place.name))


def _datasets(contents: Contents, name: str) -> list:
    with opening(name):
        return [contents.decoded()]


def _file(place: Remote) -> GridFile | None:
    if place.url.partition("?")[0].endswith("/"):
        return None
    for _ in range(1 + REFETCHES):  # a proxy in trouble may answer with a page of its own
        if (reply := place.first_bytes(FIRST_BYTES)) is None or reply.data.startswith(NETCDF_SIGNATURES):
            break
        if is_archive(reply.data) or b"GRIB" in reply.data[:256]:
            raise ReadError(
                f"{place.name} is GRIB or an archive, which are read only from a disk. Download it first."
            )
        if b"<a " in reply.data.lower() and not place.name.lower().endswith(NETCDF_SUFFIXES):
            return None  # the page that lists a folder
    if reply is None:
        return None
    check_not_a_page(reply.data, place.name)
    place = replace(place, length=reply.length, version=reply.version)
    contents = netcdf_by_ranges(place, reply.length or 0, reply.data)
    return _grid_file(place, (reply.length, reply.version, hashlib.sha256(reply.data).digest()), contents)


def _store(place: Remote, others: list[str], absences: int) -> GridFile | None:
    if not (documents := place.documents(_GROUP_DOCUMENTS, json.loads, absences)):
        return None
    place, consolidated = replace(place, witness=next(iter(documents))), None
    if "zarr.json" in documents:
        documents = {"zarr.json": documents["zarr.json"]}
        consolidated = (json.loads(documents["zarr.json"]).get("consolidated_metadata") or {}).get("metadata")
        if consolidated is None:
            documents |= _unconsolidated(place, ["zarr.json"], others)
    else:
        if ".zmetadata" not in documents:
            documents |= place.documents([".zmetadata", ".zattrs"], json.loads, ABSENCES)
        if ".zmetadata" in documents:
            stated = json.loads(documents[".zmetadata"])["metadata"]
            documents = {key: json.dumps(document).encode() for key, document in stated.items()}
        else:
            documents |= _unconsolidated(place, [".zarray", ".zattrs"], others)
    contents = zarr_from_metadata(documents, place, consolidated=consolidated is not None)
    # A store's own attributes are left out: an archive that is kept up to date changes them every day. The date of
    # an array's metadata tells whether the store was written afresh.
    arrays = consolidated or {key: json.loads(document) for key, document in documents.items() if "/" in key}
    field = max(contents.stored, key=lambda name: contents.stored[name].size, default="")
    written = place.version_of(f"{field}/{'zarr.json' if 'zarr.json' in documents else '.zarray'}")
    return _grid_file(place, (json.dumps(arrays, sort_keys=True), written), contents)


def _unconsolidated(place: Remote, names: list[str], others: list[str]) -> dict[str, bytes]:
    """The metadata of each array, where the store has not gathered it in one object."""
    if not (arrays := [name for name in place.names() if not name.startswith(".") and name != "zarr.json"]):
        raise ReadError(
            f"{place.name} has no consolidated metadata, and the server does not list its arrays. Ask its "
            "publisher to run zarr.consolidate_metadata() on it."
        )
    documents = place.documents(
        [f"{array}/{name}" for array in arrays for name in names], json.loads, ABSENCES
    )
    others += [
        f"{PurePosixPath(place.name).name}/{name}" for name in arrays if f"{name}/{names[0]}" not in documents
    ]
    return documents
