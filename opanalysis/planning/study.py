"""A log, measured and identified: what every plan stands on."""

from dataclasses import dataclass, replace

import numpy as np

from opanalysis.core.log import Log, Outcome
from opanalysis.core.performance import Times
from opanalysis.core.records import Finding
from opanalysis.identification.identify import Identification, identify
from opanalysis.identification.stated import Stated
from opanalysis.measurement.doubts import measurement_findings
from opanalysis.measurement.measure import Measured, Measurement, measure, with_split
from opanalysis.measurement.sampling import take_sample
from opanalysis.measurement.window import Window


@dataclass(frozen=True)
class Study:
    log: Log
    stated: Stated
    seed: int
    measurement: Measurement
    identification: Identification
    measured: Measured  # The measurement, completed by what the model adds.
    findings: tuple[Finding, ...]


def study_log(log: Log, window: Window, stated: Stated, seed: int, within: float | None = None) -> Study:
    measurement = measure(log, window, within)
    sample, sampling = take_sample(log, window)
    identification = identify(sample, stated, np.random.default_rng(seed))
    findings = (*measurement_findings(log, measurement), *sampling, *identification.findings)
    return Study(log, stated, seed, measurement, identification, _complete(measurement, identification), findings)


def _complete(measurement: Measurement, identification: Identification) -> Measured:
    structure, sample = identification.structure, identification.sample
    measured, busy = measurement.performance, measurement.mean_busy
    if structure.source == "recovered" and structure.work is not None and structure.servers:
        served = sample.inside & (sample.log.outcome == Outcome.SERVED)
        work = structure.work[served]
        stay = (sample.log.departure - sample.log.arrival)[served]
        levels = np.arange(len(measurement.occupancy))
        busy = float(measurement.occupancy @ np.minimum(levels, structure.servers))
        measured = with_split(
            measured,
            wait=Times.of_sample(np.maximum(stay - structure.delay - work, 0)),
            service=Times.of_sample(work),
            p_wait=float(measurement.found[structure.servers :].sum()),
            mean_in_queue=float(measurement.occupancy @ levels) - busy,
        )
    return replace(measured, utilisation=busy / structure.servers if busy and structure.servers else None)
