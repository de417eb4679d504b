"""The least energy that would meet the limit on unserved energy, where none in the allowed range does."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from bess_opt.solvers.search.pareto import Evaluated
from bess_opt.studies.codesign.finals import Final, winners_marks
from bess_opt.studies.codesign.ranking import UNSERVED, marks_of
from bess_opt.studies.codesign.space import Floats

MOST_GROWTH = 16.0
_GROWTHS = np.geomspace(1, MOST_GROWTH, 32)
_FINE_STEPS = 32
_LOYALTY = 0.02  # of equally good fits, the one nearest the design's own voltage is taken
_TRIED = 6  # combinations, of those that leave the least unserved
_BATCH = 8
_MOST_BATCHES = 4


def _grown(final: Final, growths: Floats) -> Floats:
    """The nearest design with each pack restrung to hold that many times its energy, smallest first."""
    space, points = final.evaluator.space, np.repeat(final.winner.points, len(growths), axis=0)
    (series, parallel, modules), wanted_kwh = space.sizes(points), space.energies_kwh(points) * growths
    for pack, strings in enumerate(space.strings):
        counts, string_kwh = np.transpose([(option.series, option.string_kwh) for option in strings.efficient])
        fitting = np.rint(wanted_kwh[pack][:, None] / string_kwh).clip(1)
        misfit = np.abs(fitting * string_kwh / wanted_kwh[pack][:, None] - 1)
        best = (misfit + _LOYALTY * np.abs(counts / series[pack, 0] - 1)).argmin(axis=1)
        series[pack], parallel[pack] = counts[best], fitting[np.arange(len(points)), best]
    for pack in range(len(space.strings)):  # a lower voltage may take more modules
        modules[pack] = np.maximum(modules[pack], space.fewest_modules(points, pack)[0])
    return points[np.unique(_energies_kwh(final, points), return_index=True)[1]]


def _energies_kwh(final: Final, points: Floats) -> Floats:
    return np.asarray(final.evaluator.space.energies_kwh(points).sum(axis=0))


def _first_serving(final: Final, batch: Evaluated) -> int | None:
    serving = np.flatnonzero(marks_of(batch)[:, UNSERVED] <= final.ranker.limit + 1e-9)
    return int(serving[0]) if serving.size else None


def _estimate(final: Final) -> float | None:
    """The growth that would do by the search's sample: first roughly, then finely."""
    samples, growths, growth = final.evaluator.samples, _GROWTHS, None
    sample = samples.final if final.entrant.explored.leg.final else samples.early
    if not samples.cover_the_record:
        sample = samples.record
    for _ in range(2):
        points = _grown(final, growths)
        if (first := _first_serving(final, final.evaluator.evaluate(points, sample))) is None:
            break
        growth = float(_energies_kwh(final, points)[first] / _energies_kwh(final, final.winner.points)[0])
        growths = np.geomspace(max(growth / _GROWTHS[1], 1), growth, _FINE_STEPS)
    return growth


def likeliest(finals: Sequence[Final]) -> tuple[Final, float] | None:
    """The design that would do with the least energy by the search's sample, and its growth; None if none would."""
    tried = [finals[place] for place in np.argsort(winners_marks(finals)[:, UNSERVED], kind="stable")[:_TRIED]]
    grown = [(final, growth) for final in tried if (growth := _estimate(final))]
    return min(grown, key=lambda one: one[1] * _energies_kwh(one[0], one[0].winner.points)[0], default=None)


def least_energy(final: Final, growth: float, threads: Executor) -> dict[str, Any] | None:
    """The smallest grown design that serves the whole record at its own step; None if more energy is not enough."""
    evaluator, least = final.evaluator, max(0.98 * growth, 1)
    for number in range(_MOST_BATCHES):  # in ever wider steps, should the estimate have been low
        ladder = least * (1 + 0.007 * 4**number) ** np.arange(_BATCH)
        points = _grown(final, ladder)
        batch = evaluator.evaluate(points, evaluator.samples.record, threads)
        if (first := _first_serving(final, batch)) is not None:
            if evaluator.has_ageing:
                return evaluator.describe(evaluator.evaluate(points[[first]], evaluator.samples.record, aged=True))[0]
            return evaluator.describe(batch)[first]
        least = ladder[-1]
    return None
