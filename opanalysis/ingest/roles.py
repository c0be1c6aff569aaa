"""Which column plays which role: as the user says, else by its header, else by its values."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise, product

import numpy as np

from opanalysis.core import text
from opanalysis.core.errors import InputError
from opanalysis.core.records import Finding, warning
from opanalysis.ingest import cells
from opanalysis.ingest.options import ReadOptions
from opanalysis.ingest.ordering import Candidate, chain_of_instants, moves_with, share_in_order
from opanalysis.ingest.outcomes import tells_outcomes
from opanalysis.ingest.table import Table
from opanalysis.ingest.ticks import Ticks
from opanalysis.ingest.times import Spelling, parse_dates, parse_durations, parse_instants
from opanalysis.ingest.vocabulary import COUNTS, DURATIONS, INSTANTS, ROLES, event_sides, understand, words_of

_STAGES = ("arrival", "start", "departure")
# "Service time" is an instant when its cells are dates.
_AS_INSTANT = {"wait": "arrival", "service": "start", "response": "departure"}
_HOW_TO_NAME = "Name them, as in --column arrival=NAME --column departure=NAME (or response=NAME)."


@dataclass
class Roles:
    positions: dict[str, int] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def position_of(column: str | int, table: Table, roles: dict[str, int], option: str) -> int:
    """The column meant by a header, a position from 1 or a role."""
    name = str(column).strip()
    if isinstance(column, str) and name in table.headers:
        return table.headers.index(name)
    if name.isdecimal() and 1 <= int(name) <= len(table.headers):
        return int(name) - 1
    alike = [at for at, header in enumerate(table.headers) if header.casefold() == name.casefold()]
    if alike or name in roles:
        return alike[0] if alike else roles[name]
    raise InputError(
        f'{option} names "{name}", but there is no such column.',
        f"The columns are {table.header_list()}.",
        source=table.name,
    )


def find_roles(table: Table, options: ReadOptions) -> Roles:
    given = _given(table, options)
    search = _Search(table, Spelling(options.date_order, table.decimal_comma), given)
    if table.layout.roles:
        return search.as_laid_out()
    search.instants_by_name()
    search.durations_by_name()
    if not search.has_stays():
        search.events()
    if not search.has_stays() and "event" not in search.found:
        search.instants_by_value()
    if not search.suffices():
        raise search.refusal()
    search.find_the_arrival()
    search.dates()
    search.others()
    found = search.found
    return Roles({role: found[role] for role in ROLES if role in found}, search.findings)


def _laid_out(table: Table) -> dict[str, int]:
    return {role: table.headers.index(header) for role, header in table.layout.roles.items()}


def _given(table: Table, options: ReadOptions) -> dict[str, int]:
    for role in options.columns:
        if role not in ROLES:
            raise InputError(
                f'"{role}" is not a role.', f"Use {text.listing(list(ROLES), 99, 'or')}.", source="--column"
            )
    named_roles = _laid_out(table)
    if not named_roles and any(column in ROLES and column not in table.headers for column in options.columns.values()):
        named_roles = {
            role: at
            for at, header in enumerate(map(understand, table.headers))
            for role in (header.time_role, header.other_role)
            if role
        }
    given = {role: position_of(name, table, named_roles, "--column") for role, name in options.columns.items()}
    if "arrival" in given and given["arrival"] == given.get("departure"):
        raise InputError("arrival and departure are the same column.", "Name two.", source="--column")
    return given


class _Search:
    def __init__(self, table: Table, spelling: Spelling, given: dict[str, int]) -> None:
        self.table, self.spelling, self.given = table, spelling, given
        self.found = dict(given)
        self.findings: list[Finding] = []
        self.headers = [understand(header) for header in table.headers]
        self.instant = cache(lambda at: self._candidate(at, parse_instants))
        self.duration = cache(lambda at: self._candidate(at, parse_durations))

    def _candidate(self, at: int, parse: Callable[[cells.Column, Spelling], Ticks]) -> Candidate | None:
        column = self.table.sample[at]
        times, filled = parse(column, self.spelling), int(cells.filled(column).sum())
        if not filled or times.known.sum() < filled / 2:
            return None
        return Candidate(at, times.kind, times.approximate())

    def as_laid_out(self) -> Roles:
        """The format's own roles, except where the user has given the role or its column to another."""
        kept = {role: at for role, at in _laid_out(self.table).items() if at not in self.given.values()}
        self.found = kept | self.given
        if not self.suffices():
            advice = self.table.layout.if_incomplete
            raise InputError(*advice, source=self.table.name) if advice and not self.given else self.refusal()
        return Roles({role: self.found[role] for role in ROLES if role in self.found})

    def free(self) -> list[int]:
        return [at for at in range(len(self.headers)) if at not in self.found.values()]

    def _instant_role(self, at: int) -> str | None:
        role = self.headers[at].time_role
        if role is None or not (candidate := self.instant(at)):
            return None
        if role in _AS_INSTANT and "length" not in self.headers[at].ideas:
            words = words_of(self.table.headers[at])
            if not (candidate.is_dated or words[-1] == "at"):
                return None
            return "arrival" if words[0] == "request" else _AS_INSTANT[role]
        return role

    def instants_by_name(self) -> None:
        """Of the columns that could be meant, the set that is in order, richest and most plainly named."""
        named: dict[str, list[Candidate]] = {role: [] for role in INSTANTS}
        for at in self.free():
            if (role := self._instant_role(at)) in named and (candidate := self.instant(at)):
                named[role].append(candidate)
        if len(named["start"]) > 1 and all(map(self._oddness, named["arrival"])):
            named["arrival"] += [c for c in named["start"] if "serve" not in self.headers[c.position].ideas]
        choices: list[list[Candidate | None]] = [
            [self.instant(self.given[role])] if role in self.given else [*named[role][:5], None] for role in _STAGES
        ]
        best = max(product(*choices), key=self._merit)
        self.found = {role: c.position for role, c in zip(_STAGES, best, strict=True) if c} | self.given
        kinds = {candidate.kind for candidate in best if candidate}
        if exits := [c for c in named["queue_exit"] if c.kind in kinds]:
            self.found.setdefault("queue_exit", exits[0].position)
        if named["time"] and not ({"arrival", "departure"} <= self.found.keys()):
            stamp = max(named["time"], key=lambda c: (c.has_clock, c.richness, -self._oddness(c)))
            self._place_stamp(stamp, [candidate for candidate in best if candidate])

    def _place_stamp(self, stamp: Candidate, others: list[Candidate]) -> None:
        """A column called only "timestamp" is whichever end of the stay is not named."""
        if not others:
            self.found.setdefault("time", stamp.position)
        elif stamp.kind == others[0].kind:
            if "arrival" not in self.found and share_in_order(stamp, others[0], strictly=True) > 0.9:
                self.found["arrival"] = stamp.position
            elif "departure" not in self.found and share_in_order(others[-1], stamp, strictly=True) > 0.9:
                self.found["departure"] = stamp.position

    def _oddness(self, candidate: Candidate) -> int:
        return self.headers[candidate.position].unknown_words

    def _merit(self, stages: tuple[Candidate | None, ...]) -> tuple[float, ...]:
        chosen = [candidate for candidate in stages if candidate]
        if len({c.position for c in chosen}) < len(chosen) or len({c.family for c in chosen}) > 1:
            return (-1,)
        in_order = min((share_in_order(a, b) for a, b in pairwise(chosen)), default=1)
        # A well-named column stays even when out of order, so that its rows are reported.
        doubtful = in_order < 0.5 and len(chosen) == 3 and any(map(self._oddness, chosen))
        # A count such as "queue_on_arrival" is small, and so in order, but does not follow the clock.
        doubtful |= any(
            c.family == "number" and self._oddness(c) and len(c.values) > 20 and not moves_with(c, chosen[-1])
            for c in chosen[:-1]
        )
        departure = stages[2]
        return (
            min((c.richness for c in chosen), default=-1) if len(chosen) > 1 else -1,
            len(chosen) - 2 * doubtful,
            departure is not None,
            round(in_order, 1),
            sum(c.richness for c in chosen),
            -sum(map(self._oddness, chosen)),
            float(np.nanmean(departure.values)) if departure else 0,
        )

    def durations_by_name(self) -> None:
        for at in sorted(self.free(), key=lambda at: self.headers[at].unknown_words):
            role = self.headers[at].time_role
            if role in DURATIONS and (candidate := self.duration(at)) and not candidate.is_dated:
                # After a logged arrival and start, a plain "duration" is the length of the service.
                if role == "response" and "stay" not in self.headers[at].ideas:
                    after_start = {"arrival", "start"} <= self.found.keys() and "departure" not in self.found
                    role = "service" if after_start and "service" not in self.found else role
                self.found.setdefault(role, at)

    def events(self) -> None:
        """A lone stamp is an event's, if some column says that one thing began and another ended."""
        if "time" not in self.found or "event" in self.found:
            return
        telling = [at for at in self.free() if self._tells_events(at)]
        named = [at for at in self.free() if self.headers[at].other_role == "event"]
        if best := [at for at in named if at in telling] or telling or named:
            self.found["event"] = min(best, key=lambda at: self.headers[at].rank)

    def _tells_events(self, at: int) -> bool:
        sides = event_sides(cells.distinct(self.table.sample[at])[1])
        if len(sides) == 1:  # All the starts may be listed before the first end.
            sides = event_sides(cells.distinct(self.table.load([at], []).columns[at])[1])
        return len(sides) == 2

    def suffices(self) -> bool:
        has = self.found.keys()
        return self.has_stays() or {"interarrival", "service"} <= has or {"time", "event"} <= has

    def has_stays(self) -> bool:
        has = self.found.keys()
        if not has & {*_STAGES, "time"}:
            return False
        return (
            "response" in has
            or {"wait", "service"} <= has
            or {"arrival", "start", "service"} <= has
            or ("departure" in has and bool(has & {"arrival", "start"}))
        )

    def instants_by_value(self) -> None:
        named = {role: at for role, at in self.found.items() if role in _STAGES}
        unnamed = [at for at in self.free() if not (self.headers[at].ideas - {"stamp"} or self.headers[at].other_role)]
        stamp = [self.found["time"]] if "time" in self.found else []
        candidates = [c for at in (*named.values(), *stamp, *unnamed) if (c := self.instant(at))]
        chain = chain_of_instants(candidates)
        if len(chain) not in (2, 3):
            return
        stages = _STAGES if len(chain) == 3 else ("arrival", "departure")
        guessed = {role: candidate.position for role, candidate in zip(stages, chain, strict=True)}
        if any(guessed.get(role) != at for role, at in named.items()):
            return
        self.found.pop("time", None)
        self.found |= guessed
        listed = text.listing([f'"{self.table.headers[at]}" as {role}' for role, at in guessed.items()])
        message = (
            f"The headers do not say which times these are, so their order was used: {listed}. "
            "If that is wrong so is every figure; name them with --column ROLE=COLUMN."
        )
        self.findings.append(warning("columns_from_values", message))

    def find_the_arrival(self) -> None:
        """With no arrival column, "start" is the arrival, unless it is plainly the start of service."""
        found = self.found
        if "arrival" in found or "start" not in found:
            return
        can_go_back = "wait" in found or {"response", "departure"} <= found.keys()
        of_service = "start" in self.given or "serve" in self.headers[found["start"]].ideas
        if can_go_back and (of_service or self._wait_comes_before_start()):
            return
        if "serve" in self.headers[found["start"]].ideas:
            message = (
                f'There is no arrival column, so "{self.table.headers[found["start"]]}" stands for it. '
                "Any wait before it is unseen; if arrivals were logged, pass --column arrival=COLUMN."
            )
            self.findings.append(warning("arrival_not_logged", message))
        found["arrival"] = found.pop("start")

    def _wait_comes_before_start(self) -> bool:
        """Whether the waits fail to fit between the start and the end."""
        if not {"wait", "departure"} <= self.found.keys():
            return False
        start, end = self.instant(self.found["start"]), self.instant(self.found["departure"])
        wait = self.duration(self.found["wait"])
        if not (start and end and wait):
            return False
        units = [self.headers[c.position].unit if c.kind == "number" else 1.0 for c in (start, wait)]
        scale = units[1] / units[0] if units[0] and units[1] else 1.0
        return bool(np.mean(wait.values * scale > 1.001 * (end.values - start.values)) > 0.02)

    def dates(self) -> None:
        """Times of day take their date from a column that is named like them, or else from any."""
        stages = [role for role in (*_STAGES, "time") if role in self.found]
        clock = self.instant(self.found[stages[0]]) if stages else None
        if not clock or clock.family != "time" or clock.kind == "calendar":
            return
        dated = [at for at in self.free() if self._holds_dates(at)]
        for role in stages[1:]:
            named_as = self.headers[self.found[role]].time_role
            own = [at for at in dated if named_as in _STAGES and self.headers[at].time_role == named_as]
            if own and len(dated) > 1:
                self.found.setdefault(f"{role}_date", own[0])
                dated.remove(own[0])
        first = self.headers[self.found[stages[0]]].time_role
        if dated:
            self.found.setdefault("date", min(dated, key=lambda at: self.headers[at].time_role != first))

    def _holds_dates(self, at: int) -> bool:
        instant = self.instant(at)
        named = "date" in self.headers[at].ideas and self.headers[at].unknown_words <= 1
        if not named and not (instant and instant.kind == "calendar" and not instant.has_clock):
            return False
        days = self._candidate(at, parse_dates)
        return days is not None and days.kind == "calendar"

    def others(self) -> None:
        for at in sorted(self.free(), key=lambda at: self.headers[at].rank):
            role, column = self.headers[at].other_role, self.table.sample[at]
            if role is None or role in self.found or not cells.filled(column).any():
                continue
            if role == "event":  # Beside whole stays it is only a label.
                continue
            if role in COUNTS and not self.duration(at):
                continue
            if role != "outcome" or tells_outcomes(column, self.table.headers[at]):
                self.found[role] = at

    def refusal(self) -> InputError:
        names = {role: f'"{self.table.headers[at]}"' for role, at in self.found.items()}
        instant = next((names[role] for role in (*_STAGES, "time") if role in names), None)
        remedy = f"The columns are {self.table.header_list()}. {_HOW_TO_NAME}"
        if "service" in names and (instant or "interarrival" in names):
            cause = f"{names['service']} is a service time; nothing says how long jobs waited or stayed."
            remedy = (
                "Add a start, wait or departure column. If it is the whole time in the system, "
                f"pass --column response={names['service']}."
            )
        elif instant:
            cause = f"{instant} is a time, but no column gives the other end of each stay or its length."
        else:
            cause = "no time columns were found."
        return InputError(cause, remedy, source=self.table.name)
