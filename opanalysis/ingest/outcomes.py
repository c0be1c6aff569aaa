"""How each job ended, from the words and codes that logs use."""

import numpy as np

from opanalysis.core import text
from opanalysis.core.arrays import Integers
from opanalysis.core.log import Outcome
from opanalysis.core.records import Finding, warning
from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.vocabulary import words_of

_WORDS = {
    # A request that was worked on and failed was served.
    Outcome.SERVED: "served serviced ok success successful succeeded done complete completed finished "
    "answered agent handled resolved closed processed error failed failure fail ko true false",
    Outcome.REJECTED: "rejected reject blocked block refused dropped drop denied busy balk balked baulk "
    "baulked lost overflow throttled ratelimited shed turnedaway full 429 503",
    Outcome.ABANDONED: "abandoned abandon abandonment hang hangup hungup reneged renege gaveup left lwbs "
    "leftwithoutbeingseen cancelled canceled missed unanswered 499 460",
    Outcome.UNFINISHED: "unfinished running pending waiting queued inprogress open incomplete active",
}
_MEANINGS = {word: outcome for outcome, words in _WORDS.items() for word in words.split()}
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1"), True) | dict.fromkeys(("false", "no", "n", "f", "0"), False)
_NOT_UNDERSTOOD = -1


def tells_outcomes(column: Column, header: str) -> bool:
    """Headers such as "state" and "code" often mean something else."""
    meanings = [_meaning(name, header) for name in cells.distinct(column)[1] if name]
    return words_of(header) == ["outcome"] or any(meaning != _NOT_UNDERSTOOD for meaning in meanings)


def read_outcomes(column: Column, header: str) -> tuple[Integers, list[Finding]]:
    codes, names = cells.distinct(column)
    meanings = np.array([*(_meaning(name, header) for name in names), Outcome.SERVED], np.int8)
    outcomes = meanings[codes]
    unknown = outcomes == _NOT_UNDERSTOOD
    if not unknown.any():
        return outcomes, []
    words = sorted(f'"{names[at]}"' for at in np.flatnonzero(meanings == _NOT_UNDERSTOOD))
    outcomes[unknown] = Outcome.SERVED
    message = (
        f'The outcome in "{header}" is not understood for {text.count(int(unknown.sum()), "row")} '
        f"({text.listing(words)}); those with a departure count as served. If they were not, "
        "write rejected or abandoned there, or pick rows with --where."
    )
    return outcomes, [warning("outcome_not_understood", message)]


def _meaning(cell: str, header: str) -> int:
    word = "".join(filter(str.isalnum, cell.lower().removesuffix(".0")))
    flagged = _MEANINGS.get("".join(words_of(header)))
    if flagged is not None and word in _FLAGS:  # A column such as "abandoned" that holds yes or no.
        if flagged != Outcome.SERVED:
            return flagged if _FLAGS[word] else Outcome.SERVED
        return Outcome.SERVED if _FLAGS[word] else _NOT_UNDERSTOOD
    if word in _MEANINGS:
        return _MEANINGS[word]
    is_http = len(word) == 3 and word.isdecimal() and word[0] in "12345"
    return Outcome.SERVED if is_http or not word else _NOT_UNDERSTOOD
