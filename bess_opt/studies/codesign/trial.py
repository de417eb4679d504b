"""One combination: its search, and any of its designs described for the result."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np

from bess_opt.inputs import Profile
from bess_opt.models.physics.plant import Design, State
from bess_opt.solvers import nsga2
from bess_opt.solvers.kernel.trees import Batched, members, only
from bess_opt.studies.codesign.judge import Judgement, judge
from bess_opt.studies.codesign.space import Floats, Space
from bess_opt.studies.runs import figures_of
from bess_opt.studies.simulator import Simulator, design_shape


class Trial:
    def __init__(self, space: Space, start: Floats, step_s: float) -> None:
        case, plant = space.case, space.plant
        self.space, self.start, self.simulated_designs = space, start, 0
        self.simulator = Simulator(plant, step_s, case.max_step_s)
        judging = partial(judge, plant, case.requirement, case.economics)
        self.judge = Batched(judging, design_shape(plant), self.simulator.places, 0)

    def search(self, window: Profile, pool: Executor, on_generation: Callable[[], None]) -> nsga2.Front:
        def evaluate(points: Floats) -> tuple[Floats, Floats]:
            designs = self.space.designs(points)
            verdict = self.judge(designs, self.simulator.run(designs, window, pool), window.hours)
            self.simulated_designs += len(points)
            figures = verdict.performance
            mtbf = np.zeros(len(points)) if figures.converter_mtbf_years is None else figures.converter_mtbf_years
            gains = np.array([figures.round_trip_efficiency, figures.life_years, mtbf]).T
            return np.column_stack([verdict.costs.tco, -gains]), np.sum(verdict.violations, axis=0)

        case, combination = self.space.case, self.space.combination
        return nsga2.search(
            self.space.variables,
            evaluate,
            objectives=4,
            population=case.search.population,
            generations=case.search.generations,
            # By its parts, so that a combination finds the same front whatever others are searched with it.
            seed=[case.seed, crc32(repr((combination.cells, combination.converters)).encode())],
            starts=self.start[None],
            repair=self.space.repair,
            on_generation=on_generation,
        )

    def design(self, point: Floats) -> Design:
        return only(self.space.designs(point[None]))

    def describe(self, designs: Design, states: State, hours: float) -> list[dict[str, Any]]:
        """Each design of a batch, as result.json holds it."""
        batch = (designs, states, self.judge(designs, states, hours))
        return [self._describe(*member) for member in members(batch)]

    def _describe(self, design: Design, state: State, verdict: Judgement) -> dict[str, Any]:
        plant, combination = self.space.plant, self.space.combination
        names = list(zip(combination.cells, combination.converters, strict=True))
        figures = figures_of(plant, names, design, state, verdict.performance)
        for pack, replacements in zip(figures["packs"], verdict.replacements, strict=True):
            pack["replacements"] = round(replacements)
        control = {
            "lead_pack": plant.longest_lived,
            "lead_share": design.packs[plant.longest_lived].share,
            "soc_band": design.soc_band,
            "soc_gain": design.soc_gain,
        }
        unmet = [name for name, excess in verdict.violations._asdict().items() if excess]
        return {
            "combination": combination.name,
            **verdict.costs._asdict(),
            **figures,
            "control": control if len(plant.kinds) > 1 else None,
            "feasible": not unmet,
            "unmet_limits": unmet,
        }

    def simulate(self, points: Floats, profile: Profile, pool: Executor | None = None) -> list[dict[str, Any]]:
        designs = self.space.designs(points)
        return self.describe(designs, self.simulator.run(designs, profile, pool), profile.hours)
