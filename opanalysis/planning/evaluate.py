"""A system's performance by the best means that there is."""

from dataclasses import replace

from opanalysis.core.errors import InputError
from opanalysis.core.system import System
from opanalysis.theory.solved import Solved
from opanalysis.theory.solvers import solve_approximately, solve_exactly


def evaluate(system: System, within: float | None) -> Solved:
    if solved := solve_exactly(system, within):
        return solved
    from opanalysis.theory.matrix_geometric import too_large

    if solved := solve_approximately(system, within):
        return replace(solved, findings=(*filter(None, [too_large(system)]), *solved.findings))
    raise InputError("no formula fits this model.", "See docs/models.md for those that have one.")
