"""One combination's designs: simulated, priced, held against the limits, and described for the result."""

from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any

import casadi as ca
import numpy as np

from bess_opt.inputs.plant import Profile
from bess_opt.models.physics.expressions import Expr
from bess_opt.models.physics.plant import Design, Plant, State
from bess_opt.solvers.kernel.trees import Batched, members, only, rebuild, stack
from bess_opt.solvers.search.pareto import Evaluated
from bess_opt.studies.codesign.objectives import Evaluation, Run, evaluate_design
from bess_opt.studies.codesign.ranking import MARKS, Ranker
from bess_opt.studies.codesign.samples import Sample, Samples
from bess_opt.studies.codesign.space import Floats, Space
from bess_opt.studies.simulation.simulator import Simulator, design_shape, require_finite, state_shape
from bess_opt.studies.simulation.traces import adopt_lives, ageing_of, figures_of

_RECORD_LANES = 8  # few designs get that far: a trace is of one, and a batch of finalists can be shared by two cores


def control_of(plant: Plant, design: Design) -> dict[str, Any] | None:
    control = {
        "lead_pack": plant.longest_lived,
        "lead_share": design.packs[plant.longest_lived].share,
        "soc_band": design.soc_band,
        "soc_gain": design.soc_gain,
    }
    return control if len(plant.products) > 1 else None


class Evaluator:
    """The details of a batch hold each design's marks, the hours simulated and its `Run`.

    Every figure follows from those with no second simulation.
    """

    def __init__(self, space: Space, samples: Samples, ranker: Ranker) -> None:
        self.space: Space = space
        self.samples: Samples = samples
        self.ranker: Ranker = ranker
        case, plant = space.case, space.plant
        self._evaluate_one = partial(evaluate_design, plant, case.requirement, case.economics)
        self._shapes = design_shape(plant), Run(state_shape(plant), 0, (0,) * len(plant.products)), 0
        self._simulators: dict[Sample, Simulator] = {}
        self._ageing: dict[bytes, list[dict[str, Any] | None]] = {}
        self.has_ageing = any(product.cell.ageing for product in plant.products)

    def simulator(self, sample: Sample) -> Simulator:
        if sample not in self._simulators:
            lanes = _RECORD_LANES if sample is self.samples.record else None
            self._simulators[sample] = Simulator(
                self.space.plant, sample.profile.step_s, sample.max_step_s, lanes, screening=sample.single_precision
            )
        return self._simulators[sample]

    def build_for_the_record(self) -> bool:
        """Ahead of the first design that needs it. Returns whether it is compiled."""
        return self.simulator(self.samples.record).kernel.compiled

    @cached_property
    def _figures(self) -> Batched[Evaluation]:
        return Batched(self._evaluate_one, *self._shapes)

    @cached_property
    def _marks(self) -> Batched[tuple[Expr, ...]]:
        def marks(evaluation: Evaluation, _design: Design, run: Run, _hours: Expr) -> tuple[Expr, ...]:
            figures, costs, _, _, violations = evaluation
            mtbf = 0 if figures.converter_mtbf_years is None else figures.converter_mtbf_years
            worn = run.worn_unserved_fraction * self.space.case.requirement.hold_at_end_of_life
            others = violations._replace(unserved_energy=0, end_of_life_unserved_energy=0)
            gains: list[Expr] = [figures.round_trip_efficiency, figures.life_years, mtbf]
            return costs.tco, *(-gain for gain in gains), ca.fmax(figures.unserved_fraction, worn), sum(others)

        return self._figures.then(marks)

    def _at_end_of_life(self, designs: Design) -> Design:
        packs = zip(self.space.plant.products, designs.packs, strict=True)
        return designs._replace(packs=tuple(pack._replace(soh=product.cell.end_of_life_soh) for product, pack in packs))

    def _states(self, designs: Design, sample: Sample, pool: Executor | None) -> State:
        def run(profile: Profile) -> tuple[State, Floats]:
            state = self.simulator(sample).run(designs, profile, pool)
            return state, state.unserved_kwh / np.maximum(state.requested_kwh, 1e-9)

        state, fraction = run(sample.profile)
        if sample.hardest is None:
            return state
        fraction = (1 - sample.hardest_share) * fraction + sample.hardest_share * run(sample.hardest)[1]
        return state._replace(unserved_kwh=fraction * state.requested_kwh)

    def ageing(self, point: Floats) -> list[dict[str, Any] | None]:
        """Each pack's figures by its cell's ageing model, on the whole record; None for a cell that names none."""
        if not self.has_ageing:
            return [None] * len(self.space.plant.products)
        if (key := point.tobytes()) not in self._ageing:
            record = self.samples.record
            self._ageing[key] = ageing_of(self.simulator(record), self.design(point), record.profile)
        return self._ageing[key]

    def evaluate(
        self, points: Floats, sample: Sample, pool: Executor | None = None, *, nearest: bool = False, aged: bool = False
    ) -> Evaluated:
        """With `aged`, a cell's ageing model gives its life. `nearest` is that of `Ranker.graded`."""
        designs, count = self.space.designs(points), len(points)
        healths = [designs]
        if self.space.case.requirement.hold_at_end_of_life or sample is self.samples.record:
            healths.append(self._at_end_of_life(designs))
        states = stack(self._states(rebuild(designs, np.hstack([stack(one) for one in healths])), sample, pool))
        require_finite(states)
        new, worn = (rebuild(self._shapes[1].state, part) for part in (states[:, :count], states[:, count:]))
        unserved = worn.unserved_kwh / np.maximum(worn.requested_kwh, 1e-9) if len(healths) > 1 else 0
        lives = np.zeros((len(designs.packs), count))
        if aged and self.has_ageing:
            lives = np.transpose([[pack["life_years"] if pack else 0 for pack in self.ageing(one)] for one in points])
        run, hours = Run(new, unserved * (unserved > 1e-12), tuple(lives)), sample.profile.hours
        return self.ranker.graded(points, stack((self._marks(designs, run, hours), run, hours)).T, nearest=nearest)

    def unpack(self, batch: Evaluated) -> tuple[Design, Run, Evaluation]:
        designs, (run, hours) = self.space.designs(batch.points), rebuild(self._shapes[1:], batch.details.T[MARKS:])
        return designs, run, self._figures(designs, run, hours)

    def design(self, point: Floats) -> Design:
        return only(self.space.designs(point[None]))

    def describe(self, batch: Evaluated) -> list[dict[str, Any]]:
        """Each design of a batch, as result.json holds it."""
        designs, runs, evaluations = self.unpack(batch)
        each = members((designs, runs, evaluations._replace(cash_flow=())))
        return [self._describe(point, *member) for point, member in zip(batch.points, each, strict=True)]

    def _describe(self, point: Floats, design: Design, run: Run, evaluation: Evaluation) -> dict[str, Any]:
        plant, combination = self.space.plant, self.space.combination
        names = list(zip(combination.cells, combination.converters, strict=True))
        figures = figures_of(plant, names, design, run.state, evaluation.performance)
        adopt_lives(figures, self.ageing(point) if any(run.aged_lives) else [None] * len(names))
        for pack, replacements in zip(figures["packs"], evaluation.replacements, strict=True):
            pack["replacements"] = round(replacements)
        if self.space.case.requirement.hold_at_end_of_life:
            figures["end_of_life_unserved_fraction"] = run.worn_unserved_fraction
        unmet = [name for name, excess in evaluation.violations._asdict().items() if excess]
        return {
            "combination": combination.name,
            **evaluation.costs._asdict(),
            **figures,
            "control": control_of(plant, design),
            "feasible": not unmet,
            "unmet_limits": unmet,
        }
