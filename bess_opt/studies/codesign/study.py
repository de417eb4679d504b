"""Race the combinations, settle the finalists on the whole record, and recommend one design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bess_opt.errors import InfeasibleError
from bess_opt.inputs.plant import Profile
from bess_opt.results.output import StudyOutput
from bess_opt.solvers.kernel.trees import only
from bess_opt.solvers.search.pareto import Evaluated
from bess_opt.studies.codesign import outcome, tables, text, warnings
from bess_opt.studies.codesign.case import CodesignCase, Combination
from bess_opt.studies.codesign.finals import Final, settle, winners_marks
from bess_opt.studies.codesign.firmness import firmness
from bess_opt.studies.codesign.least_energy import least_energy, likeliest
from bess_opt.studies.codesign.race import race
from bess_opt.studies.codesign.ranking import BROKEN, COST, Ranker, marks_of
from bess_opt.studies.codesign.replay import replay
from bess_opt.studies.codesign.samples import Samples, choose_samples
from bess_opt.studies.codesign.searches import Entrant
from bess_opt.studies.codesign.threads import crew
from bess_opt.studies.options import RunOptions
from bess_opt.studies.simulation.traces import ageing_warnings, run_warnings


def _leaders(ranker: Ranker, classes: Mapping[str, Sequence[Final]]) -> dict[str, Final]:
    """The first of each class. One that breaks a limit stays only if all do, and only if it is unserved energy."""
    leaders = {key: finals[ranker.first(winners_marks(finals))] for key, finals in classes.items() if finals}
    feasible = {key: final for key, final in leaders.items() if ranker.feasible(marks_of(final.winner))[0]}
    return feasible or {key: final for key, final in leaders.items() if marks_of(final.winner)[0, BROKEN] <= 0}


def _single_wins(ranker: Ranker, single: Final, hybrids: Sequence[Final]) -> bool:
    if ranker.first(winners_marks([single, *hybrids])):
        return False
    if ranker.scales != "list":
        return True
    # Either list alone can distort the scales, so it must also rank first among every design of the fronts.
    every = [marks_of(final.entrant.explored.progress.front) for final in [single, *hybrids]]
    return not ranker.feasible(winners_marks(hybrids)).any() or ranker.first(np.vstack(every)) < len(every[0])


def _serves_the_window(final: Final, samples: Samples) -> bool:
    """Whether the nearest design, when new, fails only in unusual hours."""
    simulator, design = final.evaluator.simulator(samples.record), final.evaluator.design(final.winner.points[0])
    figures = only(simulator.assess(design, simulator.run(design, samples.window), samples.window.hours))
    return bool(figures.unserved_fraction <= final.ranker.limit + 1e-9)


def _no_design(
    case: CodesignCase, entered: Mapping[Combination, Final | str], notes: Sequence[str], nearest: Sequence[str] = ()
) -> InfeasibleError:
    def reason(final: Final | str) -> str:
        if isinstance(final, str):
            return final
        return outcome.shortfall(final.evaluator.describe(final.winner)[0], case.requirement)

    lines = [f"{one.name} ({' + '.join(one.cells)}): {reason(final)}" for one, final in entered.items()]
    return InfeasibleError("\n  ".join(["no design meets the requirement:", *nearest, *lines, *notes]))


def _cheapest(finals: Sequence[Final]) -> dict[str, Any] | None:
    """Of the feasible designs that ran on the whole record."""
    ran = [(final, final.exact) for final in finals if final.rows]
    options = [(final, exact.take(row)) for final, exact in ran for row in np.argwhere(exact.violation <= 0)]
    if not options:
        return None
    final, design = min(options, key=lambda option: marks_of(option[1])[0, COST])
    return final.evaluator.describe(design)[0]


def run(case: CodesignCase, profile: Profile, options: RunOptions) -> StudyOutput:
    samples, ranker, pairs = choose_samples(case, profile), Ranker(case), case.candidates.hybrids()
    raced = race(case, [*pairs, *case.candidates.singles()], samples, ranker, options)
    if not (entrants := [entrant for entrant in raced.values() if isinstance(entrant, Entrant)]):
        raise _no_design(case, {one: str(reason) for one, reason in raced.items()}, [])
    settled = settle(entrants, ranker, options)
    entered = {one: entrant if isinstance(entrant, str) else settled[entrant] for one, entrant in raced.items()}
    finals = list(settled.values())
    hybrids = [final for final in finals if final.evaluator.space.combination in pairs]
    singles = [final for final in finals if final not in hybrids]
    leaders = _leaders(ranker, {"best": hybrids, "single_chemistry": singles})
    notes = warnings.search_limits(case, samples.facts["window"], failed=True)
    if not leaders:
        raise _no_design(case, entered, notes)
    single = leaders.get("single_chemistry")
    single_wins = single and ("best" not in leaders or _single_wins(ranker, single, hybrids))
    recommendation = "single_chemistry" if single_wins else "best"
    chosen = leaders[recommendation]

    shown: dict[str, tuple[Final, Evaluated]] = {key: (final, final.winner) for key, final in leaders.items()}
    if "best" in leaders and (baseline := leaders["best"].baseline):
        shown["baseline"] = leaders["best"], baseline
    enough = None
    with crew(options.workers) as (tasks, threads):
        traced = [key for key in leaders if key in ("best", recommendation)]
        replays = {
            key: threads.submit(replay, final.evaluator, design, traced=key in traced)
            for key, (final, design) in shown.items()
        }
        if not ranker.feasible(marks_of(chosen.winner))[0]:
            enough = tasks.submit(least_energy, *start, threads) if (start := likeliest(finals)) else None
            if chosen.entrant.explored.leg.nearest and not _serves_the_window(chosen, samples):
                nearest, least = chosen.evaluator.describe(chosen.winner)[0], enough.result() if enough else None
                raise _no_design(case, entered, notes, text.nearest_words(case, nearest, least))
        figures: dict[str, Any] = {
            "recommendation": recommendation,
            **dict.fromkeys(("best", "baseline", "single_chemistry", "cheaper_on_record")),
            "cheapest": _cheapest(finals) or chosen.evaluator.describe(chosen.winner)[0],
            "cheapest_single_chemistry": _cheapest(singles),
            "least_energy": None,
            "firmness": firmness(case, ranker, finals, chosen),
            "currency": case.economics.currency,
            "duration_h": profile.hours,
            "seed": case.seed,
            "kernel": "compiled" if chosen.evaluator.build_for_the_record() else "interpreted",
            "ranking": ranker.as_data(),
            "search": {
                "method": case.search.method,
                "population": case.search.population,
                "generations": case.search.generations,
                "simulated_designs": sum(entrant.explored.progress.evaluations for entrant in entrants),
                **samples.facts,
            },
            "combinations": outcome.outcomes(ranker, {one: entered[one] for one in pairs}),
            "single_chemistries": outcome.outcomes(ranker, {one: x for one, x in entered.items() if one not in pairs}),
        }
        searched = {"fronts": tables.fronts(finals), "finalists": tables.finalists(finals)}
        figures |= {key: future.result().figures for key, future in replays.items()}
        figures["least_energy"] = enough and enough.result()

    whole = {key: trace for key in traced if (trace := replays[key].result().trace)}
    labels = [f"the {name} pack" for name in chosen.evaluator.space.combination.cells]
    cautions = warnings.warnings(case, figures)
    if not single_wins and ranker.scales == "list":
        names = [final.evaluator.space.combination.name for final in hybrids]
        cautions += ranker.reversal(names, winners_marks(hybrids))
    cautions += run_warnings(chosen.evaluator.space.plant, labels, whole[recommendation])
    cautions += ageing_warnings(labels, chosen.evaluator.ageing(chosen.winner.points[0]))
    return StudyOutput(
        figures,
        text.summary(case, figures),
        [*cautions, *ranker.warnings],
        searched | tables.of_designs(shown, whole),
    )
