"""Benders' decomposition, for a model in which a few columns tie all the others together.

With those columns fixed, most rows that hold them are mere bounds, and the rest is a sparse linear program that
restarts quickly from its last basis. Each solve gives a plane under the cost, and a small master model proposes
the next values. Integers among the rest are relaxed, so the bound holds for the whole model.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, hstack, vstack

from bess_opt.solvers.linear.engine import Engine, Solution
from bess_opt.solvers.linear.master import solve_master
from bess_opt.solvers.linear.matrix import Floats, Matrix
from bess_opt.solvers.linear.outcome import Budget, Outcome, Status, relative_gap
from bess_opt.solvers.linear.warm_start import is_long

_MOST_ROUNDS = 500
_ROUNDING = 1e-7

_WIDE = 1e5  # an upper bound so high is taken to be no hint of the answer
_GROWTH = 2  # the longest step in such a box, against the best point so far

_FAR = 0.2  # of the columns

_LOOSE = 0.01
_DOUBT = 1e-5  # a bound so far above a cost that was reached is wrong
_PRECISION = 0.1  # of the gap asked for: the cost is flat near its least, so the design is less sure than the cost


@dataclass(frozen=True, eq=False)
class Plane:
    """constant + slope @ x is at most the cost of the rest, or else at most zero wherever the rest is feasible."""

    constant: float
    slope: Floats
    of_cost: bool


class Rest(Protocol):
    """What is left of a model once its leading columns are fixed."""

    leading_rows: NDArray[np.bool_]  # those that hold leading columns alone

    def solve(self, point: Floats, budget: Budget) -> tuple[Solution, Plane | None]: ...


class _Limits:
    """Each column's tightest bound on one side, of its own and of those that the leading columns set."""

    def __init__(self, side: int, own: Floats, columns: NDArray[Any], constants: Floats, slopes: Any) -> None:
        finite = np.isfinite(constants)
        columns = np.concatenate([np.arange(len(own)), columns[finite]])
        order = np.argsort(columns, kind="stable")
        self.side, self.columns = side, columns[order]
        self.constants = np.concatenate([own, constants[finite]])[order]
        self.slopes = vstack([csr_array((len(own), slopes.shape[1])), slopes[finite]], format="csr")[order]
        self.firsts = np.flatnonzero(np.diff(self.columns, prepend=-1))

    def at(self, point: Floats) -> tuple[Floats, NDArray[Any]]:
        """The bounds, and which limit sets each."""
        values = self.side * (self.constants + self.slopes @ point)
        tightest = np.maximum.reduceat(values, self.firsts)
        places = np.where(values == tightest[self.columns], np.arange(len(values)), 0)
        return self.side * tightest, np.maximum.reduceat(places, self.firsts)


class Subproblem:
    """The linear program that is left when the leading columns are fixed."""

    def __init__(self, matrix: Matrix, leading: NDArray[np.bool_], engine: Engine | None = None) -> None:
        own, links = matrix.rows[:, ~leading].tocsr(), matrix.rows[:, leading].tocsr()
        counts = np.diff(own.indptr)
        single, real = counts == 1, counts > 1
        self.leading_rows, self.links = counts == 0, links[real]
        self.matrix = Matrix(
            rows=own[real].tocsc(),
            row_low=matrix.row_low[real],
            row_high=matrix.row_high[real],
            cost=matrix.cost[~leading],
            offset=matrix.offset,
            low=matrix.low[~leading],
            high=matrix.high[~leading],
            integer=np.zeros(own.shape[1], dtype=bool),
            step=None if matrix.step is None else matrix.step[~leading],
        )
        columns, factors = own[single].indices, own[single].data
        slopes = (links[single] * (-1 / factors)[:, None]).tocsr()
        least, most = np.sort([matrix.row_low[single] / factors, matrix.row_high[single] / factors], axis=0)
        self.floors = _Limits(1, self.matrix.low, columns, least, slopes)
        self.ceilings = _Limits(-1, self.matrix.high, columns, most, slopes)
        self.engine = engine or Engine(presolve="off")
        self._fixed = np.zeros(len(self.matrix.low), dtype=bool)  # the columns that had no room at the last point

    def pad(self, multiple: int) -> None:
        """Adds empty rows up to a multiple of so many, so that a basis fits a model with a row more or less."""
        base, more = self.matrix, np.full(-len(self.matrix.row_low) % multiple, np.inf)
        self.matrix = replace(base, row_low=np.append(base.row_low, -more), row_high=np.append(base.row_high, more))
        for rows in (base.rows, self.links):
            rows.resize((len(self.matrix.row_low), rows.shape[1]))

    def _weigh(self, on_rows: Floats, on_floors: Floats, on_ceilings: Floats, sets: Any) -> tuple[float, Floats]:
        """The weighted sum of the limits, as a constant and a slope. Weights on absent limits are rounding."""
        sides = np.where(on_rows > 0, self.matrix.row_low, self.matrix.row_high)
        constant, slope = 0.0, np.zeros(self.links.shape[1])
        for weights, constants, slopes in (
            (on_rows, sides, -self.links),
            (on_floors, self.floors.constants[sets[0]], self.floors.slopes[sets[0]]),
            (on_ceilings, self.ceilings.constants[sets[1]], self.ceilings.slopes[sets[1]]),
        ):
            finite = np.isfinite(constants)
            constant += float((weights[finite] * constants[finite]).sum())  # `@` would leave BLAS' threads spinning
            slope += slopes.T @ (weights * finite)
        return constant, slope

    def _within(self, point: Floats, low: Floats, high: Floats) -> Matrix:
        base, shift = self.matrix, self.links @ point
        return replace(
            base, row_low=base.row_low - shift, row_high=base.row_high - shift, low=low, high=np.maximum(low, high)
        )

    def at(self, point: Floats) -> Matrix:
        return self._within(point, self.floors.at(point)[0], self.ceilings.at(point)[0])

    def _start_afresh_if_far(self, fixed: NDArray[np.bool_]) -> None:
        """The basis of a battery with no energy or no power says nothing of one that has both.

        A restart from it takes an iteration for each step, and each the longer for a long model. Windows are quicker.
        """
        if is_long(self.matrix) and (self._fixed & ~fixed).mean() > _FAR:
            self.engine.forget()
        self._fixed = fixed

    def solve(self, point: Floats, budget: Budget) -> tuple[Solution, Plane | None]:
        (low, floors), (high, ceilings) = self.floors.at(point), self.ceilings.at(point)
        base = self.matrix
        if (low - high).max() > _ROUNDING * max(1, np.abs(point).max()):
            worst = np.eye(1, len(low), int(np.argmax(low - high)))[0]
            return Solution(Outcome("infeasible")), Plane(
                *self._weigh(np.zeros(len(base.row_low)), worst, -worst, (floors, ceilings)), False
            )
        self._start_afresh_if_far(low >= high)
        solution = self.engine.solve(self._within(point, low, high), budget)
        status = solution.outcome.status
        feasible = status == "optimal"
        weights = (
            self.engine.multipliers()
            if feasible
            else None
            if status == "time_limit"
            else self.engine.proof_of_infeasibility()
        )
        if weights is None:
            return solution, None
        reduced = feasible * base.cost - base.rows.T @ weights
        constant, slope = self._weigh(weights, np.maximum(reduced, 0), np.minimum(reduced, 0), (floors, ceilings))
        if solution.outcome.objective is not None:
            return solution, Plane(solution.outcome.objective - float(slope @ point), slope, True)
        scale = max(np.abs(slope).max(), _ROUNDING)
        cuts_off = constant + slope @ point > 0
        return solution, Plane(constant / scale, slope / scale, False) if cuts_off else None


class Decomposition:
    def __init__(
        self, matrix: Matrix, leading: NDArray[np.bool_], fine: NDArray[np.bool_], rest: Rest | None = None
    ) -> None:
        self.matrix, self.leading, self.rest = matrix, leading, rest or Subproblem(matrix, leading)
        self.fine = np.append((fine & matrix.integer)[leading], False)  # in the master
        self.planes: list[Plane] = []
        self.best: Floats | None = None
        self.least, self.bound = np.inf, -np.inf
        self.near = np.zeros(len(self.fine))  # the last point tried, with the cost of the rest there

    def master(self) -> Matrix:
        """The leading columns, and a last one for the cost of the rest."""
        whole, leading, rows = self.matrix, self.leading, self.rest.leading_rows
        own = hstack([whole.rows[:, leading].tocsr()[rows], csc_array((int(rows.sum()), 1))])
        planes = np.array([[*plane.slope, -float(plane.of_cost)] for plane in self.planes]).reshape(-1, own.shape[1])
        planes[np.abs(planes) < 1e-9] = 0
        reach = np.inf if any(plane.of_cost for plane in self.planes) else 0.0
        return Matrix(
            rows=csc_array(vstack([own, csc_array(planes)])),
            row_low=np.append(whole.row_low[rows], np.full(len(planes), -np.inf)),
            row_high=np.append(whole.row_high[rows], [-plane.constant for plane in self.planes]),
            cost=np.append(whole.cost[leading], 1.0),
            offset=0.0,
            low=np.append(whole.low[leading], -reach),
            high=np.append(whole.high[leading], reach),
            integer=np.append(whole.integer[leading], False),
        )

    def _watched(self, budget: Budget, gap: float) -> Budget:
        def watch(_: float | None) -> None:
            budget.watch(None if self.best is None else relative_gap(self.least, self.bound))

        watch(None)
        return Budget(gap, budget.deadline, watch)

    def try_point(self, point: Floats, budget: Budget) -> float | None:
        """The cost at these leading values, and a new plane. Infinite where they are infeasible."""
        solution, plane = self.rest.solve(point, self._watched(budget, 0.0))
        if plane is None:
            return None
        self.planes.append(plane)
        if solution.outcome.objective is None or solution.values is None:
            return np.inf
        cost = solution.outcome.objective + float(self.matrix.cost[self.leading] @ point)
        self.near = np.append(point, solution.outcome.objective)
        whole = point[self.matrix.integer[self.leading]]
        if cost < self.least and (whole == whole.round()).all():
            self.best, self.least = np.empty(len(self.leading)), cost
            self.best[self.leading], self.best[~self.leading] = point, solution.values
        return cost

    def _within_reach(self, point: Floats) -> Floats:
        """In a very wide box, a long step from the best point is cut short, so that the search grows into the box.

        The first planes point to its far corner, where a solve is slow and tells little. By convexity, a point on the
        way there is either better than the best, or gives a plane that rules the proposal out.
        """
        if self.best is None or self.matrix.integer[self.leading].any():
            return point
        best, high = self.best[self.leading], self.matrix.high[self.leading]
        reach, step = _GROWTH * max(np.abs(best).max(), 1), np.abs(point - best).max()
        if step <= reach or not (np.isfinite(high) & (high >= _WIDE)).any():
            return point
        return np.asarray(best + (point - best) * reach / step)

    def _descend(self, budget: Budget, gap: float, *, relaxed: bool) -> Status | None:
        """Propose and try until the bound is within `gap` of the least cost. None where rounding stalls that."""
        least, tried = self.least, set()
        for _ in range(_MOST_ROUNDS):
            master = self.master()
            if relaxed:
                master = replace(master, integer=master.integer & ~self.fine)
            # A master is solved only as closely as the search has come.
            master_gap = max(min(relative_gap(least, self.bound) / 4, _LOOSE), gap / 2) if least < np.inf else _LOOSE
            proposal = solve_master(master, self.fine, self.near, self._watched(budget, master_gap))
            if np.isinf(master.high[-1]):
                # Each bound is the master's own, so one that rounding has spoilt does not outlast its round.
                self.bound = (
                    proposal.outcome.bound
                    if proposal.outcome.status == "optimal"
                    else max(self.bound, proposal.outcome.bound)
                )
            if proposal.outcome.status != "optimal" or proposal.values is None:
                return proposal.outcome.status
            if least < np.inf and relative_gap(least, self.bound) <= gap:
                return "optimal"
            point = np.where(master.integer, proposal.values.round(), proposal.values).clip(master.low, master.high)[
                :-1
            ]
            point = self._within_reach(point)
            if point.tobytes() in tried:
                if master_gap > gap / 2 and master.integer.any():
                    continue
                return None
            tried.add(point.tobytes())
            if (cost := self.try_point(point, budget)) is None:
                return None if budget.seconds_left else "time_limit"
            least = min(least, cost)
        return None

    def solve(self, budget: Budget) -> Solution | None:
        """The optimum with the integers of the rest relaxed, or None where rounding has stalled the search."""
        if self.fine.any():  # planes come cheaper from a master with few integers
            self._descend(budget, max(budget.gap, _LOOSE / 10), relaxed=True)
        status = self._descend(budget, budget.gap * (1 if self.fine.any() else _PRECISION), relaxed=False)
        if self.best is None:
            return status and Solution(Outcome(status, None, self.bound))
        if self.bound > self.least + _DOUBT * max(abs(self.least), abs(self.near[-1]), 1):
            return None
        if relative_gap(self.least, self.bound) <= max(budget.gap, _ROUNDING):
            status = "optimal"
        if status in ("optimal", "time_limit"):
            return Solution(Outcome(status, self.least, min(self.bound, self.least)), self.best)
        return None

    def restricted(self, matrix: Matrix, fine: NDArray[np.bool_]) -> "Decomposition":
        """Of the same model with narrower bounds. It starts from these planes, which still hold."""
        other = Decomposition(matrix, self.leading, fine)
        other.planes, other.near = list(self.planes), self.near
        return other

    def lowest(self, budget: Budget) -> tuple[float, Floats | None]:
        """The bound that the planes give, and the leading values at which they reach it."""
        master = self.master()
        found = solve_master(master, self.fine, self.near, replace(budget, gap=budget.gap / 2))
        if found.values is None:
            return found.outcome.bound, None
        point = np.where(master.integer, found.values.round(), found.values).clip(master.low, master.high)
        return found.outcome.bound, point[:-1]

    def narrowed(self, cutoff: float, budget: Budget) -> Matrix:
        """The whole model, with the leading columns held to where the planes allow a cost of at most `cutoff`."""
        master = self.master()
        master = master.with_row(master.cost, cutoff + _DOUBT * max(abs(cutoff), 1))
        low, high = self.matrix.low.copy(), self.matrix.high.copy()
        for place, column in enumerate(np.flatnonzero(self.leading)):
            if self.fine[place]:
                continue
            for sign, bounds in ((1, low), (-1, high)):
                cost = sign * np.eye(1, len(master.cost), place)[0]
                outcome = (
                    Engine()
                    .solve(replace(master, cost=cost, integer=master.integer & False), replace(budget, gap=0.0))
                    .outcome
                )
                if outcome.status == "optimal":
                    bounds[column] = sign * max(
                        outcome.bound - _DOUBT * max(abs(outcome.bound), 1), sign * bounds[column]
                    )
        return replace(self.matrix, low=low, high=high)
