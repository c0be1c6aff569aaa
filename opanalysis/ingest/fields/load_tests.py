"""What the logs of load testers have in common."""

from collections.abc import Sequence

import numpy as np

from opanalysis.core import text
from opanalysis.core.arrays import Floats, Mask
from opanalysis.core.log import Choice
from opanalysis.core.records import Finding, warning
from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.fields.named import Fields
from opanalysis.ingest.times.numbers import parse_numbers

REJECTIONS = Choice("rejected", "429, 503 and refused connections; other failures count as served")


def numbers_in(column: Column) -> Floats:
    return parse_numbers(cells.as_text(column)).floats()


def found_in(fields: Fields, header: str, pattern: str) -> Mask:
    """Nowhere, if the tester was set to leave that column out."""
    if header not in fields.columns:
        return np.zeros(len(fields), bool)
    return cells.matches(cells.as_text(fields[header]), pattern)


def words(choices: Sequence[tuple[Mask, str]], otherwise: str) -> Column:
    """For each row, the word of the first mask that holds."""
    codes = np.select([where for where, _ in choices], range(len(choices)), len(choices))
    return cells.from_texts([*(word for _, word in choices), otherwise]).take(cells.from_numpy(codes))


def request_outcomes(fields: Fields, status: str, error: str, no_answer: Mask) -> tuple[Column, tuple[Finding, ...]]:
    """A timeout stays among the served: leaving out the slowest requests would flatter the system."""
    refused = no_answer & found_in(fields, error, "(?i)connection refused|actively refused")
    outcomes = words([(refused | found_in(fields, status, "^(429|503)$"), "rejected")], "served")
    if not (unanswered := int(np.sum(no_answer & ~refused))):
        return outcomes, ()
    message = (
        f"{text.count(unanswered, 'request')} in the file got no answer (a timeout or a broken connection) and "
        "counted as served when the tester gave up, so true response times may be longer. "
        f"To leave them out, pick one {status} with --where."
    )
    return outcomes, (warning("requests_unanswered", message),)
