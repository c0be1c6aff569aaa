"""Size and speed of the HTML report. From the project's root: python -m benchmarks.report [JOBS...]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import opanalysis as oa


def seconds(*arguments: str | Path) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "opanalysis", "analyse", *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def measure(jobs: int, folder: Path) -> bool:
    log, report = folder / "log.csv", folder / "report.html"
    oa.simulate("M/G/4", arrival_rate="70/s", service_time="40ms", service_scv=1.5, jobs=jobs, seed=1, out=log)
    plain, reported = seconds(log), seconds(log, "--report", report)
    figures, size = report.read_text(encoding="utf-8").count("<figure"), report.stat().st_size
    print(
        f"{jobs:,} jobs: {figures} figures, {size / 1000:.0f} kB, {reported:.1f} s "
        f"({reported / plain:.1f} times the {plain:.1f} s without a report)"
    )
    return figures >= 7 and size < 1_500_000 and (reported < 10 or jobs > 200_000)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        passed = [measure(int(jobs), Path(scratch)) for jobs in sys.argv[1:] or (20_000, 200_000, 2_000_000)]
    sys.exit(not all(passed))
