"""NSGA-II over whole, stepped and continuous variables, through pymoo."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import moocore
import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

Floats = NDArray[np.float64]

_MATING_ROUNDS = 4  # tries at filling a generation with new points; in a small space more would be in vain


@dataclass(frozen=True)
class Variable:
    low: float
    high: float
    step: float | None = 1  # None is continuous

    def snap(self, values: Floats) -> Floats:
        if self.step is None:
            return np.clip(values, self.low, self.high)
        steps = np.clip(np.round((values - self.low) / self.step), 0, (self.high - self.low) / self.step + 1e-9)
        return np.round(self.low + np.floor(steps) * self.step, 12)


class Front(NamedTuple):
    """The feasible points that no other dominates; with none feasible, the one of least violation."""

    points: Floats
    feasible: bool


class _SamePoints(DuplicateElimination):  # type: ignore[misc]
    """Finds duplicates by hash, where pymoo would measure every distance."""

    def _do(self, population: Any, others: Any, is_duplicate: NDArray[np.bool_]) -> NDArray[np.bool_]:
        seen = set() if others is None else {member.X.tobytes() for member in others}
        for index, member in enumerate(population):
            is_duplicate[index] = member.X.tobytes() in seen
            seen.add(member.X.tobytes())
        return is_duplicate


def search(
    variables: Sequence[Variable],
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    *,
    objectives: int,
    population: int,
    generations: int,
    seed: Sequence[int],
    starts: Floats,
    repair: Callable[[Floats], Floats] = lambda points: points,
    on_generation: Callable[[], None] = lambda: None,
) -> Front:
    """Minimise. `evaluate` maps points (one a row) to their objectives and their violation, which is 0 if feasible.

    The first generation holds `starts`, and random points for the rest. No point is evaluated twice.
    """
    known: dict[bytes, tuple[Floats, float]] = {}

    def mend(points: Floats) -> Floats:
        return repair(np.column_stack([v.snap(column) for v, column in zip(variables, points.T, strict=True)])) + 0.0

    class Mend(Repair):  # type: ignore[misc]
        def _do(self, problem: Any, points: Floats, **_: Any) -> Floats:
            return mend(points)

    # Half a step beyond each end gives the end values their fair chance.
    low = np.array([v.low - (v.step or 0) / 2 for v in variables])
    high = np.array([v.high + (v.step or 0) / 2 for v in variables])
    problem = Problem(n_var=len(variables), n_obj=objectives, n_ieq_constr=1, xl=low, xu=high)
    scatter = np.random.default_rng(seed).uniform(low, high, (population, len(variables)))
    algorithm = NSGA2(
        pop_size=population,
        sampling=np.vstack([starts, scatter])[:population],
        crossover=SBX(eta=10),
        mutation=PM(eta=5),
        repair=Mend(),
        eliminate_duplicates=_SamePoints(),
    )
    algorithm.mating.n_max_iterations = _MATING_ROUNDS
    algorithm.setup(problem, termination=("n_gen", generations), seed=[*seed, 1])
    for _ in range(generations):
        # No offspring means that every point within reach is in the population already.
        if not algorithm.termination.force_termination and (offspring := algorithm.ask()) is not None:
            points = offspring.get("X")
            new = np.array([point for point in points if point.tobytes() not in known])
            if len(new):
                known.update(zip((p.tobytes() for p in new), zip(*evaluate(new), strict=True), strict=True))
            values, violation = zip(*(known[point.tobytes()] for point in points), strict=True)
            offspring.set(F=np.array(values), G=np.array(violation)[:, None])
            algorithm.tell(infills=offspring)
        on_generation()

    points, values, violation = algorithm.pop.get("X", "F", "G")
    feasible = violation[:, 0] <= 0
    if not feasible.any():
        return Front(points[[violation.argmin()]], False)
    points, values = points[feasible], values[feasible]
    kept = moocore.is_nondominated(values)  # of equal points it keeps the first
    return Front(points[kept][np.lexsort(values[kept].T[::-1])], True)
