"""Solves Pyomo models with HiGHS."""

from dataclasses import dataclass
from typing import Any, Literal

from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs


@dataclass(frozen=True)
class Outcome:
    """With `objective` None there is no solution, and the model's variables are untouched."""

    status: Literal["optimal", "time_limit", "infeasible"]
    objective: float | None
    bound: float | None

    @property
    def gap(self) -> float:
        """Relative to the objective; 1 where nothing is proven."""
        if self.objective is None or self.bound is None:
            return 1.0
        return min(abs(self.objective - self.bound) / max(abs(self.objective), 1e-9), 1.0)


def solve(model: Any, *, gap: float, time_limit_s: float) -> Outcome:
    """Solve to a relative `gap` and load the best solution found. The objective must be bounded."""
    results = Highs().solve(
        model,
        rel_gap=gap,
        time_limit=time_limit_s,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    ending = results.termination_condition
    if ending in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return Outcome("infeasible", None, None)
    if ending not in (TerminationCondition.convergenceCriteriaSatisfied, TerminationCondition.maxTimeLimit):
        raise RuntimeError(f"HiGHS ended with {ending.name}")
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    timed_out = ending == TerminationCondition.maxTimeLimit
    return Outcome("time_limit" if timed_out else "optimal", results.incumbent_objective, results.objective_bound)
