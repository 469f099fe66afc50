"""Tables of station values and of roughness, as people and spreadsheets save them."""

import numpy as np
import pytest
import xarray as xr

from windgrid.conventions.errors import WindgridError, WindgridWarning
from windgrid.study.user_tables import roughness_table, station_values

VALUES = """station,name,lon,lat,return_period,return_level,standard_error
01,Béal,-10.0,54.2,100,28.5,0.5
02,Bravo,-7.9,53.1,100,23.1,0.4
03,Charlie,-8.5,51.8,100,25.9,0.6
04,Delta,-6.2,53.4,100,24.4,0.4
"""
ROUGHNESS = "station,sector,roughness_length\n01,0,0.03\n01,180,0.25\n"

FORMS = {
    "plain": lambda text: text.encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "Excel's Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "title and empty rows": lambda text: f"My table\n\n{text},,\n".encode(),
    "typed": lambda text: text.replace("_", " ").title().replace(",", ", ").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "own.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "own.csv"

    return save


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_table(saved, form):
    first = station_values(saved(form(VALUES))).sel(station="01", return_period=100)
    found = [first[name].item() for name in ("name", "lon", "lat", "return_level", "standard_error")]
    assert found == ["Béal", -10, 54.2, 28.5, 0.5]
    assert roughness_table(saved(form(ROUGHNESS))).values.tolist() == [[0.03, "01", 0], [0.25, "01", 180]]


def test_a_unit_in_a_heading_is_converted_or_refused(saved):
    first = station_values(saved(VALUES.replace("return_level", "Return level (km/h)"))).sel(station="01")
    np.testing.assert_allclose([first.return_level, first.standard_error], [[28.5 / 3.6], [0.5 / 3.6]])
    assert roughness_table(saved(ROUGHNESS.replace("length", "length (m)"))).roughness_length[0] == 0.03
    with pytest.raises(WindgridError, match=r"\(cm\)"):
        roughness_table(saved(ROUGHNESS.replace("length", "length (cm)")))


def test_a_misspelt_column_is_not_passed_over_in_silence(saved):
    with pytest.warns(WindgridWarning, match="no standard_error. Its columns std error are not used"):
        station_values(saved(VALUES.replace("standard_error", "std error")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("02,", ",", "line 3 has no station"),
        ("02,", "01,", "line 3: more than one row"),
        ("02,Bravo,-7.9,53.1,100", "01,Bravo,-7.9,53.1,50", "01 in more than one place"),
        ("-7.9", "7.9W", "line 3: '7.9W' under 'lon' is not a number"),
        ("standard_error", "Return level", "more than one column"),
        ("return_level", "Return level (Beaufort)", "is not known"),
        (VALUES.partition("\n")[2], "", "no rows"),
    ],
)
def test_a_fault_is_named(saved, old, new, message):
    with pytest.raises(WindgridError, match=message):
        station_values(saved(VALUES.replace(old, new)))


def test_the_flag_labels_values_that_state_no_period(windgrid, saved, tmp_path):
    path = saved(VALUES.replace("return_period,", "").replace("100,", ""))
    command = ("map", path, "--resolution", 20000, "--out", tmp_path / "map.nc", "--overwrite")
    assert "labelled as 50-year levels. Add that column, or give --return-period" in windgrid(*command)
    assert "Warning" not in windgrid(*command, "-T", 100)
    assert xr.load_dataset(tmp_path / "map.nc").return_period.values.tolist() == [100]
