"""A study's steps give what the same calls give from Python."""

import pytest
import xarray as xr

import windgrid as wg
from windgrid.conventions.provenance import read_log
from windgrid.study.loading import load
from windgrid.study.progress import silent
from windgrid.study.records import prepare


@pytest.fixture(scope="module")
def raw(network):
    times = {"speed": "10min", "gust": "3s"}
    return wg.read_stations(
        network / "records.csv", units="m/s", stations=network / "sites.csv", averaging_time=times
    )


@pytest.fixture
def prepared(study, network):
    return lambda *parts, **named: prepare(load(study(*parts, **named), network), silent)


def test_selection_is_logged(prepared):
    found = prepared(
        "[select]\nstart = 2002\nend = 2003-06-30\nstations = ['01', '02', '03']\nexclude = {02 = 'moved'}"
    )
    assert found.records.station.values.tolist() == ["01", "03"]
    assert found.records.indexes["time"][[0, -1]].strftime("%F").tolist() == ["2002-01-01", "2003-06-30"]
    logged = {entry["station"]: entry["what"] for entry in read_log(found.records)}
    assert logged["02"] == "left out: moved"
    assert logged["07"] == "left out: not among the chosen stations"


@pytest.mark.parametrize(
    ("keys", "spike_masked", "suspect_masked"),
    [
        ("", True, False),
        ("suspect = true", True, True),
        ("reject = [{station = '02', time = '2004-07', reason = 'a fault'}]", True, True),
        ("suspect = true\nkeep = [{station = '02', time = 2004-07-01, reason = 'a squall'}]", True, False),
        ("keep = [{station = '01', time = 2003-07-01, reason = 'a downburst'}]", False, False),
    ],
)
def test_verdicts_overrule_the_checks(prepared, keys, spike_masked, suspect_masked):
    found = prepared(f"[clean]\n{keys}")
    for station, day, masked in (("01", "2003-07-01", spike_masked), ("02", "2004-07-01", suspect_masked)):
        assert found.records.gust.sel(station=station, time=day).isnull().item() == masked
        assert (found.findings.query("station == @station and time == @day").masked == masked).all()


@pytest.mark.filterwarnings("ignore:Not tested for breaks")
def test_a_break_is_undone_unless_ignored_or_only_listed(prepared, raw):
    def early_factor(keys):
        found = prepared(f"[breaks]\n{keys}")
        assert "03" in found.breaks.station.values
        return (found.records.speed / raw.speed).sel(station="03", time="2001-01-01").item()

    assert early_factor("") == pytest.approx(1.2, abs=0.02)
    assert early_factor("adjust = false") == 1
    assert early_factor("known = {03 = 2006}\nignore = [{station = '03', time = 2006, reason = 'real'}]") == 1


def test_corrections_follow_each_other_and_read_a_roughness_table(prepared, raw, tmp_path):
    rows = [f"0{station},{sector},{station / 50}" for station in range(1, 8) for sector in (0, 180)]
    (tmp_path / "z0.csv").write_text("\n".join(["station,sector,roughness_length", *rows]))
    found = prepared(
        "[[standardise]]\nmethod = 'wieringa'\nroughness = 'z0.csv'\nterrain = 'eurocode'\nanemometer_height = 15\n"
        "[[standardise]]\naveraging_time = '1h'\nfactors = { 10min = 1.06, 1h = 1 }"
    )
    lengths = {f"0{station}": station / 50 for station in range(1, 8)}
    expected = raw.wind.standardise("wieringa", roughness=lengths, terrain="eurocode", anemometer_height=15)
    xr.testing.assert_allclose(found.records.speed.variable, expected.speed.variable / 1.06)


def test_the_order_of_steps_can_be_changed(prepared):
    tables = "[adjust]\nfactor = 0.9\n[standardise]"
    for top, last in (("", "standardise"), ("order = ['standardise', 'adjust']", "adjust")):
        assert last in prepared(tables, top=top).records.attrs["history"].splitlines()[-1]
