"""Time and memory of `read_stations` on the 28 Irish daily files, and on ten copies of them."""

import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
import warnings
from pathlib import Path

DAILY = Path(__file__).parents[3] / "shared" / "data" / "ireland" / "daily"


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(folder):
    from windgrid import WindgridWarning, read_stations

    warnings.simplefilter("ignore", WindgridWarning)
    before, wall, cpu = peak_megabytes(), time.perf_counter(), time.process_time()
    records = read_stations(folder)
    print(
        f"{records.sizes['station']:4} files: {time.perf_counter() - wall:5.2f} s, "
        f"{time.process_time() - cpu:5.2f} s of CPU, {peak_megabytes() - before:4.0f} MB more at the peak, "
        f"{records.nbytes / 1e6:4.0f} MB of records"
    )


def main():
    if not DAILY.is_dir():
        print("read_stations: skipped, since the real records are not in ../shared/data")
        return
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            for file in DAILY.glob("dly*.csv"):
                for copy in range(copies):
                    shutil.copy(file, Path(folder, f"{file.stem}0{copy}.csv"))
            # A process of its own, so that the peak is this run's.
            run = multiprocessing.get_context("spawn").Process(target=measure, args=(folder,))
            run.start()
            run.join()
            if run.exitcode:
                raise SystemExit(run.exitcode)


if __name__ == "__main__":
    main()
