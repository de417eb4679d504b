"""The exact optimum of a model whose leading columns come in whole steps, started from that of a similar model.

A plane of the last model need not hold for this one. But the points that settled that search are likely to settle this
one, and each is solved in a few iterations from the basis that it had then.
"""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bess_opt.solvers.linear.basis import Basis
from bess_opt.solvers.linear.benders import Decomposition, Subproblem
from bess_opt.solvers.linear.engine import Engine, Solution
from bess_opt.solvers.linear.master import solve_scaled
from bess_opt.solvers.linear.matrix import Floats, Matrix
from bess_opt.solvers.linear.outcome import ABSOLUTE_GAP, Budget
from bess_opt.solvers.linear.ties import Chosen, TieBreaker

_TIED = 1e-8  # of the cost
_MOST_VISITS = 24
_MOST_RIVALS = 8
_ROWS_AT_ONCE = 64
# After each change of basis, the weights for steepest edge take longer to set up than the few iterations that follow.
_DEVEX: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1}


class _Visit(NamedTuple):
    point: Floats
    basis: Basis


def _shape(matrix: Matrix, leading: NDArray[np.bool_]) -> tuple[int, ...]:
    return (len(leading), *matrix.integer[leading].tolist())


@dataclass
class Trail:
    """What one search leaves for the next."""

    ties: TieBreaker = field(
        default_factory=lambda: TieBreaker(Engine(exacting=True, sprints=True, presolve="off", **_DEVEX))
    )
    shape: tuple[int, ...] = ()
    visits: dict[bytes, _Visit] = field(default_factory=dict)
    decisive: list[Floats] = field(default_factory=list)  # the points whose planes proved the optimum

    def fits(self, matrix: Matrix, leading: NDArray[np.bool_]) -> bool:
        return self.shape == _shape(matrix, leading)

    def branch(self) -> "Trail":
        """One that starts as this is, and goes its own way on the same engine."""
        return replace(self, ties=copy(self.ties), visits=dict(self.visits))


def comes_in_steps(matrix: Matrix, leading: NDArray[np.bool_]) -> bool:
    """Whether only leading columns are integers, and an equation ties each of the other leading ones to those."""
    if (matrix.integer & ~leading).any() or not matrix.integer.any():
        return False
    equations = matrix.rows.tocsr()[matrix.row_low == matrix.row_high][:, ~matrix.integer]
    tied = np.flatnonzero(~matrix.integer)[equations[np.diff(equations.indptr) == 1].indices]
    return bool(np.isin(np.flatnonzero(leading & ~matrix.integer), tied).all())


class _Search(Decomposition):
    def __init__(self, matrix: Matrix, leading: NDArray[np.bool_], trail: Trail) -> None:
        self.linear = Subproblem(matrix, leading, trail.ties.engine)
        super().__init__(matrix, leading, leading & False, self.linear)
        self.linear.pad(_ROWS_AT_ONCE)
        trail.shape = _shape(matrix, leading)
        self.trail, self.whole = trail, matrix.integer[leading]
        self.warm = bool(trail.visits)
        self.tried: list[Floats] = []  # the point of each plane
        self._held: _Visit | None = None  # whose basis the engine has

    def _start_near(self, point: Floats) -> None:
        if visits := self.trail.visits.values():
            nearest = min(visits, key=lambda visit: np.abs(visit.point - point)[self.whole].sum())
            if nearest is not self._held:
                self.linear.engine.restart_from(nearest.basis)
        self._held = None

    def _keep_basis(self, point: Floats) -> None:
        visits, key = self.trail.visits, (point[self.whole] + 0.0).tobytes()
        visits.pop(key, None)
        visits[key] = self._held = _Visit(point, self.linear.engine.basis())
        if len(visits) > _MOST_VISITS:
            del visits[next(iter(visits))]

    def try_point(self, point: Floats, budget: Budget) -> float | None:
        self._start_near(point)
        if (cost := super().try_point(point, budget)) is not None:
            self.tried.append(point)
        if cost is not None and np.isfinite(cost):
            self._keep_basis(point)
        return cost

    def retrace(self, budget: Budget) -> None:
        master = self.master()
        for point in self.trail.decisive:
            rows = (master.rows @ np.append(point, 0.0)).round(9)
            within = (master.low[:-1] <= point).all() and (point <= master.high[:-1]).all()
            if within and (master.row_low <= rows).all() and (rows <= master.row_high).all():
                self.try_point(point, budget)

    def _rival(self, best: Floats, cutoff: float, budget: Budget) -> Floats | None:
        """Another point at which the planes allow a cost of at most `cutoff`."""
        master = self.master()
        for place in np.flatnonzero(self.whole):
            for key, limit in (("low", best[place] + 1), ("high", best[place] - 1)):
                if not master.low[place] <= limit <= master.high[place]:
                    continue
                (limits := getattr(master, key).copy())[place] = limit
                side = replace(master, **{key: limits})
                if solve_scaled(side.relaxed(), self.near, budget).outcome.bound > cutoff:
                    continue
                found = solve_scaled(side, self.near, budget)
                if found.values is not None and found.outcome.bound <= cutoff:
                    return np.where(self.whole, found.values[:-1].round(), found.values[:-1])
        return None

    def has_no_equal(self, budget: Budget) -> bool:
        """Whether every other point costs more than the best, so that any search would have ended there."""
        assert self.best is not None
        best, margin = self.best[self.leading], _TIED * max(abs(self.least), abs(self.near[-1])) + 2 * ABSOLUTE_GAP
        cutoff = self.least + margin
        for _ in range(_MOST_RIVALS):
            if (rival := self._rival(best, cutoff, budget)) is None:
                return bool(budget.seconds_left)
            if (cost := self.try_point(rival, budget)) is None or cost <= cutoff:
                return False
        return False

    def leave_trail(self, best: Floats) -> None:
        """The best point, and those whose planes are the highest at the points one step away from it."""
        points = np.array(self.tried)
        planes = [place for place, plane in enumerate(self.planes) if plane.of_cost]
        # A continuous column moves with the integers to which it is tied.
        ties = np.linalg.lstsq((points - best)[:, self.whole], points - best, rcond=None)[0]
        count = len(ties)
        moves = (
            np.indices((3,) * count).reshape(count, -1).T - 1
            if count <= 4
            else np.vstack([np.eye(count), -np.eye(count)])
        )
        around = best + moves @ ties
        heights = np.array([self.planes[place].constant + around @ self.planes[place].slope for place in planes])
        others = (points[planes[place]] for place in np.unique(heights.argmax(axis=0)))
        self.trail.decisive = [*(point for point in others if (point != best)[self.whole].any()), best]

    def solution(self, found: Solution, high: Chosen, budget: Budget) -> tuple[Solution, bool]:
        """With the ties among the other columns broken."""
        assert found.values is not None
        point, values = found.values[self.leading], found.values.copy()
        self.leave_trail(point)
        self._start_near(point)
        rest, sure = self.trail.ties.solve(self.linear.at(point), budget, lambda: high()[~self.leading])
        if rest.values is None or rest.outcome.status != "optimal":
            return found, False
        values[~self.leading] = rest.values
        return Solution(found.outcome, values), sure


def exact_sizes(
    matrix: Matrix, leading: NDArray[np.bool_], high: Chosen, budget: Budget, trail: Trail
) -> Solution | None:
    """None where rounding has stalled the search, or where one with no trail might end elsewhere."""
    search, exact = _Search(matrix, leading, trail), replace(budget, gap=0.0)
    search.retrace(exact)
    if (found := search.solve(exact)) is None:
        return None
    if found.outcome.status != "optimal":
        return (
            replace(found, outcome=replace(found.outcome, status="optimal"))
            if found.outcome.gap <= budget.gap
            else found
        )
    if search.warm and not search.has_no_equal(exact):
        return None
    found, sure = search.solution(found, high, budget)
    return found if sure or not search.warm else None
