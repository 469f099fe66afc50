"""One simulated table, saved in every way that users save it, gives the same records and the same fit."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windgrid as wg

pytestmark = pytest.mark.filterwarnings("ignore::windgrid.WindgridWarning")

GUST = "gust (m/s)"
DAYS = pd.date_range("1994-01-01", "2005-12-31")
RANDOM = np.random.default_rng(1)
TABLE = pd.DataFrame({"station": "007", "name": "Dún Mór", "date": DAYS})
TABLE[GUST] = (10 * RANDOM.weibull(2, DAYS.size)).round(1) + 1
TABLE[GUST] = TABLE[GUST].round(1).mask(RANDOM.random(DAYS.size) < 0.02)
TEXT = TABLE.to_csv(index=False)


def csv(table=TABLE, **options):
    return table.to_csv(index=False, **options).encode()


def in_unit(unit, per_metre_per_second):
    return csv(
        TABLE.assign(**{GUST: TABLE[GUST] * per_metre_per_second}).rename(columns={GUST: f"gust [{unit}]"})
    )


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("late.csv", csv(TABLE[2000:]))
        archive.writestr("old/early.csv.gz", gzip.compress(csv(TABLE[:2500])))
        archive.writestr("README.txt", "Simulated gusts.")
        archive.writestr("__MACOSX/._late.csv", b"\0\5\26\7")


def tarred(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        entry = tarfile.TarInfo("a.csv")
        entry.size = len(csv())
        archive.addfile(entry, io.BytesIO(csv()))


def with_dates(**columns):
    return csv(TABLE.drop(columns="date").assign(**columns))


MONTHS = np.array(["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"])
GERMAN = np.array(["Jan", "Feb", "März", "Apr", "Mai", "Juni", "Juli", "Aug", "Sep", "Okt", "Nov", "Dez"])
FORMS = {
    "kt": lambda: in_unit("kt", 3600 / 1852),
    "knot": lambda: in_unit("knot", 3600 / 1852),
    "km/h": lambda: in_unit("km/h", 3.6),
    "mph": lambda: in_unit("mph", 1 / 0.44704),
    "tenths": lambda: in_unit("0.1 m/s", 10),
    "m s**-1": lambda: in_unit("m s**-1", 1),
    "row of units": lambda: TEXT.replace(" (m/s)\n", "\n,,,m/s\n").encode(),
    "column of units": lambda: csv(TABLE.rename(columns={GUST: "gust"}).assign(unit="m/s")),
    **{
        f"missing as {code!r}": lambda code=code: csv(na_rep=code)
        for code in ("99.0", "999", "-999", "−999", "-9999", "M", "MM", " ", "NA")
    },
    "shuffled": lambda: csv(TABLE.sample(frac=1, random_state=0)),
    "newest first": lambda: csv(TABLE[::-1]),
    "repeated rows": lambda: csv(pd.concat([TABLE, TABLE[100:400]])),
    "repeated header": lambda: csv(TABLE[:900]) + csv(TABLE[900:]),
    **{
        layout: lambda layout=layout: csv(date_format=layout)
        for layout in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%m/%d/%y",
            "%y-%m-%d",
            "%Y%m%d",
            "%Y-%m-%dT%H:%M:%SZ",
        )
    },
    "17-sep-1996": lambda: with_dates(
        date=DAYS.strftime("%d-") + MONTHS[DAYS.month - 1] + DAYS.strftime("-%Y")
    ),
    "17-sep-96": lambda: with_dates(
        date=DAYS.strftime("%d-") + MONTHS[DAYS.month - 1] + DAYS.strftime("-%y")
    ),
    "17. Okt 1996": lambda: with_dates(
        date=DAYS.strftime("%d. ") + GERMAN[DAYS.month - 1] + DAYS.strftime(" %Y")
    ),
    "date in parts": lambda: with_dates(year=DAYS.year, month=DAYS.month, day=DAYS.day),
    "hour 24": lambda: with_dates(date=DAYS, hour=24),
    "24:00": lambda: with_dates(time=(DAYS - pd.Timedelta("1D")).strftime("%Y-%m-%d 24:00")),
    "time zone": lambda: with_dates(time=DAYS.tz_localize("UTC").tz_convert("America/New_York")),
    **{name: lambda name=name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")},
    "semicolons": lambda: csv(sep=";", decimal=","),
    "tabs": lambda: csv(sep="\t"),
    "quoted decimal commas": lambda: csv(decimal=","),
    "Windows": lambda: TEXT.replace("\n", "\r\n").encode(),
    "title rows": lambda: f"Simulated gusts, by date\nDate,2024-01-01\n\n{TEXT}Total,,,99\n".encode(),
    "empty rows": lambda: TEXT.replace("5\n", "5\n\n,,,\n").encode(),
    "upper case": lambda: csv(TABLE.rename(columns=str.upper)),
    "zip": lambda: written(zipped),
    "tar": lambda: written(tarred),
    "gzip": lambda: gzip.compress(csv()),
    "bzip2": lambda: bz2.compress(csv(), 1),
    "xz": lambda: lzma.compress(csv()),
    "xlsx": lambda: written(lambda buffer: TABLE.to_excel(buffer, index=False, startrow=2)),
    "Parquet": lambda: written(TABLE.astype({"station": "category"}).set_index("date").to_parquet),
    "Parquet with a zone": lambda: written(
        TABLE.assign(date=DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")).to_parquet
    ),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    file = tmp_path_factory.mktemp("clean") / "a.csv"
    file.write_bytes(csv())
    records = wg.read_stations(file)
    np.testing.assert_allclose(records.gust.sel(station="007", time=DAYS), TABLE[GUST], rtol=1e-6)
    assert records["name"] == "Dún Mór"
    return records, records.wind.extremes(confidence=None).return_level


@pytest.mark.parametrize("form", FORMS)
def test_same_records_and_same_fit(form, clean, tmp_path):
    # The suffix is no help: only the content says how a file is stored.
    (tmp_path / "a.dat").write_bytes(FORMS[form]())
    records = wg.read_stations(tmp_path / "a.dat")
    xr.testing.assert_allclose(records, clean[0], rtol=1e-6)
    level = records.wind.extremes(confidence=None).return_level
    assert level.item() == pytest.approx(clean[1].item(), rel=1e-5)
