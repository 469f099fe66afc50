import os

import pytest

from windgrid import WindgridError
from windgrid.export.atomic import atomic

SUFFIXES = [".tif", ".gpkg", ".geojson", ".shp", ".csv", ".nc", ".zarr"]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_earlier_file_survives_a_refusal_and_a_full_disk(surface, tmp_path, suffix):
    resource = pytest.importorskip("resource")
    small = surface[["return_level"]].sel(return_period=[50])
    path = small.wind.export(tmp_path / f"map{suffix}")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        small.wind.export(path)
    # A limit on the size of files stands in for the full disk. It is tried early and late in the write.
    largest = max(len(data) for data in before.values() if data)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (largest // 3, largest * 9 // 10):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(WindgridError, match="could not be written"):
                small.wind.export(path, overwrite=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert contents(tmp_path) == before


def test_an_interrupt_leaves_nothing(tmp_path):
    def interrupted():
        with atomic(tmp_path / "a.txt") as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert not contents(tmp_path)


def test_the_parts_of_a_shapefile_are_replaced_together(surface, tmp_path, monkeypatch):
    path = surface.wind.export(tmp_path / "map.shp")
    (tmp_path / "map.qix").write_text("an index of the earlier shapes")
    before, replace = contents(tmp_path), os.replace

    def fail_at_the_last_step(source, target):
        if target == path and source.parent.name.startswith(".windgrid"):
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", fail_at_the_last_step)
        with pytest.raises(KeyboardInterrupt):
            surface.wind.export(path, layer="bands", overwrite=True)
    assert contents(tmp_path) == before
    surface.wind.export(path, layer="bands", overwrite=True)
    assert set(contents(tmp_path)) == set(before) - {tmp_path / "map.qix"}


@pytest.mark.parametrize("name", ["notes.zarr", "notes.nc"])
def test_a_folder_of_other_things_is_never_replaced(fit, tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "thesis.txt").write_text("keep")
    with pytest.raises(WindgridError, match="is a folder"):
        fit.wind.export(tmp_path / name, overwrite=True)
    assert (tmp_path / name / "thesis.txt").read_text() == "keep"
