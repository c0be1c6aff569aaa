"""Bare numbers, typed or written, as exact ticks."""

import math
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opanalysis.core.arrays import Floats, Mask
from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.times.ticks import Ticks

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_GROUPED = r"^[-+]?[1-9]\d{0,2}(,\d\d)*(,\d{3})+(\.\d+)?$"
GROUPED_BY_POINTS = r"^-?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$"
_LARGEST = 1e30


def parse_numbers(column: Column, decimal_comma: bool = False, grouping_points: bool = False) -> Ticks:
    if cells.is_text(column):
        column = _with_points(column, decimal_comma, grouping_points)
        column = cells.only(column, cells.matches(column, _NUMBER))
    known = cells.present(column)
    if (integers := cells.cast_or_none(column, pa.int64())) is not None:
        return Ticks(cells.values(integers), known, Fraction(1))
    if cells.is_text(column) and cells.matches(column, r"^\d{9,10}\.\d{7}").any():
        # Epoch seconds with more decimals than a float holds.
        known, parts = cells.groups(column, r"^(?P<whole>\d{1,10})(?:\.(?P<part>\d{0,9})\d*)?$")
        counts = cells.digits(parts["whole"]) * 10**9 + cells.digits(pc.utf8_rpad(parts["part"], 9, "0"))
        return Ticks(counts, known, Fraction(1, 10**9))
    if column.type == pa.float32() or pa.types.is_decimal(column.type):
        return parse_numbers(column.cast(pa.string()))
    return from_floats(cells.values(column.cast(pa.float64(), safe=False), np.float64), known)


def from_floats(values: Floats, known: Mask) -> Ticks:
    """On the coarsest decimal tick that holds every value, so that 0.1 + 0.2 is 0.3."""
    known = known & (np.abs(values) < _LARGEST)
    values = np.where(known, values, 0.0)
    largest = max(float(np.abs(values).max(initial=0)), 1 / _LARGEST)
    for decimals in range(math.floor(math.log10(2**52 / largest)) + 1):
        scale = 10.0**decimals
        if _whole_at(values[:64], scale, largest) and _whole_at(values, scale, largest):
            # Fifteen digits are a float printed in full, unless most of them are an epoch's.
            rounded = largest * scale < 1e13 or largest > 1e8
            counts = np.rint(values * scale).astype(np.int64)
            return Ticks(counts, known, Fraction(1, 10**decimals), rounded=rounded)
    # A power of two scales a float without error.
    tick = Fraction(2) ** (math.frexp(largest)[1] - 58)
    return Ticks(np.rint(values / float(tick)).astype(np.int64), known, tick, rounded=False)


def _whole_at(values: Floats, scale: float, largest: float) -> bool:
    # Sums made in floats are off in their last digits; forgive that where it cannot be chance.
    slack = 1e-15 * largest if largest * scale < 1e11 else 0.0
    return bool(np.all(np.abs(np.rint(values * scale) / scale - values) <= slack))


def _with_points(text: Column, decimal_comma: bool, grouping_points: bool) -> Column:
    text = pc.replace_substring_regex(text, r"^\+|[\x{a0}\x{2009}\x{202f}]", "")
    if (spaced := cells.matches(text, r"^-?\d{1,3}([ '\x{2019}]\d{3})+([.,]\d+)?$")).any():
        text = pc.if_else(cells.from_numpy(spaced), pc.replace_substring_regex(text, r"[ '\x{2019}]", ""), text)
    commas = cells.matches(text, r"^-?[\d.,]*,[\d.]+([eE][-+]?\d+)?$")
    if not commas.any() and not grouping_points:
        return text
    grouped = cells.matches(text, _GROUPED)
    pointed = cells.matches(text, r"^-?[\d,]*\.\d+$").any()
    if commas.any() and grouped[commas].all() and (pointed or not decimal_comma):
        return pc.replace_substring(text, ",", "")
    ungrouped = pc.if_else(pc.match_substring_regex(text, GROUPED_BY_POINTS), pc.replace_substring(text, ".", ""), text)
    return pc.replace_substring(ungrouped, ",", ".")
