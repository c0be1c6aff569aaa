"""A sample of a log to a model."""

from dataclasses import dataclass

import numpy as np

from opanalysis.core.model import Model
from opanalysis.core.records import Finding, warning
from opanalysis.core.stretches import Sample
from opanalysis.fitting.arrivals import Arrivals, describe_arrivals
from opanalysis.identification.from_starts import structure_from_starts
from opanalysis.identification.recovery import recover_structure
from opanalysis.identification.service import Service, describe_service
from opanalysis.identification.stated import Stated
from opanalysis.identification.structure import Structure

_FEW_JOBS = 100


@dataclass(frozen=True)
class Identification:
    sample: Sample
    model: Model
    arrivals: Arrivals
    service: Service
    structure: Structure
    findings: tuple[Finding, ...]


def identify(sample: Sample, stated: Stated, rng: np.random.Generator) -> Identification:
    log = sample.log
    structure = (recover_structure if log.start is None else structure_from_starts)(sample, stated)
    arrivals = describe_arrivals(log.arrival[sample.inside], sample.stretches, log.clock.resolution, rng)
    service = describe_service(sample, structure, rng)
    model = Model(
        arrival=arrivals.letter,
        service=service.letter,
        servers=structure.servers,
        servers_range=structure.servers_range,
        capacity=stated.capacity,
        population=stated.population,
        discipline=structure.discipline,
        delay=structure.delay,
        reasons={"arrival": arrivals.reason, "service": service.reason, **structure.reasons},
    )
    findings = list(structure.findings)
    jobs = int(sample.inside.sum())
    if jobs < _FEW_JOBS:
        findings.append(
            warning(
                "few_jobs",
                f"With only {jobs} jobs the tests can hardly tell M, D and G apart, so the letters are a "
                "first guess and so is any forecast. The measured figures are exact for these jobs. "
                "Time 150 or more to trust the letters.",
            )
        )
    return Identification(sample, model, arrivals, service, structure, tuple(findings))
