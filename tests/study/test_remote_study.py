"""A study and the command line on a remote store, which a test serves on loopback. All data is simulated."""

import pytest
import xarray as xr

from tests.loopback import Answer, serving
from tests.simulated_archives import every, write_arco
from windgrid.cli import watching
from windgrid.conventions.compiled import compiled

SECRET = "s3cr3t-t0ken"
STUDY = """
format = 1
simulated = "Made-up winds."
[open_grid]
paths = "{url}"
storage_options = {{ headers = {{ Authorization = "Bearer {token}" }} }}
chunks = {{ time = 40 }}
[extremes]
return_period = 50
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    winds = xr.load_dataset(write_arco(folder / "steps.zarr", every("D", 6), (4, 5)))
    winds.drop_encoding().chunk(time=40).to_zarr(folder / "era5.zarr", zarr_format=2)
    return folder


def test_a_study_that_loses_its_server_resumes_with_a_new_token_and_shows_no_secret(
    windgrid, served, tmp_path
):
    path, out = tmp_path / "study.toml", tmp_path / "out"
    with serving(served) as server:
        url = server.address("http", "era5.zarr")[0]
        path.write_text(STUDY.format(url=f"{url}?sig={SECRET}1", token=f"{SECRET}1"))
        server.fault = lambda request, answer: Answer(401) if request.key.endswith("wind/40.0.0") else answer
        printed = windgrid("run", path, "--out", out, status=1)
        assert "wind/40.0.0 could not be read: access was refused" in printed
        assert "This run fetches up to 352 kB." in printed
        assert "fetching 50% (" in printed
        written = [each.read_text("latin-1") for each in out.rglob("*") if each.is_file()]

        path.write_text(STUDY.format(url=f"{url}?sig={SECRET}2", token=f"{SECRET}2"))
        server.fault, server.log = lambda request, answer: answer, []
        printed += windgrid("run", path, "--out", out, "--resume")
    assert not [request for request, _ in server.log if request.key.endswith("wind/30.0.0")]
    written += [each.read_text("latin-1") for each in out.rglob("*") if each.is_file()]
    assert not [text for text in (printed, *written) if SECRET in text]
    assert url in (out / "report.html").read_text("utf-8")
    expected = xr.load_dataset(served / "era5.zarr").wind.extremes()
    xr.testing.assert_allclose(xr.load_dataset(out / "fit.nc").return_level, expected.return_level)


def test_a_faulty_study_does_not_repeat_its_secret(windgrid, tmp_path):
    sound = STUDY.format(url="http://127.0.0.1/a.zarr", token=SECRET)
    for text in (sound.replace('" } }', '" }'), sound.replace("{ headers", f'"{SECRET}" #')):
        (tmp_path / "study.toml").write_text(text)
        assert SECRET not in windgrid("run", tmp_path / "study.toml", "--out", tmp_path / "out", status=1)


def test_fit_takes_an_address_and_counts_bytes_on_a_disk_too(windgrid, served, tmp_path):
    with serving(served) as server:
        url, options = server.address("s3", "era5.zarr")
        keys = [f"--set=open_grid.storage_options.{key}={value}" for key, value in options.items()]
        assert "fetching 100% (352 kB of 352 kB)" in windgrid("fit", url, "--out", tmp_path / "a.nc", *keys)
    assert "reading 100% (351 kB of 351 kB)" in windgrid(
        "fit", served / "era5.zarr", "--out", tmp_path / "b.nc"
    )
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), xr.load_dataset(tmp_path / "b.nc"))


def test_the_time_left_counts_only_the_work_of_this_run(monkeypatch):
    clock = iter([0, 500, 560, 900])
    pace = watching.Pace()
    with monkeypatch.context() as patch:
        patch.setattr(watching.time, "monotonic", lambda: next(clock))
        words = [pace.words(done * 10**9, 400 * 10**9) for done in (200, 205, 215, 400)]
    assert words == [f"{n} GB of 400 GB" + ", about 18 min left" * (n == 215) for n in (200, 205, 215, 400)]


def test_compiling_is_told_only_while_it_happens():
    steps, kernel = [], compiled(eval("lambda x: x + 1"))  # with no file, it cannot be in any cache
    with watching.compiling_shown(lambda *step: steps.append(step)):
        assert kernel(1) == kernel(1) == 2
    assert steps == [("compiling", 0, 1), ("compiling", 1, 1)]
