"""The time that the command line takes, from a cold interpreter: python -m tests.benchmarks.bench_study"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"

STUDIES = {
    "ireland/logue-1989.toml": "ireland/daily",
    "ireland/present.toml": "ireland/daily",
    "netherlands/study.toml": "netherlands",
}


def timed(*arguments):
    """Wall and CPU seconds of the second of two runs, since the first may compile kernels."""
    for _ in range(2):
        start, before = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run([sys.executable, "-m", "windgrid", *arguments], check=True, capture_output=True)
    return f"{time.perf_counter() - start:5.1f} s, CPU {sum(os.times()[2:4]) - before:5.1f} s"


def main():
    print(timed("--help"), " --help")
    with tempfile.TemporaryDirectory() as out:
        print(timed("demo", "--out", out, "--overwrite"), " demo")
        for study, data in STUDIES.items() if DATA.is_dir() else ():
            path = ROOT / "examples" / study
            print(timed("run", path, "--data", DATA / data, "--out", out, "--overwrite"), " run", study)


if __name__ == "__main__":
    main()
