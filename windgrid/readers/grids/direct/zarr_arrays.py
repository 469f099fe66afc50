"""The chunks of a Zarr array, from its metadata in format 2 or 3 of the Zarr specification."""

import json
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.core.buffer import default_buffer_prototype

from windgrid.readers.grids.direct import codecs
from windgrid.readers.grids.direct.array import REFETCHES, Place
from windgrid.readers.grids.direct.sources import Extent, Source, damaged

_DECODERS: dict[str, codecs.Decoder] = {
    "blosc": codecs.blosc,
    "zlib": codecs.zlib,
    "gzip": codecs.gzip,
    "zstd": codecs.zstd,
}

_USUAL_SHARD_INDEX = [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}]
_NOT_IN_SHARD = 2**64 - 1


@dataclass(frozen=True)
class ZarrChunks:
    """The `Layout` of the array at ``path``.

    Each chunk is an object, unless several make up a *shard*: then ``per_shard`` counts them along each dimension,
    and an index at the shard's end or start gives the place and the size of each.
    """

    path: str
    key_of: Callable[[Place], str]
    chunks: tuple[int, ...]
    dtype: np.dtype
    fill: Any
    decoder: codecs.Decoder
    per_shard: tuple[int, ...] = ()
    index_at_end: bool = True
    sizes: None = None

    def decode(self, data: bytes, out: NDArray) -> None:
        self.decoder(data, out)

    def extents(self, places: Sequence[Place], source: Source) -> list[Extent | None]:
        if not self.per_shard:
            return [Extent(f"{self.path}/{self.key_of(place)}", 0, None, True) for place in places]
        shards, within = np.divmod(np.array(places, np.int64).reshape(-1, len(self.chunks)), self.per_shard)
        keys = [f"{self.path}/{self.key_of(tuple(shard))}" for shard in shards.tolist()]
        size = 16 * math.prod(self.per_shard) + 4
        wanted = [Extent(key, -size * self.index_at_end, size, True) for key in dict.fromkeys(keys)]
        indexes = {
            extent.key: None if data is None else self._shard_index(data, extent, source)
            for extent, data in zip(wanted, source.read(wanted), strict=True)
        }
        extents: list[Extent | None] = []
        for key, number in zip(
            keys, np.ravel_multi_index(tuple(within.T), self.per_shard).tolist(), strict=True
        ):
            start, length = index[number] if (index := indexes[key]) else (_NOT_IN_SHARD, 0)
            extents.append(None if start == _NOT_IN_SHARD else Extent(key, start, length))
        return extents

    def _shard_index(self, data: bytes, extent: Extent, source: Source) -> list[list[int]]:
        for _ in range(1 + REFETCHES * source.remote):
            try:
                return np.frombuffer(codecs.without_crc32c(data), "<u8").reshape(-1, 2).tolist()
            except ValueError:
                data = next(source.read([extent._replace(optional=False)])) or b""
        raise damaged(f"{source.name}/{extent.key}", "the index of its chunks fails its checksum")


def zarr_chunks(array: zarr.Array) -> ZarrChunks | None:
    """How an array is stored; None if its chunks are not all of one shape."""
    documents = array.metadata.to_buffer_dict(default_buffer_prototype())
    name = "zarr.json" if "zarr.json" in documents else ".zarray"
    stated = json.loads(documents[name].to_bytes())
    stated.pop("attributes", None)
    if name == "zarr.json" and (
        stated["chunk_grid"]["name"] != "regular" or stated.get("storage_transformers")
    ):
        return None
    fill = np.zeros((), array.dtype)[()] if array.fill_value is None else array.fill_value
    layout = ZarrChunks(
        array.path, array.metadata.encode_chunk_key, (), array.dtype, fill, codecs.uncompressed
    )
    return (_in_format_3 if name == "zarr.json" else _in_format_2)(layout, stated)


def _in_format_2(layout: ZarrChunks, stated: dict[str, Any]) -> ZarrChunks:
    compressor = (stated["compressor"] or {}).get("id")
    decoder = _DECODERS.get(compressor) if compressor else codecs.uncompressed
    if decoder is None or stated["filters"] or stated["order"] != "C" or layout.dtype.kind not in "fiu":
        alone = stated | {"shape": stated["chunks"]}
        decoder = partial(_by_zarr, ".zarray", json.dumps(alone), compressor == "blosc")
    return replace(layout, chunks=tuple(stated["chunks"]), decoder=decoder)


def _in_format_3(layout: ZarrChunks, stated: dict[str, Any]) -> ZarrChunks:
    chunks, steps = tuple(stated["chunk_grid"]["configuration"]["chunk_shape"]), stated["codecs"]
    shard = steps[0]["configuration"] if [step["name"] for step in steps] == ["sharding_indexed"] else {}
    if shard.get("index_codecs") == _USUAL_SHARD_INDEX:
        per_shard = tuple(outer // inner for outer, inner in zip(chunks, shard["chunk_shape"], strict=True))
        layout = replace(layout, per_shard=per_shard, index_at_end=shard.get("index_location") != "start")
        chunks, steps = tuple(shard["chunk_shape"]), shard["codecs"]
    names = [step["name"].removeprefix("numcodecs.") for step in steps]
    first, *later = names[:-1] if (checked := names[-1] == "crc32c") else names
    if first == "bytes" and layout.dtype.kind in "fiu" and len(later) < 2 and set(later) <= set(_DECODERS):
        order: Any = ">" if steps[0].get("configuration", {}).get("endian") == "big" else "<"
        decoder = _DECODERS[later[0]] if later else codecs.uncompressed
        decoder = partial(_checked, decoder) if checked else decoder
        return replace(layout, chunks=chunks, dtype=layout.dtype.newbyteorder(order), decoder=decoder)
    grid = {"name": "regular", "configuration": {"chunk_shape": chunks}}
    alone = stated | {"shape": chunks, "chunk_grid": grid, "codecs": steps}
    decoder = partial(_by_zarr, "zarr.json", json.dumps(alone), names[-1] == "blosc")
    return replace(layout, chunks=chunks, decoder=decoder)


def _checked(decoder: codecs.Decoder, data: bytes, out: NDArray) -> None:
    decoder(codecs.without_crc32c(data), out)


def _by_zarr(name: str, metadata: str, ends_in_blosc: bool, data: bytes, out: NDArray) -> None:
    """Have zarr decode a chunk, as the only one of an array in memory that has this ``metadata``."""
    if ends_in_blosc:
        codecs.check_blosc(data)
    array, objects = _lone_chunk(name, metadata, threading.get_ident())
    objects |= in_memory({(key := array.metadata.encode_chunk_key((0,) * array.ndim)): data})
    try:
        out[...] = array[...]
    finally:
        del objects[key]


@lru_cache(maxsize=256)
def _lone_chunk(name: str, metadata: str, thread: int) -> tuple[zarr.Array, dict[str, Any]]:
    """Such an array for one ``thread``, and the objects of its store. Opening it takes longer than most chunks do."""
    objects = in_memory({name: metadata.encode()})
    return zarr.open_array(objects, mode="r", zarr_format=3 if name == "zarr.json" else 2), objects


def in_memory(objects: dict[str, bytes]) -> dict[str, Any]:
    """Objects in the form that zarr takes as a store."""
    return {key: default_buffer_prototype().buffer.from_bytes(data) for key, data in objects.items()}
