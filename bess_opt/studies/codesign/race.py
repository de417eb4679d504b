"""Races the combinations: all are searched briefly, and only those that could still win are searched on."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

import numpy as np

from bess_opt.solvers.search.front_search import CLIMBING
from bess_opt.studies.codesign.case import CodesignCase, Combination
from bess_opt.studies.codesign.evaluator import Evaluator
from bess_opt.studies.codesign.exploration import Leg, best_marks, grid_sizes, regraded
from bess_opt.studies.codesign.ranking import BROKEN, UNSERVED, Ranker, flattered
from bess_opt.studies.codesign.samples import Samples
from bess_opt.studies.codesign.searches import Entrant, Round, announcement, enter, rounds
from bess_opt.studies.codesign.space import Shared, Space
from bess_opt.studies.codesign.threads import KernelThreads
from bess_opt.studies.options import RunOptions

# After the first round: the stage's name, the share of the generations at which it ends, and its margin. A combination
# takes part if it would lead when better by that margin in every objective.
_LATER_ROUNDS = (
    ("Searching the contenders", CLIMBING, 0.03),
    ("Searching the leaders", 0.5, 0.012),
    ("Searching the finalists", 1.0, 0.005),
)
_STAIRCASE = 4  # times the margins with no residual value, as a search may yet find the foot of a stair in cost
_FIRST_ROUND = 0.14
_FEWEST_GENERATIONS = 7  # of climbing, before which no combination is dropped
_NEARLY = 2.0  # times the limit on unserved energy, from which more search may yet find a feasible design


def classes(entrants: Sequence[Entrant]) -> list[list[Entrant]]:
    """Hybrids and single chemistries, which race apart because the best of each is reported."""
    groups = ([one for one in entrants if len(one.evaluator.space.strings) == packs] for packs in (2, 1))
    return [group for group in groups if group]


def _contenders(ranker: Ranker, entrants: Sequence[Entrant], margin: float, *, nearest: bool) -> Iterator[Entrant]:
    marks = np.array([best_marks(one.evaluator, one.explored) for one in entrants])
    for place, entrant in enumerate(entrants):
        hope = flattered(marks[place], margin)
        if not nearest:
            if hope[UNSERVED] > _NEARLY * ranker.limit + 1e-4:
                continue
            hope[[UNSERVED, BROKEN]] = 0
        if ranker.scales == "list" or ranker.would_lead(marks, place, hope):
            yield entrant


def _first_round(case: CodesignCase) -> int:
    """The generation at which it ends."""
    generations = case.search.generations
    until = max(_FEWEST_GENERATIONS, round(_FIRST_ROUND * generations))
    return generations if until > CLIMBING * generations else until


def _later_rounds(
    case: CodesignCase, ranker: Ranker, entrants: list[Entrant], run: Round, spare: Executor | None, *, nearest: bool
) -> None:
    for stage, share, margin in _LATER_ROUNDS:
        widened = margin if case.economics.residual_value else _STAIRCASE * margin
        leg = Leg(round(share * case.search.generations), share == 1, nearest)
        ahead = [one for group in classes(entrants) for one in _contenders(ranker, group, widened, nearest=nearest)]
        if field := [one for one in ahead if one.plan.grid_size is None and one.explored.leg.until < leg.until]:
            # A lone search often leaves a core idle. That builds kernels for those likely to run on the whole record.
            for entrant in entrants:
                if spare and leg.final and (entrant in ahead or entrant.explored.leg.until > _first_round(case)):
                    spare.submit(entrant.evaluator.build_for_the_record)
            run(field, leg, stage, case.search.population * sum(leg.until - one.explored.leg.until for one in field))


def race(
    case: CodesignCase, combinations: Sequence[Combination], samples: Samples, ranker: Ranker, options: RunOptions
) -> dict[Combination, Entrant | str]:
    """Each combination with what its search found, or with the reason that no arrangement is possible."""
    shared: Shared = {}
    spaces, search = [Space(case, combination, shared) for combination in combinations], case.search
    sizes, exhaustive = grid_sizes(case, spaces), search.method == "exhaustive"
    # Otherwise each is sized while those before it are searched.
    up_front = exhaustive or options.scheduler is not None or options.workers == 1
    entered: dict[Combination, Entrant | str] = {}

    def entering() -> Iterator[Entrant]:
        for done, (space, size) in enumerate(zip(spaces, sizes, strict=True)):
            if up_front:
                options.progress("Sizing", done, len(spaces))
            entered[space.combination] = entrant = enter(Evaluator(space, samples, ranker), size)
            if isinstance(entrant, Entrant):
                yield entrant
        if up_front:
            options.progress("Sizing", len(spaces), len(spaces))

    entrants = list(entering()) if up_front else []
    stage = "Searching"
    if exhaustive and entrants:
        stage = announcement(entrants, None if options.scheduler else options.workers)
    until = _first_round(case)
    total = max(1, sum(search.population * until if size is None else size for size in sizes))
    with rounds(case, samples, options) as run, KernelThreads(1) as builder:
        spare = builder if options.workers > 1 else None
        run(entrants if up_front else entering(), Leg(until, until == search.generations, nearest=False), stage, total)
        entrants = [entrant for entrant in entered.values() if isinstance(entrant, Entrant)]
        _later_rounds(case, ranker, entrants, run, spare, nearest=False)
        if not any(entrant.explored.progress.front.feasible for entrant in entrants):
            for entrant in entrants:
                entrant.explored = regraded(entrant.evaluator, entrant.explored)
            _later_rounds(case, ranker, entrants, run, spare, nearest=True)
    return entered
