"""Options that several commands share, so that they are spelt and explained once."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from opanalysis.core.errors import InputError

Command = Callable[..., None]
Group = tuple[inspect.Parameter, ...]

Logs = Annotated[list[str], typer.Argument(metavar="LOG...", help="The log: one file or several.")]


def option(name: str, metavar: str | None, panel: str, about: str, kind: Any = str, *flags: str) -> inspect.Parameter:
    """Values stay text here: the Python API parses them, so both give the same errors."""
    spelt = flags or ("--" + name.replace("_", "-"),)
    declared = typer.Option(*spelt, metavar=metavar, help=about, rich_help_panel=panel, show_default=False)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, declared],
    )


def with_options(*groups: Group) -> Callable[[Command], Command]:
    """Declares the groups as the command's **keywords."""

    def declare(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        shared = [each for group in groups for each in group]
        command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ |= {each.name: each.annotation for each in shared}
        return command

    return declare


def as_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as the Python API takes them."""
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    for name, flag, form in (("columns", "--column", "ROLE=COLUMN"), ("where", "--where", "COLUMN=VALUE")):
        if name in given:
            given[name] = _pairs(given[name], flag, form)
    return given


def _pairs(typed: list[str], flag: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in typed:
        key, sign, value = each.partition("=")
        if not sign or not key:
            raise InputError(f'"{each}" has no name before an equals sign.', f"Write it as {form}.", source=flag)
        if pairs.setdefault(key, value) != value:
            raise InputError(f'"{key}" is given two values.', "Give it once.", source=flag)
    return pairs


_READ = "Reading the log (an ordinary file needs none)"
READING = (
    option(
        "columns",
        "ROLE=COLUMN",
        _READ,
        "Name a column: arrival=q_start. Repeatable.",
        list[str],
        "-c",
        "--column",
    ),
    option("format", "NAME", _READ, "The kind of file, where its content does not show it."),
    option("unit", "UNIT", _READ, "What bare numbers count: ms, s, min, h."),
    option("timezone", "ZONE", _READ, "Of times with no offset: Europe/Oslo."),
    option("date_order", "ORDER", _READ, "dmy, mdy or ymd."),
    option("sheet", "NAME", _READ, "The sheet of a workbook."),
    option("where", "COLUMN=VALUE", _READ, "Keep only these rows. Repeatable.", list[str]),
    option("strict", None, _READ, "Make any bad row an error.", bool),
)

_KNOWN = "What you know about the system (overrides inference)"
KNOWN = (
    option("servers", "N", _KNOWN, "How many jobs can be served at once."),
    option("capacity", "N", _KNOWN, "The most jobs in the system, those in service too."),
    option("population", "N", _KNOWN, "The users of a closed load."),
    option("discipline", "CODE", _KNOWN, "The order of service: FCFS, PS, LCFS, ..."),
    option("delay", "TIME", _KNOWN, "Time in each response outside the queue, such as the network."),
    option("window", "FROM TO", _KNOWN, "The part of the log to use.", tuple[str, str]),
)

QUESTION = "The question"
WITHIN = (option("within", "TIME", QUESTION, "Also give the share that waits at most this long."),)

TARGET = (option("target", "TARGET", QUESTION, "Such as p95=200ms, wait.mean=30s or block=1%. Repeatable.", list[str]),)

_NUMBERS, _EXTRAS = "The model's numbers (40ms, 5/h, or all bare in one unit)", "Batches, impatience and timetables"
NUMBERS = (
    option("arrival_rate", "RATE", _NUMBERS, "Jobs, not batches; for each idle source in a population."),
    option("service_time", "TIME", _NUMBERS, "The mean. A comma list gives classes, highest priority first."),
    option("service_rate", "RATE", _NUMBERS, "Of one server, instead of --service-time."),
    option("arrival_scv", "SCV", _NUMBERS, "For G: variance / mean^2 of the gaps."),
    option("service_scv", "SCV", _NUMBERS, "For G: variance / mean^2 of service."),
    option("arrival_family", "NAME", _NUMBERS, "For G: gamma, lognormal, weibull, uniform, pareto, ..."),
    option("service_family", "NAME", _NUMBERS, "As --arrival-family."),
    option("arrival_phases", "W:RATE,...", _NUMBERS, "For Hk: each phase's weight and rate."),
    option("service_phases", "W:RATE,...", _NUMBERS, "As --arrival-phases."),
    option("batch_size", "SIZE", _EXTRAS, "For batch arrivals: a mean, or 1:0.25,2:0.75."),
    option("service_batch", "N", _EXTRAS, "For batch service: the most served together."),
    option("patience", "TIME", _EXTRAS, "The mean wait before a job gives up."),
    option("quantum", "TIME", _EXTRAS, "For RR: the length of a turn."),
    option("rate_profile", "FILE", _EXTRAS, "For M(t): a CSV of time and rate."),
    option("schedule", "FILE", _EXTRAS, "A CSV of time and servers."),
)

WHAT_IF = "What if"
LOADS = (
    option("load", "LOAD", WHAT_IF, "Times the logged rate (1.5, +50%), or a rate (500/s). Repeatable.", list[str]),
)
CHANGES = (
    option("with_capacity", "N", WHAT_IF, "Another limit on jobs in the system, or inf."),
    option("with_discipline", "CODE", WHAT_IF, "Another order of service."),
    option("speedup", "FACTOR", WHAT_IF, "Service this many times as fast."),
    option("growth", "KIND", WHAT_IF, "users (more independent senders) or pace (the same ones, faster)."),
)

JOBS = (option("jobs", "N", QUESTION, "How many jobs to simulate."),)

OUTPUT = "Output"
JSON = (option("json", None, OUTPUT, "Print JSON.", bool),)
EXPLAIN = (option("explain", None, OUTPUT, "Show each formula with your numbers in it.", bool),)
REPORT = (option("report", "FILE", OUTPUT, "Write a report with figures: FILE.html or FILE.md."),)
SEED = (option("seed", "N", OUTPUT, "For the random draws; the same seed gives the same answer."),)

_CLUSTER = "More than one machine (needs the extra `cluster`)"
CLUSTER = (
    option("scheduler", "ADDRESS", _CLUSTER, "Read on this Dask scheduler's workers, which see the same files."),
    option("workers", "N", _CLUSTER, "Start this many Dask workers here, and read on them."),
)

ON_A_LOG = WITHIN + JSON + EXPLAIN + REPORT + SEED + KNOWN + READING + CLUSTER
