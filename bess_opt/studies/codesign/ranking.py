"""Ranks designs on the four objectives and, where none meets the limit on unserved energy, by how near they come.

A design's *marks* are a row of six: the objectives, signed so that less is better; its unserved fraction, at the
worse of the healths that the requirement names; and the sum of its violations of the other limits.
"""

from collections.abc import Sequence

import numpy as np

from bess_opt.solvers import ranking
from bess_opt.solvers.search.pareto import Evaluated
from bess_opt.studies.codesign.case import PAPER_WEIGHTS, CodesignCase
from bess_opt.studies.codesign.objectives import TOLERANCE
from bess_opt.studies.codesign.space import Flags, Floats

OBJECTIVES = ("cost", "efficiency", "battery_life", "reliability")
COST, EFFICIENCY, LIFE, RELIABILITY, UNSERVED, BROKEN = range(6)
MARKS = 6

_SIGNS = np.array([1, -1, -1, -1])
_BENEFIT = (False, True, True, True)
_LEAST_UNSERVED = 1e-4  # keeps the ratio to a limit of 0 finite
_NOTABLE = 0.1  # of all that speaks for a design


def marks_of(batch: Evaluated) -> Floats:
    return batch.details[:, :MARKS]


def flattered(marks: Floats, margin: float) -> Floats:
    """Better by `margin` in cost, losses, life and reliability, and by a quarter of it in unserved energy."""
    better = marks * [1 - margin, 1 - margin, 1 + margin, 1 + margin, 1 - margin / 4, 1]
    better[..., EFFICIENCY] -= margin
    return np.asarray(better)


class Ranker:
    def __init__(self, case: CodesignCase) -> None:
        asked = case.ranking
        self.method, self.consistency_ratio, self.warnings = asked.method, None, []
        self.limit = case.requirement.max_unserved_fraction
        weights = asked.weights.model_dump() if asked.weights else PAPER_WEIGHTS
        if asked.pairwise:
            priorities = ranking.ahp(asked.pairwise)
            weights = dict(zip(OBJECTIVES, priorities.weights.tolist(), strict=True))
            self.consistency_ratio = priorities.consistency_ratio
            if priorities.consistency_ratio > ranking.CONSISTENT:
                self.warnings.append(
                    f"The judgements in ranking.pairwise contradict each other: their consistency ratio is "
                    f"{priorities.consistency_ratio:.2f}, above {ranking.CONSISTENT:g}."
                )
        self._bounds = np.transpose([getattr(asked.bounds, name) for name in OBJECTIVES]) if asked.bounds else None
        self.scales = "bounds" if asked.bounds else "list" if case.formulas == "published" else "ratios"
        self.weights = {name: weights[name] / sum(weights.values()) for name in OBJECTIVES}
        # Life beyond the years of ownership is then credited in the cost, and would otherwise count twice.
        credited = case.economics.residual_value and self.weights["cost"] > 0
        self._longest_life_years = case.economics.years if credited and self.scales == "ratios" else None

        converters = [case.converter(name) for pair in case.candidates.topologies for name in pair]
        self._has_reliability = all(c.switches and (c.inverter is None or c.inverter.switches) for c in converters)
        if self.weights["reliability"] and not self._has_reliability:
            self.warnings.append("Reliability is left out of the ranking, as not every converter gives its switches.")

    def _counted(self, values: Floats) -> Floats:
        return np.maximum(values[..., :UNSERVED], [-np.inf, -np.inf, -(self._longest_life_years or np.inf), -np.inf])

    def _matrix(self, values: Floats) -> Floats:
        return np.asarray(self._counted(values) * _SIGNS * [1, 1, 1, self._has_reliability])

    def _by_ratios(self, marks: Floats) -> Floats:
        """On logarithmic scales that have no ends, TOPSIS orders designs as a sum with the squared weights does."""
        weights = np.array(list(self.weights.values())) ** (2 if self.method == "topsis" else 1)
        return ranking.weighted_product(self._matrix(marks), weights, _BENEFIT)

    def scores(self, values: Floats, *, nearest: bool = False) -> Floats:
        """From 0 to 1, of rows of objectives; with `nearest`, of rows that are `penalised`."""
        if nearest or self.scales == "ratios":
            logs = self._by_ratios(values)
            return np.asarray(np.exp(logs - logs.max()))
        method = ranking.topsis if self.method == "topsis" else ranking.weighted_sum
        return method(self._matrix(values), list(self.weights.values()), _BENEFIT, self._bounds)

    def _overshoot(self, marks: Floats) -> Floats:
        ratio = (marks[:, UNSERVED] + _LEAST_UNSERVED) / (self.limit + _LEAST_UNSERVED)
        return np.asarray(np.maximum(ratio, 1) ** 2)  # squared, so that coming near counts for more than cost

    def penalised(self, marks: Floats) -> Floats:
        """The objectives, each made worse by the square of the factor by which too much energy is unserved."""
        return np.asarray(self._counted(marks) * self._overshoot(marks)[:, None] ** _SIGNS)

    def violation(self, marks: Floats) -> Floats:
        excess = marks[:, UNSERVED] - self.limit
        return np.asarray(marks[:, BROKEN] + excess * (excess > TOLERANCE))

    def feasible(self, marks: Floats) -> Flags:
        return self.violation(marks) <= 0

    def graded(self, points: Floats, details: Floats, *, nearest: bool = False) -> Evaluated:
        """As the search compares designs. With `nearest`, unserved energy is penalised and is no longer a limit."""
        marks = details[:, :MARKS]
        if nearest:
            return Evaluated(points, self.penalised(marks), marks[:, BROKEN], details)
        return Evaluated(points, marks[:, :UNSERVED], self.violation(marks), details)

    def merit(self, marks: Floats, penalty: float = 1.0) -> Floats:
        """The logarithm of a score, less `penalty` times that of the factor in `penalised`."""
        logs = np.log(self.scores(marks) + 1e-9) if self.scales == "bounds" else self._by_ratios(marks)
        return np.asarray(logs - penalty * np.log(self._overshoot(marks)) - 1e3 * marks[:, BROKEN])

    def promise(self, batch: Evaluated) -> Floats:
        return self.merit(marks_of(batch))

    def contest(self, marks: Floats) -> Floats:
        """Scores among the feasible designs or, with none, among the nearest. The others get -1 or less."""
        scores = -1 - self.violation(marks)
        if (feasible := self.feasible(marks)).any():
            scores[feasible] = self.scores(marks[feasible])
        elif (sound := marks[:, BROKEN] <= 0).any():
            scores[sound] = self.scores(self.penalised(marks[sound]), nearest=True)
        return scores

    def first(self, marks: Floats) -> int:
        """The place of the highest score; of equals, the cheapest."""
        scores = self.contest(marks)
        return int(np.where(scores >= scores.max() - 1e-12, marks[:, COST], np.inf).argmin())

    def firsts(self, samples: Floats) -> list[int]:
        """`first` for each of many lists of designs, which all meet the limit on unserved energy or all miss it."""
        if self.scales != "ratios" and self.feasible(samples[0]).all():
            return [self.first(marks) for marks in samples]
        places: list[int] = (self._by_ratios(samples) - np.log(self._overshoot(samples[0]))).argmax(axis=1).tolist()
        return places

    def would_lead(self, marks: Floats, place: int, own: Floats) -> bool:
        """Whether the design at `place` would come first if it had the marks `own`."""
        return self.first(np.where(np.arange(len(marks))[:, None] == place, own, marks)) == place

    def merits(self, own: Floats, other: Floats) -> list[int]:
        """The objectives that give one design most of its lead over another, as ratios weigh them; largest first."""
        gains = self._by_ratios(own[None]) - self._by_ratios(np.where(np.eye(len(OBJECTIVES), dtype=bool), other, own))
        least = max(_NOTABLE * gains.clip(0).sum(), TOLERANCE)
        return [int(place) for place in np.argsort(-gains) if gains[place] > least]

    def reversal(self, names: Sequence[str], marks: Floats) -> list[str]:
        """A warning if leaving out one loser changes the winner, as it can when the list sets the scales."""
        first = self.first(marks)
        for loser in (place for place in range(len(names)) if place != first):
            rest = np.delete(np.arange(len(names)), loser)
            if (other := rest[self.first(marks[rest])]) != first:
                return [
                    f"The ranking is fragile: without {names[loser]}, which loses, {names[other]} "
                    f"would rank above {names[first]}. Fixed scales, in ranking.bounds, prevent that."
                ]
        return []

    def as_data(self) -> dict[str, object]:
        facts = {"method": self.method, "scales": self.scales, "weights": self.weights}
        return facts | {"longest_life_years": self._longest_life_years, "consistency_ratio": self.consistency_ratio}
