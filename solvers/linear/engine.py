"""One HiGHS model: changed in place from solve to solve, watched while it runs, and stopped on Ctrl-C."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Ending
from numpy.typing import NDArray

from bess_opt.solvers.linear.basis import Basis, packed
from bess_opt.solvers.linear.matrix import Floats, Matrix
from bess_opt.solvers.linear.outcome import ABSOLUTE_GAP, Budget, Outcome, Status, relative_gap
from bess_opt.solvers.linear.warm_start import first_basis, is_long

FINE_TOLERANCE = 1e-9

_ON_COSTS, _USUAL_TOLERANCE = "dual_feasibility_tolerance", 1e-7
_WATCH_EVERY_S = 0.25
_PATIENCE_S = 3.0  # for HiGHS to notice that it has been cancelled
_MOST_EDITS = 20_000  # beyond this many coefficients, a new model is quicker than a changed one
_FEW_EDITS = 2000  # and beyond this many, a new model that is given the old basis
_LARGEST_COEFFICIENT = 1e15  # HiGHS' large_matrix_value
_NUMERICAL_ENDINGS = (Ending.kUnknown, Ending.kSolveError, Ending.kModelError, Ending.kNotset, Ending.kUnbounded)
# Its simplex is serial anyway, and a sweep's workers must not crowd the cores.
_OPTIONS = {"output_flag": False, "mip_abs_gap": ABSOLUTE_GAP, "threads": 1}
# Perturbing the costs and weighing the edges take longer than the few iterations of most restarts. Without them the
# simplex can stall, so it gets only so many. It is primal where the old solution is still feasible.
_SPRINT = {
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_strategy": 0,
    "simplex_iteration_limit": 100,
}


class SolverError(RuntimeError):
    """The solver broke down, or cannot be run."""


class NumericalError(SolverError):
    """A failure that very large, very small or undefined numbers in the model can cause."""


@contextmanager
def own_scheduler() -> Iterator[None]:
    """For running HiGHS in the caller's thread, where the caller may run it too.

    HiGHS keeps a scheduler for each thread, whose count of workers is that of the first run there. A later run that
    asks for another count solves nothing. With none left over, each side's next run makes the one that it wants.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _require_accepted(status: Any) -> None:
    """HiGHS keeps its earlier model when it rejects a change, and would then solve that one."""
    if status == highspy.HighsStatus.kError:
        raise NumericalError("HiGHS refused the model; some of its numbers are too large")


def _require_usable(matrix: Matrix) -> None:
    """HiGHS checks neither for NaN, nor the size of a coefficient that is changed in place."""
    if any(np.isnan(limits).any() for limits in (matrix.low, matrix.high, matrix.row_low, matrix.row_high)):
        raise NumericalError("a bound of the model is not a number")
    if not (np.isfinite(matrix.cost).all() and np.isfinite(matrix.offset)):
        raise NumericalError("a cost of the model is infinite or not a number")
    if not (np.abs(matrix.rows.data) < _LARGEST_COEFFICIENT).all():
        raise NumericalError("a coefficient of the model is too large or not a number")


def _floats(numbers: list[float]) -> Floats:
    """`np.array` would look at each twice."""
    return np.fromiter(numbers, np.float64, len(numbers))


def _same_places(old: Any, new: Any) -> bool:
    return (
        old.shape == new.shape and np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)
    )


@dataclass(frozen=True, eq=False)
class Solution:
    outcome: Outcome
    values: Floats | None = None


@dataclass
class _Signals:
    """What passes between HiGHS' thread and the one that waits for it."""

    deadline: float = 0.0
    gap: float | None = None
    has_stalled: Callable[[float, int], bool] = lambda gap, nodes: False
    stalled: bool = False
    finished: threading.Event = field(default_factory=threading.Event)

    def poll(self, event: Any) -> None:
        event.interrupt(self.stalled or time.monotonic() >= self.deadline)

    def poll_search(self, event: Any) -> None:
        if np.isfinite(best := event.data_out.mip_primal_bound):
            self.gap = relative_gap(best, event.data_out.mip_dual_bound)
            self.stalled = self.has_stalled(self.gap, event.data_out.mip_node_count)
        self.poll(event)


class Engine:
    """An `exacting` one tells apart the near-equal optima of a linear program, whose costs must be well scaled.

    A `brief` one is for linear programs that take milliseconds. It does not watch them, which would take as long.
    One that `sprints` expects each linear program to be much like the one before.
    """

    def __init__(self, *, exacting: bool = False, brief: bool = False, sprints: bool = False, **options: Any) -> None:
        self._exacting, self._brief, self._sprints = exacting, brief, sprints
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.loads = 0  # of a whole new model
        self._held: Matrix | None = None
        self._signals = _Signals()
        self._next_basis: Basis | None = None
        self._set(_OPTIONS | options)
        if not brief:
            self.highs.cbSimplexInterrupt += self._signals.poll
        self.highs.cbIpmInterrupt += self._signals.poll
        self.highs.cbMipInterrupt += self._signals.poll_search

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _pass(self, new: Matrix) -> None:
        rows, self.loads = new.rows, self.loads + 1
        shape = (*rows.shape[::-1], rows.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize))
        limits = (new.low, new.high, new.row_low, new.row_high)
        entries = (rows.indptr, rows.indices, rows.data)
        _require_accepted(self.highs.passModel(*shape, new.offset, new.cost, *limits, *entries, new.integer))

    def _set_coefficients(self, rows: Any, columns: Any, values: Floats) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            _require_accepted(self.highs.changeCoeff(*entry))

    def _edit(self, old: Matrix, new: Matrix) -> bool:
        """Change the model that HiGHS holds, which keeps its basis. False where that would be slow."""
        highs, (height, width), (old_height, old_width) = self.highs, new.rows.shape, old.rows.shape
        if new.rows is not old.rows and _same_places(old.rows, new.rows):
            places = np.flatnonzero(new.rows.data != old.rows.data)
            if len(places) > _FEW_EDITS:
                self._next_basis = self._next_basis or self.basis()
                self._pass(new)
                return True
            columns = np.searchsorted(new.rows.indptr, places, side="right") - 1
            self._set_coefficients(new.rows.indices[places], columns, new.rows.data[places])
        elif new.rows is not old.rows:
            kept = old.rows.copy()
            kept.resize((height, width))
            rows, columns = (new.rows != kept).nonzero()
            if len(rows) > _MOST_EDITS:
                return False
            for count, change, arguments in (
                (old_height - height, highs.deleteRows, [np.arange(height, old_height)]),
                (old_width - width, highs.deleteCols, [np.arange(width, old_width)]),
                (width - old_width, highs.addVars, [new.low[old_width:], new.high[old_width:]]),
                (
                    height - old_height,
                    highs.addRows,
                    [new.row_low[old_height:], new.row_high[old_height:], 0, [], [], []],
                ),
            ):
                if count > 0:
                    _require_accepted(change(count, *arguments))
            if len(rows):
                self._set_coefficients(rows, columns, new.rows[rows, columns])

        def changed(*keys: str) -> Any:
            """The count of entries that differ, their places, and their new values."""
            arrays = [(getattr(new, key), getattr(old, key)) for key in keys]
            shared = min(map(len, arrays[0]))
            differs = np.ones(len(arrays[0][0]), dtype=bool)
            differs[:shared] = np.any([now[:shared] != before[:shared] for now, before in arrays], axis=0)
            places = np.flatnonzero(differs).astype(np.int32)
            return len(places), places, *(now[places] for now, _ in arrays)

        _require_accepted(highs.changeColsCost(*changed("cost")))
        _require_accepted(highs.changeColsBounds(*changed("low", "high")))
        _require_accepted(highs.changeRowsBounds(*changed("row_low", "row_high")))
        _require_accepted(highs.changeColsIntegrality(*changed("integer")))
        _require_accepted(highs.changeObjectiveOffset(new.offset))
        return True

    def _run(self, budget: Budget) -> Any:
        """In a thread of its own, since Python hears no Ctrl-C while it is inside HiGHS."""
        signals = self._signals
        signals.deadline, signals.gap, signals.stalled = budget.deadline, None, False
        columns = self.highs.getNumCol()
        signals.has_stalled = lambda gap, nodes: budget.has_stalled(gap, nodes, columns)
        signals.finished.clear()

        def work() -> None:
            try:
                self.highs.run()
            finally:
                signals.finished.set()

        try:
            threading.Thread(target=work, name="HiGHS", daemon=True).start()
            while not signals.finished.wait(_WATCH_EVERY_S):
                budget.watch(signals.gap)
        except BaseException:
            signals.deadline = 0.0
            signals.finished.wait(_PATIENCE_S)
            raise
        return self.highs.getModelStatus()

    def _run_here(self) -> Any:
        with own_scheduler():
            self.highs.run()
        return self.highs.getModelStatus()

    def _sprint(self, budget: Budget) -> Any:
        """A restart with none of the safeguards of a long solve. If it does not end soon, it goes on with them."""
        usual = {name: self.highs.getOptionValue(name)[1] for name in _SPRINT}
        self._set(_SPRINT)
        self._signals.deadline, self._signals.stalled = budget.deadline, False
        ending = self._run_here()  # too short to need watching, and this core's cache holds the model
        self._set(usual)
        return self._run(budget) if ending == Ending.kIterationLimit else ending

    def _basis_of(self, budget: Budget, matrix: Matrix) -> Any:
        self._pass(matrix)
        return self.highs.getBasis() if self._run(budget) == Ending.kOptimal else None

    def solve(self, matrix: Matrix, budget: Budget, start: Floats | None = None) -> Solution:
        _require_usable(matrix)
        if not len(matrix.cost):
            return Solution(Outcome("optimal", matrix.offset, matrix.offset), matrix.cost)
        held, self._held = self._held, None  # a change that fails halfway leaves HiGHS with neither model
        if not (restarts := held is not None and self._edit(held, matrix)):
            self._pass(matrix)
            if (
                self._next_basis is None
                and is_long(matrix)
                and (basis := first_basis(matrix, partial(Engine(presolve="off")._basis_of, budget)))
            ):
                self.highs.setBasis(basis)
        wanted, self._next_basis = self._next_basis, None
        if wanted and wanted.statuses.valid:
            self.highs.setBasis(wanted.for_rows(len(matrix.row_low)))
        self._held, highs, search = matrix, self.highs, bool(matrix.integer.any())
        highs.setOptionValue("mip_rel_gap", budget.gap)
        highs.setOptionValue(_ON_COSTS, FINE_TOLERANCE if self._exacting and not search else _USUAL_TOLERANCE)
        # The clock of a linear program runs on from earlier solves, and that of a search starts anew.
        highs.setOptionValue("time_limit", budget.seconds_left + (0 if search else highs.getRunTime()))
        if search and start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if self._brief and not search:
            ending = self._run_here()
        else:
            ending = self._sprint(budget) if self._sprints and restarts and not search else self._run(budget)
        stopped = (Ending.kTimeLimit, Ending.kInterrupt)
        infeasible = (Ending.kInfeasible, Ending.kUnboundedOrInfeasible)
        if ending not in (Ending.kOptimal, *stopped, *infeasible):  # an old basis can be too ill-conditioned
            highs.clearSolver()
            highs.setOptionValue(_ON_COSTS, _USUAL_TOLERANCE)
            ending = self._run(budget)
        if ending in infeasible:
            return Solution(Outcome("infeasible"))
        if ending not in (Ending.kOptimal, *stopped):
            failure = NumericalError if ending in _NUMERICAL_ENDINGS else SolverError
            raise failure(f"HiGHS ended with {highs.modelStatusToString(ending)!r}")

        info = highs.getInfo()
        bound = info.mip_dual_bound if search else -np.inf if ending in stopped else info.objective_function_value
        status: Status = "optimal" if ending not in stopped else "stalled" if self._signals.stalled else "time_limit"
        outcome = Outcome(status, None, bound)
        if ending in stopped and info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Solution(outcome)
        values = _floats(highs.getSolution().col_value)
        return Solution(replace(outcome, objective=info.objective_function_value), values)

    def basis(self) -> Basis:
        return Basis(self.highs.getBasis(), self.highs.getNumRow())

    def packed_basis(self, values: Floats) -> NDArray[np.int8]:
        """Of the optimum that has these values."""
        held = self._held
        assert held
        limits = np.append(held.low, held.row_low), np.append(held.high, held.row_high)
        return packed(self.basic(), np.append(values, held.rows @ values), *limits)

    def forget(self) -> None:
        """The next model is passed whole, and starts from no basis of an earlier one."""
        self._held = None

    def restart_from(self, basis: Basis | None) -> None:
        """The next solve begins with this basis, in place of the last one."""
        self._next_basis = basis

    def basic(self) -> NDArray[np.bool_]:
        """Which columns, and after them which rows, are in the basis."""
        if not self.highs.getNumNz():  # HiGHS settles such a model with no simplex, and has no basis to list
            return np.repeat([False, True], [self.highs.getNumCol(), self.highs.getNumRow()]).astype(bool)
        width, (_, places) = self.highs.getNumCol(), self.highs.getBasicVariables()
        found = np.zeros(width + self.highs.getNumRow(), dtype=bool)
        found[np.where(places >= 0, places, width - 1 - places)] = True  # row r is listed as -1 - r
        return found

    def reduced_costs(self) -> Floats:
        """Of the columns, and after them of the rows, at the optimum of a linear program."""
        assert self._held
        multipliers = self.multipliers()
        return np.concatenate([self._held.cost - self._held.rows.T @ multipliers, multipliers])

    def multipliers(self) -> Floats:
        """Of the rows, at the optimum of a linear program."""
        return _floats(self.highs.getSolution().row_dual)

    def proof_of_infeasibility(self) -> Floats | None:
        """Multipliers of the rows that add them up to a contradiction."""
        _, found, ray = self.highs.getDualRay()
        return np.array(ray) if found else None
