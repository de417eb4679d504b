"""Sizes the combinations and runs a round of their searches, on all cores or on a cluster."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from bess_opt.errors import InfeasibleError
from bess_opt.solvers.parallel.executors import Failure, Pool, cores
from bess_opt.studies.codesign import static
from bess_opt.studies.codesign.case import CodesignCase, Combination
from bess_opt.studies.codesign.evaluator import Evaluator
from bess_opt.studies.codesign.exploration import Explored, Leg, Plan, explore, seconds_a_design
from bess_opt.studies.codesign.ranking import Ranker
from bess_opt.studies.codesign.samples import Samples
from bess_opt.studies.codesign.space import Space
from bess_opt.studies.codesign.threads import KernelThreads, crew
from bess_opt.studies.options import Progress, RunOptions
from bess_opt.studies.pools import open_pool, tell_if_waiting
from bess_opt.wording import amount, duration


@dataclass(eq=False)
class Entrant:
    """A combination for which some arrangement is possible."""

    evaluator: Evaluator
    cheapest: static.Arrangement
    plan: Plan
    _explored: Explored | None = None

    @property
    def explored(self) -> Explored:
        assert self._explored is not None, "every entrant runs in the first round"
        return self._explored

    @explored.setter
    def explored(self, explored: Explored) -> None:
        self._explored = explored

    def task(self, leg: Leg) -> tuple[Plan, Explored | None, Leg]:
        return self.plan, self._explored, leg


Round = Callable[[Iterable[Entrant], Leg, str, int], None]
"""Takes each entrant through a leg. The last two arguments name the stage and count its designs, for the progress."""


def enter(evaluator: Evaluator, grid_size: int | None) -> Entrant | str:
    """Or the reason that no arrangement is possible."""
    space = evaluator.space
    cheapest = static.cheapest(space)
    if isinstance(cheapest, str):
        return cheapest
    baseline = static.evenly_split(space).point if len(space.strings) > 1 else None
    return Entrant(evaluator, cheapest, Plan(cheapest.point, baseline, grid_size))


def announcement(entrants: Sequence[Entrant], workers: int | None) -> str:
    """Of an exhaustive search. `workers` is None on a cluster, whose size is not yet known."""
    sizes = [entrant.plan.grid_size or 0 for entrant in entrants]
    seconds = sum(n * seconds_a_design(one.evaluator, one.plan) for n, one in zip(sizes, entrants, strict=True))
    seconds /= min(workers or 1, cores())
    rough = float(f"{max(seconds, 1):.2g}")
    span = f"{amount(rough)} s" if rough < 120 else duration(float(f"{rough / 3600:.2g}"))
    return f"Simulating all {sum(sizes):,} designs, in about {span}{'' if workers else ' of one core'}"


def _round_here(options: RunOptions, entrants: Iterable[Entrant], leg: Leg, stage: str, total: int) -> None:
    lock, stop, done, workers = threading.Lock(), threading.Event(), 0, options.workers

    def advance(designs: int) -> None:
        nonlocal done
        if stop.is_set():
            raise CancelledError
        with lock:
            done += designs
            options.progress(stage, done, total)

    def run(entrant: Entrant) -> None:
        entrant.explored = explore(entrant.evaluator, *entrant.task(leg), threads, advance)

    advance(0)
    with crew(workers) as (searches, threads):
        try:
            list(searches.map(run, entrants))
        finally:
            stop.set()
    if done < total:  # some combinations were impossible
        options.progress(stage, total, total)


class _Explorer:
    """In a worker. An evaluator holds compiled code, so it is made anew there."""

    def __init__(self, case: CodesignCase, samples: Samples) -> None:
        self.case, self.samples = case, samples

    def __call__(self, task: tuple[Combination, Plan, Explored | None, Leg]) -> Explored:
        evaluator = Evaluator(Space(self.case, task[0]), self.samples, Ranker(self.case))
        with KernelThreads(1) as threads:
            return explore(evaluator, *task[1:], threads, lambda _: None)


def _round_on_cluster(
    pool: Pool, progress: Progress, entrants: Iterable[Entrant], leg: Leg, stage: str, _: int
) -> None:
    tasks = [(entrant, (entrant.evaluator.space.combination, *entrant.task(leg))) for entrant in entrants]
    progress(stage, 0, max(len(tasks), 1))
    for done, (entrant, answer) in enumerate(pool.map(tasks, tick=partial(tell_if_waiting, pool, progress)), 1):
        if isinstance(answer, Failure):  # a ranking that lacks one combination could name the wrong winner
            name = entrant.evaluator.space.combination.name
            raise InfeasibleError(f"the search of {name} did not finish: {answer.message}")
        entrant.explored = answer
        progress(stage, done, len(tasks))


@contextmanager
def rounds(case: CodesignCase, samples: Samples, options: RunOptions) -> Iterator[Round]:
    if options.scheduler is None:
        yield partial(_round_here, options)
        return
    # Only the finalists need the record itself, and they run here.
    light = samples._replace(record=replace(samples.final), window=samples.final.profile)
    with open_pool(partial(_Explorer, case, light), 1, options.scheduler) as pool:
        yield partial(_round_on_cluster, pool, options.progress)
