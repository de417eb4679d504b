"""Solves a model from where the solve of a similar one ended, wherever that cannot change the answer.

Ties are broken, so a linear program has one optimum, as has a model whose only integers are its sizes. Any other
search ends within a gap, at a place that depends on its path, so it inherits nothing from another study.
"""

from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from bess_opt.solvers.linear.columns import Columns
from bess_opt.solvers.linear.engine import Engine, Solution, SolverError
from bess_opt.solvers.linear.highs import Highs
from bess_opt.solvers.linear.matrix import Matrix
from bess_opt.solvers.linear.outcome import Budget, Hints
from bess_opt.solvers.linear.ties import Chosen, TieBreaker
from bess_opt.solvers.linear.whole_sizes import Trail, comes_in_steps, exact_sizes

_MOST_ENGINES = 3  # a study solves models of a few shapes, such as the site with and without its battery
_MOST_TRAILS = 4
_LOOSE_GAP = 1e-4  # whoever asks for a wider gap wants speed, and not the exact sizes
_FEW = 0.05  # of the columns


def _engine_for(matrix: Matrix) -> Engine:
    """HiGHS' presolve adds a third to the time of a plain schedule, of which it removes next to nothing.

    It pays where many rows are mere bounds or many columns are fixed, and where rows outnumber columns.
    """
    height, width = matrix.rows.shape
    needless = np.count_nonzero(np.bincount(matrix.rows.indices) == 1) + np.count_nonzero(matrix.low == matrix.high)
    return Engine(
        exacting=True, sprints=True, presolve="choose" if height > width or needless > _FEW * width else "off"
    )


class Bases:
    """What the solves so far have left: a HiGHS model of each shape, with its basis."""

    def __init__(self) -> None:
        self.restarts = 0  # solves that began from an earlier one, and were kept
        self._engines: dict[tuple[int, ...], TieBreaker] = {}
        self._trails: dict[int, Trail] = {}
        self._last: tuple[Matrix, Solution] | None = None

    def linear(self, matrix: Matrix, budget: Budget, high: Chosen) -> Solution:
        if self._last and self._last[0].equals(matrix):  # as where only the battery's price has changed
            self.restarts += 1
            return self._last[1]
        found, sure, shape = None, False, matrix.rows.shape
        if engine := self._engines.pop(shape, None):
            with suppress(SolverError):
                found, sure = engine.solve(matrix, budget, high)
        self.restarts += sure
        if not (engine and found and sure):
            found, _ = (engine := TieBreaker(_engine_for(matrix))).solve(matrix, budget, high)
        self._engines[shape], self._last = engine, (matrix, found) if found.outcome.status == "optimal" else None
        if len(self._engines) > _MOST_ENGINES:
            del self._engines[next(iter(self._engines))]
        return found

    def sizes(self, matrix: Matrix, leading: Any, budget: Budget, high: Chosen, turn: int) -> Solution | None:
        """A study sizes again as it learns, and each `turn` is most like the same turn of the study before."""
        turn = min(turn, _MOST_TRAILS - 1)
        known = self._trails.pop(turn, None) or (self._trails[turn - 1].branch() if turn - 1 in self._trails else None)
        for trail in (known, Trail()) if known and known.fits(matrix, leading) else (Trail(),):
            with suppress(SolverError):
                if found := exact_sizes(matrix, leading, high, budget, trail):
                    self._trails[turn], self.restarts = trail, self.restarts + (trail is known)
                    return found
        return None


class Restarting(Highs):
    def __init__(self, bases: Bases) -> None:
        super().__init__()
        self.bases, self._turns = bases, count()

    def solve_compiled(self, matrix: Matrix, variables: Columns, budget: Budget, hints: Hints) -> Solution:
        leading, high = variables.among(hints.leading), partial(variables.among, hints.high)
        if not (matrix.integer.any() or (leading & (matrix.low < matrix.high)).any()):
            return self.bases.linear(matrix, budget, high)
        exact = budget.gap <= _LOOSE_GAP and not hints.fine and np.any(leading) and not leading.all()
        exact = exact and comes_in_steps(matrix, leading)
        if exact and (found := self.bases.sizes(matrix, leading, budget, high, next(self._turns))):
            return found
        return super().solve_compiled(matrix, variables, budget, hints)
