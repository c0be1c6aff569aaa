"""Whether a page's excerpt is still what the product prints."""

import math
import re

# Other versions of NumPy and SciPy draw and fit a little differently.
TOLERANCE = 0.05
NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
TOKEN = re.compile(rf"[A-Za-z_]\w*|{NUMBER}|\S")
CUT = re.compile(r"^\s*\.\.\.\s*$", re.MULTILINE)


def first_missing(excerpt, output):
    """The first line of the excerpt that the output lacks, or None. A line of `...` skips any amount of output."""
    printed, position = TOKEN.findall(output), 0
    for piece in CUT.split(excerpt):
        quoted = [(token, line) for line in piece.splitlines() for token in TOKEN.findall(line)]
        tokens = [token for token, _ in quoted]
        reach = [_agreeing(tokens, printed[start : start + len(tokens)]) for start in range(position, len(printed) + 1)]
        if max(reach) < len(tokens):
            return quoted[max(reach)][1]
        position += reach.index(len(tokens)) + len(tokens)
    return None


def _agreeing(quoted, printed):
    pairs = enumerate(zip(quoted, printed, strict=False))
    return next((count for count, pair in pairs if not _alike(*pair)), len(printed))


def _alike(quoted, printed):
    if quoted == printed or not (re.fullmatch(NUMBER, quoted) and re.fullmatch(NUMBER, printed)):
        return quoted == printed
    values = (float(number.replace(",", "")) for number in (quoted, printed))
    return math.isclose(*values, rel_tol=TOLERANCE)
