"""``windgrid demo``: Logue's study on real files, or its like on simulated ones."""

import tempfile
from pathlib import Path

import pandas as pd

from windgrid.study.download import PUBLISHER, download
from windgrid.study.loading import load
from windgrid.study.progress import Progress, step
from windgrid.study.results import Results
from windgrid.study.runner import ALWAYS, SOMETIMES, check_outputs, run
from windgrid.study.simulate import simulate

DATA = Path(__file__).with_name("data")
LOGUE = DATA / "logue-1989.toml"

STUDY, RECORDS, STATIONS = "study.toml", "simulated-records.csv", "simulated-stations.csv"


def fetch(out: Path, overwrite: bool, base_url: str | None, cache: Path | None, progress: Progress) -> Path:
    """The cache folder, filled with the files of Logue's study, unless its outputs would be refused."""
    check_outputs(out, [*ALWAYS, *SOMETIMES, STUDY, RECORDS, STATIONS], overwrite)
    return download(load(LOGUE).table("read_stations")["paths"], base_url or PUBLISHER, cache, progress)


def demo(out: Path, data: Path | None, overwrite: bool, progress: Progress) -> tuple[Results, list[str]]:
    """Leave a study and its outputs in ``out``, with its records if they are simulated."""
    extras: dict[str, Path | None] = {STUDY: LOGUE, RECORDS: None, STATIONS: None}
    if data is not None:
        return run(load(LOGUE, data), out, overwrite=overwrite, progress=progress, extras=extras)
    check_outputs(out, [*ALWAYS, *SOMETIMES, *extras], overwrite)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with step("simulate", progress):
            published = pd.read_csv(DATA / "logue_table4.csv", dtype={"station": str})
            simulate(published).to_csv(folder / RECORDS, index=False)
            published[["station", "name", "lon", "lat"]].to_csv(folder / STATIONS, index=False)
        study = DATA / "simulated.toml"
        extras = {STUDY: study, RECORDS: folder / RECORDS, STATIONS: folder / STATIONS}
        return run(load(study, folder), out, overwrite=overwrite, progress=progress, extras=extras)
