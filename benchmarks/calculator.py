"""Accuracy and speed of the birth-death solver. From the project's root: python -m benchmarks.calculator [MODELS]"""

import statistics
import sys
import timeit
import warnings

import opanalysis as oa
from benchmarks.exact_chains import sweep, worst_error
from opanalysis.theory import birth_death


def accuracy(count: int) -> bool:
    error, name = max(
        worst_error(system, birth_death.solve(system, 1.0).performance) for system in sweep(count, 100_000, seed=2)
    )
    print(f"{count} models of up to 100,000 servers and places against mpmath: worst error {error:.1e}, in {name}")
    return error < 1e-8


def speed() -> bool:
    runs = timeit.repeat(lambda: oa.solve("M/M/10000", arrival_rate=9900, service_rate=1), number=1, repeat=51)
    median = statistics.median(runs)
    print(f"M/M/10000 with percentiles: {1000 * median:.1f} ms, the median of {len(runs)} runs")
    return median < 0.020


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    passed = [accuracy(int(sys.argv[1]) if len(sys.argv) > 1 else 40), speed()]
    sys.exit(not all(passed))
