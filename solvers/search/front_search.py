"""Finds a front: by trying every point, or by NSGA-II and then local moves from the points that matter most."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from bess_opt.solvers.search import local_search, nsga2, pareto
from bess_opt.solvers.search.pareto import Evaluated, Floats
from bess_opt.solvers.search.variables import Variable, snapped

# The stages end at these shares of the generations. Climbing moves only the points that score best: early, so that
# searches can soon be compared, and again from the end of the spreading, to finish the point that will be chosen.
_SCATTERING = 0.05
CLIMBING = 0.22
_BREEDING = 0.34
_SPREADING = 0.9

_WIDE = 0.4  # of the moves start from the population rather than the front, falling to none by the end
_NEAR = 0.6  # of them borrow from a neighbour on the front, and the rest from the population
_SURPLUSES = (2, 4, 6)  # proposals for each place in a generation, at each try; most that repeat do so again
_SIFTED = 5  # proposals for each place in a generation of climbing
_CHECKPOINTS = 20
SHORTLIST = 600


@dataclass(frozen=True)
class Problem:
    """Points are rows."""

    variables: Sequence[Variable]
    evaluate: Callable[[Floats], Evaluated]
    repair: Callable[[Floats], Floats]  # it drops those that it cannot repair
    scatter: Callable[[int, np.random.Generator], Floats]
    move: Callable[[Floats, Floats, np.random.Generator], Floats]  # to a neighbour, perhaps borrowing from a second
    niche: Callable[[Floats], Floats]  # points compete for survival with those of the same number
    score: Callable[[Floats], Floats]  # of a front's values; the highest is the one that will be chosen
    promise: Callable[[Evaluated], Floats]  # like the score, but also high for a good point that just breaks a limit
    # From evaluated points, the places of the most likely proposals first. With None, they are taken as they come.
    sift: Callable[[Evaluated, Floats], pareto.Places] | None = None


class Found(NamedTuple):
    front: Evaluated
    shortlist: Evaluated  # the most promising points, among which a more exact evaluation may find the best
    evaluations: int
    convergence: list[tuple[int, float]] | None  # of a search: evaluations, and the share of its hypervolume by then


def _shortlisted(batches: Sequence[Evaluated], promise: Callable[[Evaluated], Floats]) -> Evaluated:
    every = pareto.joined(batches)
    return every.take(np.argsort(-promise(every), kind="stable")[:SHORTLIST])


def exhaust(batches: Iterable[Evaluated], promise: Callable[[Evaluated], Floats]) -> Found:
    """Holds only one batch, the front and the shortlist."""
    front: list[Evaluated] = []
    shortlist: list[Evaluated] = []
    evaluations = 0
    for batch in batches:
        front, shortlist = [pareto.front_of([*front, batch])], [_shortlisted([*shortlist, batch], promise)]
        evaluations += len(batch.points)
    return Found(front[0], shortlist[0], evaluations, None)


@dataclass
class Search:
    """A search that can be paused, sent to another process, and taken up again.

    It evaluates `starts`, then at most `size` points in each generation, and none twice unless it is restarted.
    """

    size: int
    generations: int
    starts: Floats
    rng: np.random.Generator
    generation: int = 0
    evaluations: int = 0
    _seen: set[bytes] = field(default_factory=set)
    _history: dict[int, Floats] = field(default_factory=dict)
    front: Evaluated = field(init=False)
    shortlist: Evaluated = field(init=False)
    _population: Evaluated = field(init=False)

    @property
    def kept(self) -> Evaluated:
        """Every point that it still holds."""
        return pareto.distinct([self.front, self.shortlist, self._population])

    def restart(self, problem: Problem, points: Evaluated) -> None:
        """Go on from these points alone, as when their values have been worked out anew."""
        self._seen = set(pareto.keys(points.points))
        self.front, self.shortlist = pareto.front_of([points]), _shortlisted([points], problem.promise)
        self._population = self._survivors(problem, [points])

    def advance(self, problem: Problem, until: int, on_generation: Callable[[], None] = lambda: None) -> None:
        while self.generation < until:
            self.generation += 1
            if self.generation == 1:
                points = self._filled(problem, self._taken(self.starts), lambda count: problem.scatter(count, self.rng))
                self.restart(problem, problem.evaluate(np.array(points)))
            elif points := self._proposals(problem, self.generation / self.generations):
                batch = problem.evaluate(np.array(points))
                self.front = pareto.front_of([self.front, batch])
                self.shortlist = _shortlisted([self.shortlist, batch], problem.promise)
                self._population = self._survivors(problem, [self._population, batch])
            self.evaluations += len(points)
            if self.generation == 1 or self.generation % -(-self.generations // _CHECKPOINTS) == 0:
                self._history[self.evaluations] = self.front.values[self.front.violation <= 0]
            on_generation()

    def found(self) -> Found:
        front = self.front
        history = self._history | {self.evaluations: front.values} if front.feasible else {}
        volumes = {count: pareto.hypervolume(values, front.values) for count, values in history.items()}
        # Values from before a restart may flatter an early front.
        shares = [(count, min(volume / volumes[self.evaluations], 1.0)) for count, volume in volumes.items()]
        return Found(front, self.shortlist, self.evaluations, shares)

    def _filled(self, problem: Problem, points: list[Floats], propose: Callable[[int], Floats]) -> list[Floats]:
        """Toward a full generation, with repaired points that were never evaluated."""
        for surplus in _SURPLUSES:
            if len(points) >= self.size:
                break
            points += self._taken(self._fresh(problem, propose(surplus * self.size))[: self.size - len(points)])
        return points

    def _fresh(self, problem: Problem, proposals: Floats) -> Floats:
        """Repaired, each once, and without those that were ever taken."""
        points = problem.repair(snapped(problem.variables, proposals)) + 0.0
        return points[list({key: row for row, key in enumerate(pareto.keys(points)) if key not in self._seen}.values())]

    def _taken(self, points: Floats) -> list[Floats]:
        self._seen.update(pareto.keys(points))
        return list(points)

    def _climbers(self, problem: Problem) -> list[Floats]:
        """Moves from the best points."""
        pool, rng = pareto.distinct([self.front, self.shortlist]), self.rng
        scores, feasible = problem.promise(pool), pool.violation <= 0
        if problem.sift is None and feasible.any():
            scores = -1 - pool.violation
            scores[feasible] = problem.score(pool.values[feasible])
        chances = local_search.climbing_chances(scores, problem.niche(pool.points))
        parents, others = rng.choice(pool.points, (2, _SIFTED * self.size), p=chances)
        proposals = self._fresh(problem, problem.move(parents, others, rng))
        if problem.sift and len(proposals) > self.size:
            proposals = proposals[problem.sift(pool, proposals)]
        return self._taken(proposals[: self.size])

    def _survivors(self, problem: Problem, batches: Sequence[Evaluated]) -> Evaluated:
        every = pareto.joined(batches)
        return nsga2.survivors(every, problem.niche(every.points), self.size)

    def _proposals(self, problem: Problem, progress: float) -> list[Floats]:
        rng, front, population = self.rng, self.front, self._population.points
        # Half a step beyond each end gives the end values their fair chance.
        low, high = np.transpose([(v.low - (v.step or 0) / 2, v.high + (v.step or 0) / 2) for v in problem.variables])

        def or_any(points: Floats, chance: float) -> Floats:
            return np.where(rng.random((len(points), 1)) < chance, rng.choice(population, len(points)), points)

        def spread(chances: Floats | None, count: int) -> Floats:
            parents = or_any(rng.choice(front.points, count, p=chances), _WIDE * (1 - progress))
            near = local_search.neighbours(parents, front.points, high - low, rng)
            return local_search.mixed(problem.move(parents, or_any(near, 1 - _NEAR), rng), parents, near, rng)

        points: list[Floats] = []
        if progress < _SCATTERING:
            points = self._filled(problem, [], lambda count: problem.scatter(count, rng))
        elif progress <= CLIMBING or progress > _SPREADING:
            points = self._climbers(problem)
        elif progress > _BREEDING:
            chances = local_search.chances(front.values, problem.score(front.values)) if front.feasible else None
            points = self._filled(problem, [], partial(spread, chances))
        return self._filled(problem, points, lambda count: nsga2.offspring(population, low, high, count, rng))
