"""Gives each of a study's optimisations its solver, its budget and its progress line."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import pyomo.core as pyo

from bess_opt.errors import InputError
from bess_opt.models.milp.reuse import Structure
from bess_opt.models.site import Site
from bess_opt.schema.site import Solver as Settings
from bess_opt.solvers.linear.engine import SolverError
from bess_opt.solvers.linear.outcome import Budget, Outcome, Solver
from bess_opt.solvers.linear.restarts import Bases, Restarting
from bess_opt.studies.options import Progress
from bess_opt.studies.site.formulation import Formulation
from bess_opt.studies.site.schedule import Schedule
from bess_opt.studies.site.search import Search
from bess_opt.wording import percent

_MOST_IDLE = 2  # schedules with no battery, which keep their bills: with the PV that a site has, and that it buys


@dataclass(frozen=True)
class Memory:
    """What one optimisation leaves for the next. It saves time, and changes no answer."""

    structure: Structure = field(default_factory=Structure)
    bases: Bases = field(default_factory=Bases)
    idle: Callable[[Site, float], Schedule] = field(default_factory=lambda: lru_cache(_MOST_IDLE)(Schedule.idle))

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Among the studies that run meanwhile. Otherwise each has its own."""
        token = _MEMORY.set(self)
        try:
            yield
        finally:
            _MEMORY.reset(token)


_MEMORY: ContextVar[Memory | None] = ContextVar("memory", default=None)


def _through_pyomo(name: str) -> Solver:
    # Only this needs the plugins of pyomo.environ, which take as long to import as pyomo.core does.
    from bess_opt.solvers.linear.pyomo_solver import PyomoSolver

    try:
        return PyomoSolver(name)
    except SolverError as error:
        raise InputError(f"solver.name: {error}") from None


class Optimiser:
    def __init__(self, settings: Settings, progress: Progress) -> None:
        self.settings, self.progress, self.memory = settings, progress, _MEMORY.get() or Memory()
        self.solver = Restarting(self.memory.bases) if settings.name == "highs" else _through_pyomo(settings.name)

    def building(self) -> AbstractContextManager[None]:
        """Models that are built meanwhile are for this solver alone, and only until it ends."""
        return self.memory.structure.in_use() if self.settings.name == "highs" else nullcontext()

    def budget(self, stage: str | None, gap: float | None = None) -> Budget:
        """With no `stage`, the caller tells of the progress."""
        began, limit_s = time.monotonic(), self.settings.time_limit_s

        def watch(found: float | None) -> None:
            seconds, total = int(time.monotonic() - began), max(round(limit_s), 1)
            if stage:
                detail = "" if found is None or found >= 1 else f", gap {percent(found)}"
                self.progress(f"{stage}: {seconds} s{detail}" if seconds else stage, min(seconds, total), total)

        watch(None)
        stall_gap = 0.0 if gap == 0 else self.settings.stall_gap_in_use
        return Budget(self.settings.gap if gap is None else gap, began + limit_s, watch, stall_gap)

    def minimise(
        self, formulation: Formulation, objective: Any, budget: Budget, money_unit: float | None = None
    ) -> Outcome:
        """Leaves the best true plan in the model. Give `money_unit` where the objective is the cost over that."""
        formulation.model.del_component("objective")
        formulation.model.objective = pyo.Objective(expr=objective)
        search = Search(formulation, self.solver, budget)
        resells = formulation.model.tariff.component("importing") is not None
        settled = search.settle_resale(money_unit) if money_unit and resells else None
        return settled or search.settle_peaks() or search.run()
