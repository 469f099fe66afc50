"""Open Zarr. zarr and xarray read a store's metadata, and windgrid reads its chunks."""

from pathlib import Path
from typing import Any

from xarray.backends import ZarrStore

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.decoding import Contents
from windgrid.readers.grids.direct.array import chunked_variable
from windgrid.readers.grids.direct.sources import LocalStore, Source
from windgrid.readers.grids.direct.zarr_arrays import in_memory, zarr_chunks


def local_zarr(path: Path, name: str) -> Contents:
    """The contents of a store on disk."""
    return _contents(
        path, LocalStore(path, name), consolidated=None if (path / ".zmetadata").exists() else False
    )


def zarr_from_metadata(documents: dict[str, bytes], source: Source, consolidated: bool) -> Contents:
    """The contents of a remote store, whose metadata has been fetched."""
    version = 3 if "zarr.json" in documents else 2
    return _contents(
        in_memory(documents), source, consolidated=consolidated, zarr_format=version
    ).with_axes_loaded()


def _contents(place: Any, source: Source, **options: Any) -> Contents:
    store = ZarrStore.open_group(place, mode="r", **options)
    stored, attrs = store.load()
    # zarr lists a store in memory in another order in each process, and a resumed run must see the same one.
    variables = dict(sorted(stored.items()) if source.remote else stored)
    for name, raw in stored.items():
        if (layout := zarr_chunks(store.members[name])) is not None:
            variables[name] = chunked_variable(name, raw, source, layout, sparse=True)
        elif source.remote:
            raise ReadError(
                f"{name!r} in {source.name} has chunks of several shapes. Copy it to a local disk."
            )
    return Contents(variables, attrs, store.close)
