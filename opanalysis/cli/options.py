"""Options that several commands share, so that they are spelt and explained once."""

from typing import Annotated

import typer

from opanalysis.cli.declaring import Group, option

Logs = Annotated[list[str], typer.Argument(metavar="LOG...", help="Files, folders or globs, or - for standard input.")]

NOTATION = (
    "Arrivals/service/servers, then if needed /capacity/population/discipline: M/M/3/6, M/G/1/PS. "
    "M is random (exponential), D constant, Ek steadier than M, Hk more uneven, and G general."
)

# The headings in --help.
QUESTION = "The question"
WHAT_IF = "What if"
STATED = "What you know about the system (overrides what is found)"
OUTPUT = "Output"
_READING = "Reading the file (an ordinary one needs none)"
_NUMBERS = "The model's numbers (40ms, 5/h, or all bare in one unit)"
_EXTRAS = "Batches, impatience and timetables"
_CLUSTER = "More than one machine (needs opanalysis[cluster])"


def reading(roles: str) -> Group:
    return (
        option("columns", "ROLE=COLUMN", _READING, f"Which column is the {roles}.", list[str], "-c", "--column"),
        option("format", "NAME", _READING, "The kind of file, if its content does not show it."),
        option("unit", "UNIT", _READING, "What bare numbers count: ms, s, min, h."),
        option("timezone", "ZONE", _READING, "Of times with no offset: Europe/Oslo."),
        option("date_order", "ORDER", _READING, "dmy, mdy or ymd."),
        option("sheet", "NAME", _READING, "The sheet of a workbook."),
        option("where", "COLUMN=VALUE", _READING, "Keep only these rows.", list[str]),
        option("strict", None, _READING, "Make any bad row an error.", bool),
    )


READING = reading("arrival, start, departure, response, outcome or other role")

POPULATION = (option("population", "N", STATED, "How many users, if each waits for a reply before sending again."),)
WINDOW = (option("window", "FROM TO", STATED, "The part of the log to use.", tuple[str, str]),)
_SYSTEM = (
    option("servers", "N", STATED, "How many jobs can be served at once: workers, threads, agents."),
    option("capacity", "N", STATED, "The most jobs in the system, those in service too."),
    *POPULATION,
    option("discipline", "CODE", STATED, "The order of service: FCFS (first come), PS (shared), LCFS (last come), ..."),
    option("delay", "TIME", STATED, "Time in each response outside the queue and servers, such as the network."),
    *WINDOW,
)

_TARGET = "A limit to meet, such as p95=200ms, wait.mean=30s or block=1%. The exit status is 1 unless all are met."
TARGET = (option("target", "TARGET", QUESTION, _TARGET, list[str]),)
WITHIN = (option("within", "TIME", QUESTION, "Also give the share that waits at most this long."),)
JOBS = (option("jobs", "N", QUESTION, "How many jobs to simulate."),)

NUMBERS = (
    option("arrival_rate", "RATE", _NUMBERS, "Of jobs, not batches. With a population, for each idle user."),
    option("service_time", "TIME", _NUMBERS, "The mean. A comma list gives classes, highest priority first."),
    option("service_rate", "RATE", _NUMBERS, "Of one server, instead of --service-time."),
    option("arrival_scv", "SCV", _NUMBERS, "For G: variance / mean^2 of the gaps between arrivals."),
    option("service_scv", "SCV", _NUMBERS, "For G: variance / mean^2 of service."),
    option("arrival_family", "NAME", _NUMBERS, "For G: gamma, lognormal, weibull, uniform, pareto, ..."),
    option("service_family", "NAME", _NUMBERS, "As --arrival-family."),
    option("arrival_phases", "W:RATE,...", _NUMBERS, "For Hk: each phase's weight and rate."),
    option("service_phases", "W:RATE,...", _NUMBERS, "As --arrival-phases."),
    option("batch_size", "SIZE", _EXTRAS, "For batch arrivals: a mean, or sizes and shares (1:0.25,2:0.75)."),
    option("service_batch", "N", _EXTRAS, "For batch service: the most served together."),
    option("patience", "TIME", _EXTRAS, "The mean wait before a job gives up."),
    option("quantum", "TIME", _EXTRAS, "For RR (round robin): the length of a turn."),
    option("rate_profile", "FILE", _EXTRAS, "For M(t): a CSV of time and rate."),
    option("schedule", "FILE", _EXTRAS, "A CSV of time and servers."),
)

LOAD_FORMS = "A multiple of today's load (1.5, +50%), or a rate (500/s)."
LOADS = (option("load", "LOAD", WHAT_IF, LOAD_FORMS, list[str]),)
CHANGES = (
    option("with_capacity", "N", WHAT_IF, "Another limit on jobs in the system, or inf."),
    option("with_discipline", "CODE", WHAT_IF, "Another order of service."),
    option("speedup", "FACTOR", WHAT_IF, "Service this many times as fast."),
    option("growth", "KIND", WHAT_IF, "How load grows: users (more of them) or pace (the same ones, faster)."),
)

JSON = (option("json", None, OUTPUT, "Print JSON.", bool),)
EXPLAIN = (option("explain", None, OUTPUT, "Show each formula with your numbers in it.", bool),)
REPORT = (option("report", "FILE", OUTPUT, "Write a report with figures: FILE.html or FILE.md."),)
SEED = (option("seed", "N", OUTPUT, "For random draws; the same seed gives the same answer."),)

CLUSTER = (
    option("scheduler", "ADDRESS", _CLUSTER, "Read on this Dask scheduler's workers, which see the same files."),
    option("workers", "N", _CLUSTER, "Start this many Dask workers here, and read on them."),
)

ON_A_LOG = WITHIN + _SYSTEM + JSON + EXPLAIN + REPORT + SEED + READING + CLUSTER
