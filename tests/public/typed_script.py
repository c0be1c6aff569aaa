"""A script as a user would write it. It is never run: mypy must accept it, all but the last three lines."""

# mypy: warn-unused-ignores

from pathlib import Path

import opanalysis as oa


def busiest(analysis: oa.Analysis) -> float | None:
    return analysis.forecasts[0].performance.response.p95


log: oa.Log = oa.read_log(Path("calls.csv"), columns={"arrival": "q_start", "departure": 3}, where={"desk": 2})
analysis = oa.analyse(log, servers=4, window=("09:00", "10:00"), target=["p95<1s"])
servers: int | None = analysis.size("p95<200ms", load=2, speedup=1.5).servers
analysis.forecasts[0].plot().savefig("load.png")
analysis.forecast(load=1.5, with_servers=6).report("report.html")
oa.analyze("calls.csv").backtest(against="next_week.csv").to_frame()
oa.forecast(log, load=[1, 2]).forecasts[0].explain()
exact: bool = oa.solve("M/M/3/6", arrival_rate="5/h", service_rate="2/h").exact
jobs: int = len(oa.simulate("M/G/2", arrival_rate=1.5, service_time=1, service_scv=2, jobs=100_000, seed=1))
demand: float = oa.network("shop.toml", with_servers={"db": 4}).stations["db"].demand
capacity: float | None = oa.metrics("grafana.csv").capacity
version: str = oa.__version__
oa.analyze(log, server=4)  # type: ignore[call-arg]
oa.analyse_log(log)  # type: ignore[attr-defined]
print(analysis.measured.responce)  # type: ignore[attr-defined]
