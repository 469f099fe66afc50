"""Zarr, written piece by piece so that a long run can carry on after it is killed."""

import json
import shutil
from collections import deque
from collections.abc import Callable
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize

from windgrid.audit.verdict import with_stop
from windgrid.conventions.errors import ExportError, OutputExistsError
from windgrid.conventions.provenance import STOP
from windgrid.export.atomic import atomic, check_free, publish, reporting
from windgrid.export.cf import storable
from windgrid.export.pieces import Piece, computed, split
from windgrid.export.stages import StagedPiece, stages_of

Progress = Callable[[int, int], object]


def write_zarr(
    ds: xr.Dataset, path: Path, overwrite: bool, *, resume: bool = False, progress: Progress | None = None
) -> None:
    """Write ``ds`` to ``path``. Until a lazy result is complete it lies in ``<path>.partial``.

    Workers only compute. This process does all the writing, so they need not see the output's disk.
    """
    check_free(path, overwrite)
    if (
        path.is_dir()
        and any(path.iterdir())
        and not any((path / n).exists() for n in (".zgroup", "zarr.json"))
    ):
        raise ExportError(
            f"{path} is a folder but not a Zarr store, so it is not replaced. Use another name."
        )
    ds = storable(ds)
    lazy = {
        str(n): v.data for n, v in ds.data_vars.items() if v.chunks is not None and v.dtype.kind in "fiub"
    }
    for name in set(ds.variables) - set(lazy):
        ds.variables[name].load()
    report = progress or (lambda done, total: None)
    if not lazy:
        with atomic(path, overwrite=overwrite) as scratch:
            _create(ds, scratch)
        report(1, 1)
        return

    partial = path.with_name(f"{path.name}.partial")
    store = partial / "output" / path.name
    identity = _run_identity(ds)
    if not _can_resume(partial, store, identity, overwrite, resume):
        with atomic(partial, overwrite=True) as scratch:
            (scratch / "done").mkdir(parents=True)
            (scratch / "run.json").write_text(json.dumps(identity), encoding="utf-8")
            _create(ds, scratch / store.relative_to(partial))
    _fill(split(lazy), store, partial, path, report)
    with reporting(path):
        for leftover in store.rglob("*.partial"):  # a chunk that zarr was writing when a run was killed
            leftover.unlink()
        _note_stop(store)
        publish(store.parent, path, overwrite)
        shutil.rmtree(partial)


def _fill(pieces: list[Piece], store: Path, partial: Path, path: Path, report: Progress) -> None:
    """Compute and write the pieces that are not yet done. Progress counts each piece, and each of its stages."""
    stages = {piece.name: stages_of(piece) for piece in pieces}
    missing = [piece for piece in pieces if not (partial / "done" / piece.name).exists()]
    plain = [piece for piece in missing if not stages[piece.name]]
    staged = [piece for piece in missing if stages[piece.name]]
    runs = deque(StagedPiece(piece, stages[piece.name], partial / "so-far" / piece.name) for piece in staged)
    total = len(pieces) + sum(map(len, stages.values()))
    done = total - len(missing) - sum(len(run.stages_left) for run in runs)
    report(done, total)

    group = zarr.open_group(store, mode="r+", zarr_format=2)
    with zarr.config.set({"array.write_empty_chunks": True}):
        targets = {name: group[name] for name in {name for piece in pieces for name, *_ in piece.blocks}}

    def write(piece: Piece, values: list[np.ndarray]) -> None:
        with reporting(path):
            for (name, place, _), block in zip(piece.blocks, values, strict=True):
                targets[name][place] = np.asarray(block)  # type: ignore[index]
            (partial / "done" / piece.name).touch()

    for piece, values in computed(plain):
        write(piece, values)
        report(done := done + 1, total)
    while runs:
        run = runs.popleft()  # so that its summaries leave memory when it is done
        for count in run.advance():
            report(done := done + count, total)
        write(run.piece, run.blocks())
        shutil.rmtree(run.folder, ignore_errors=True)
        report(done := done + 1, total)


def _note_stop(store: Path) -> None:
    """Audit a fit from its finished store, so that its records are not read again, and write any stop there."""
    with xr.open_zarr(store, chunks=None, decode_timedelta=False) as written:
        stop = with_stop(written).attrs.get(STOP)
        if stop == written.attrs.get(STOP):
            return
    attrs = zarr.open_group(store, mode="r+", zarr_format=2, use_consolidated=False).attrs
    attrs.put({key: value for key, value in attrs.items() if key != STOP} | ({STOP: stop} if stop else {}))
    zarr.consolidate_metadata(store, zarr_format=2)


def _create(ds: xr.Dataset, path: Path) -> None:
    """Write all that is in memory, and empty arrays for the rest."""
    # Zarr's chunks are all of one size, which the tiles of a region need not be.
    empty = {
        name: array.variable.copy(data=da.empty(array.shape, dtype=array.dtype, chunks=array.data.chunksize))
        for name, array in ds.data_vars.items()
        if array.chunks is not None
    }
    # Format 2 is the one that GDAL and every version of xarray read.
    ds.assign(empty).to_zarr(path, mode="w-", compute=False, zarr_format=2, consolidated=True)


def _run_identity(ds: xr.Dataset) -> dict[str, str]:
    """What must be the same for two runs to be one. A dask array's name is a digest of all that makes it."""
    arrays = {
        str(name): (v.dims, v.data.name if v.chunks is not None else v.values.tolist(), str(v.attrs))
        for name, v in ds.variables.items()
    }
    settings = {str(key): str(np.asarray(value).tolist()) for key, value in ds.attrs.items()}
    return settings | {"calculation": tokenize(repr(sorted(arrays.items())))}


def _can_resume(partial: Path, store: Path, identity: dict, overwrite: bool, resume: bool) -> bool:
    if not partial.exists():
        return False
    if not (partial / "run.json").is_file():
        raise ExportError(f"{partial} is in the way, and is not an unfinished export. Move it.")
    if not store.exists():
        return False
    if not resume:
        if overwrite:
            return False
        raise OutputExistsError(
            f"{partial} holds an unfinished run. Pass resume=True to carry on, or overwrite=True to start again.",
            asks=("resume", "overwrite"),
        )
    earlier = json.loads((partial / "run.json").read_text(encoding="utf-8"))
    changed = sorted(key for key in earlier | identity if earlier.get(key) != identity.get(key))
    if changed:
        what = "input files or selection" if "source_fingerprint" in changed else "inputs or settings"
        raise ExportError(
            f"{partial} was begun with other {what} (changed: {', '.join(changed)}), so it cannot be resumed. "
            "Repeat the earlier call, or start again with overwrite=True and without resume.",
            asks=("overwrite", "resume"),
        )
    return True
