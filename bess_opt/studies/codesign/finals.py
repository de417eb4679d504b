"""Runs the best designs on the whole record at its own step, in double precision, until the leaders are certain.

The search's figures are slightly off, and its best designs often lie on a limit. So each design that has not run yet
is taken to be off as much as the nearest one that has, and those that would then lead run next.
"""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from bess_opt.solvers.search import pareto
from bess_opt.solvers.search.pareto import Evaluated
from bess_opt.studies.codesign.evaluator import Evaluator
from bess_opt.studies.codesign.race import classes
from bess_opt.studies.codesign.ranking import BROKEN, COST, UNSERVED, Ranker, flattered, marks_of
from bess_opt.studies.codesign.searches import Entrant
from bess_opt.studies.codesign.space import Floats
from bess_opt.studies.codesign.threads import crew
from bess_opt.studies.options import RunOptions

_BATCH = 8
_MOST_BATCHES = 4
_DOUBT = 0.005  # by which the search's figures may understate a combination
_WORTHWHILE = 0.0005  # the least gain for which another batch runs
_CAUTIONS = (1.0, 1.03, 1.1, 1.0, 1.5, 1.0, 1.0, 1.0)  # factors on unserved energy, so that some picks keep the limit


class Final:
    """One combination's best designs, and the exact figures of those that have run."""

    def __init__(self, entrant: Entrant) -> None:
        self.entrant, self.ranker = entrant, entrant.evaluator.ranker
        self.evaluator: Evaluator = entrant.evaluator
        self.explored = entrant.explored.kept  # the front comes first
        self.rows: list[int] = []
        self.batches: list[Evaluated] = []
        self.baseline = entrant.explored.baseline
        # The search knows nothing of ageing models, nor of the hours outside a window.
        self.may_be_far_off = self.evaluator.has_ageing or not self.evaluator.samples.cover_the_record

    def _first(self, marks: Floats) -> int:
        """Where the list sets the scales, those are the front's, as in the search."""
        front = marks_of(self.entrant.explored.progress.front)
        if self.ranker.scales != "list" or not (feasible := self.ranker.feasible(marks)).any():
            return self.ranker.first(marks)
        scores = self.ranker.scores(np.vstack([marks, front]) if len(marks) < len(front) else marks)[: len(marks)]
        return int(np.where(feasible, scores, -1).argmax())

    @property
    def exact(self) -> Evaluated:
        return pareto.joined(self.batches)

    @property
    def winner_row(self) -> int:
        """Its place in `explored`."""
        if self.rows:
            return self.rows[self._first(marks_of(self.exact))]
        return self.ranker.first(marks_of(self.entrant.explored.progress.front))

    @property
    def winner(self) -> Evaluated:
        """A batch of one, with exact figures if any design has run."""
        if self.rows:
            return self.exact.take(np.array([self.rows.index(self.winner_row)]))
        return self.explored.take(np.array([self.winner_row]))

    def _expected(self) -> Floats:
        marks = marks_of(self.explored)
        if not self.rows:
            return marks
        places = self.explored.points / np.maximum(np.ptp(self.explored.points, axis=0), 1e-9)
        nearest = np.abs(places[:, None] - places[self.rows]).sum(axis=2).argmin(axis=1)
        before, after = marks[self.rows][nearest], marks_of(self.exact)[nearest]
        expected = marks * np.divide(after, before, out=np.ones_like(after), where=before != 0)
        expected[:, [UNSERVED, BROKEN]] = np.maximum(marks + (after - before), 0)[:, [UNSERVED, BROKEN]]
        return np.asarray(expected)

    def hope(self) -> Floats | None:
        """The best marks that another batch could bring."""
        if len(self.batches) >= _MOST_BATCHES:
            return None
        expected = self._expected()
        if not self.rows:
            return flattered(expected[self._first(expected)], _DOUBT)
        waiting = ~np.isin(np.arange(len(expected)), self.rows)
        expected = np.where(waiting[:, None], flattered(expected, -_WORTHWHILE), expected)
        return expected[best] if waiting[best := self._first(expected)] else None

    def _picks(self, count: int) -> list[int]:
        expected, picks = self._expected(), []
        front = self.entrant.explored.progress.front
        if not self.rows:
            picks = [self.winner_row, int(marks_of(front)[:, COST].argmin())]
            if self.may_be_far_off:
                picks += [int(row) for row in front.values.argmin(axis=0)[1:3]]
        for caution in _CAUTIONS:
            waiting = np.setdiff1d(np.arange(len(expected)), self.rows + picks)
            if waiting.size:
                picks.append(int(waiting[self._first(expected[waiting] * [1, 1, 1, 1, caution, 1])]))
        return list(dict.fromkeys(picks))[:count]

    def run_batch(self, threads: Executor) -> None:
        baseline = self.baseline.points if self.baseline and not self.rows else self.explored.points[:0]
        picks = self._picks((_BATCH // 2 if self.evaluator.has_ageing else _BATCH) - len(baseline))
        points = np.vstack([self.explored.points[picks], baseline])
        batch = self.evaluator.evaluate(points, self.evaluator.samples.record, threads, aged=True)
        self.rows += picks
        self.batches.append(batch.take(np.arange(len(picks))))
        if len(baseline):
            self.baseline = batch.take(np.array([len(picks)]))


def winners_marks(finals: Sequence[Final]) -> Floats:
    return np.vstack([marks_of(final.winner) for final in finals])


def _unsettled(ranker: Ranker, finals: Sequence[Final]) -> list[Final]:
    marks, found = winners_marks(finals), []
    for place, final in enumerate(finals):
        required = not final.rows and (final.may_be_far_off or place == ranker.first(marks))
        if required or ((hope := final.hope()) is not None and ranker.would_lead(marks, place, hope)):
            found.append(final)
    return found


def _cheapest_unsettled(finals: Sequence[Final]) -> list[Final]:
    def least_cost(final: Final) -> float:
        batch = final.exact if final.rows else final.entrant.explored.progress.front
        return float(np.min(marks_of(batch)[:, COST], where=batch.violation <= 0, initial=np.inf))

    cheapest = min(finals, key=least_cost)
    feasible = least_cost(cheapest) < np.inf and not cheapest.entrant.explored.leg.nearest
    return [cheapest] if feasible and not cheapest.rows else []


def settle(entrants: Sequence[Entrant], ranker: Ranker, options: RunOptions) -> dict[Entrant, Final]:
    finals = {entrant: Final(entrant) for entrant in entrants}
    groups, done = [[finals[entrant] for entrant in group] for group in classes(entrants)], 0
    with crew(options.workers) as (tasks, threads):
        while due := (
            [final for group in groups for final in _unsettled(ranker, group)]
            or [final for group in groups for final in _cheapest_unsettled(group)]
        ):
            total = done + len(due) + 1
            options.progress("Replaying", done, total)
            for _ in tasks.map(Final.run_batch, due, [threads] * len(due)):
                options.progress("Replaying", done := done + 1, total)
    options.progress("Replaying", done, done)
    return finals
