"""Solves a site's model so that no step both charges and discharges, with binaries only where that takes them.

Each round solves a relaxation, so its bound holds for the true model. Where its solution overlaps, holding every step
to one direction gives a true plan. If that is not within the gap, those steps get binaries and the next round begins.
Where exports earn more than imports cost, a dynamic program gives the first plan and a bound.
"""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from bess_opt.models.milp.bounded import choices, choose_largest, largest_option
from bess_opt.models.milp.dynamic import cheapest_schedule
from bess_opt.models.milp.linear import Floats, Linear, value_of
from bess_opt.models.milp.storage import StorageBlock
from bess_opt.models.milp.tariff import monthly_variables
from bess_opt.models.milp.variable_series import at_most_zero
from bess_opt.solvers.linear.branching import FEW_INTEGERS
from bess_opt.solvers.linear.outcome import Budget, Hints, Outcome, Solver, Status, relative_gap
from bess_opt.studies.site.formulation import Formulation, available

_OVERLAP = 1e-8  # of the largest power
_PERIOD_STEPS = 96  # at least, where no monthly charge makes the periods months
_MOST_REPRICINGS = 5
_GRACE_S = 30.0  # past the time limit, to turn the last solution into a true plan


def _variables(series: list[Linear], where: NDArray[np.bool_]) -> list[NDArray[np.object_]]:
    return [one.terms[0].items[where] for one in series]


def _overlaps(battery: StorageBlock) -> NDArray[np.bool_]:
    charge_kw, discharge_kw = battery.charge.values(), battery.discharge.values()
    return np.asarray(np.minimum(charge_kw, discharge_kw) > _OVERLAP * max(charge_kw.max(), discharge_kw.max(), 1))


def _charging(battery: StorageBlock) -> NDArray[np.bool_]:
    filled, drawn = battery.scheduled
    return (filled - drawn).values() >= 0


@contextmanager
def _held(ranges: list[tuple[Any, float, float]]) -> Iterator[None]:
    """By their bounds, which leaves the matrix as it is. They are continuous meanwhile, so the basis is of use."""
    before = [(variable, variable.bounds, variable.domain) for variable, _, _ in ranges]
    for variable, low, high in ranges:
        variable.bounds, variable.domain = (low, high), pyo.Reals
    try:
        yield
    finally:
        for variable, bounds, domain in before:
            variable.bounds, variable.domain = bounds, domain


def _hints(formulation: Formulation) -> Hints:
    site, monthly = formulation.operation.site, list(monthly_variables(formulation.model.tariff))
    fine = [one for bank in formulation.banks for one in bank.component_data_objects(pyo.Var)]
    periods = site.rates.month if monthly else site.rates.day // math.ceil(_PERIOD_STEPS * site.step_h / 24)
    full = formulation.parts.battery.stored.terms[0].items
    return Hints(formulation.choices, fine, periods=periods.tolist(), monthly=monthly, high=full)


class Search:
    def __init__(self, formulation: Formulation, solver: Solver, budget: Budget) -> None:
        self.formulation, self.solver, self.budget = formulation, solver, budget
        self.model, self.battery = formulation.model, formulation.parts.battery
        self.hints = _hints(formulation)
        self.directions: list[tuple[NDArray[np.bool_], Linear]] = []  # each set of binaries, with its steps
        self.least: float | None = None
        self.bound = -np.inf
        self.saved: list[tuple[Any, float]] = []

    def _all(self) -> list[Any]:
        return [one for many in self.model.component_objects(pyo.Var) for one in many.values()]

    def _integers(self) -> list[Any]:
        whole = (many for many in self.model.component_objects(pyo.Var) if len(many))
        return [one for many in whole if next(iter(many._data.values())).is_integer() for one in many.values()]

    def _point_binaries(self) -> None:
        charging = _charging(self.battery)
        for where, binaries in self.directions:
            for binary, value in zip(binaries.terms[0].items, charging[where].tolist(), strict=True):
                binary.set_value(float(value))

    def _made_true(self) -> float | None:
        """Solve again with the purchase, each integer and each step's direction held as they are."""
        charging = _charging(self.battery)
        self._point_binaries()
        held = {id(one): (one, one.value) for one in self.formulation.choices}
        held |= {id(one): (one, float(round(one.value))) for one in self._integers()}
        barred = _variables(self.battery.discharges, charging) + _variables(self.battery.charges, ~charging)
        budget = replace(self.budget, deadline=max(self.budget.deadline, time.monotonic() + _GRACE_S))
        with _held([(one, value, value) for one, value in held.values()]), ExitStack() as stack:
            for variables in barred:
                stack.enter_context(at_most_zero(variables))
            return self.solver.solve(self.model, budget, Hints(high=self.hints.high)).objective

    def _restore(self) -> None:
        for variable, value in self.saved:
            variable.set_value(value, skip_validation=True)
        self._point_binaries()

    def _outcome(self, status: Status) -> Outcome:
        """`status` is why the search ends, if its gap is still open."""
        close = self.least is not None and relative_gap(self.least, self.bound) <= self.budget.gap
        return Outcome("optimal" if close else "time_limit" if self.least is None else status, self.least, self.bound)

    def _true_cost(self, relaxed: Outcome, overlaps: NDArray[np.bool_]) -> float | None:
        """Makes the model's solution a true plan, and returns its objective."""
        whole = all(abs(one.value - round(one.value)) < 1e-9 for one in self._integers())
        cost = relaxed.objective if whole and not overlaps.any() else self._made_true()
        # Within the gap, a plan may be priced in the wrong tier, which overstates its cost.
        for _ in range(_MOST_REPRICINGS):
            if cost is None or not choose_largest(self.model.tariff):
                break
            cost = self._made_true()
        return cost

    def _try(self, settings: list[tuple[Any, float]]) -> float | None:
        """The objective of the best plan with these binaries held. The cheapest plan is kept."""
        with _held([(one, value, value) for one, value in settings]):
            found = self.solver.solve(self.model, self.budget, self.hints)
        cost = None if found.objective is None else self._true_cost(found, _overlaps(self.battery))
        if cost is not None and (self.least is None or cost < self.least):
            self.least, self.saved = cost, [(variable, variable.value) for variable in self._all()]
        return cost

    def _try_exchange(self, grid_kw: Floats) -> float | None:
        """With imports in the same steps as `grid_kw`."""
        return self._try([(one, float(grid_kw[step] > 0)) for step, one in self.model.tariff.importing.items()])

    def _relax(self, binaries: Iterable[Any]) -> Outcome:
        with _held([(one, 0.0, 1.0) for one in binaries]):
            relaxed = self.solver.solve(self.model, self.budget, self.hints)
        self.bound = max(self.bound, relaxed.bound)
        return relaxed

    def _if_enough(self) -> Outcome | None:
        """Goes back to the best plan, and returns the outcome if no search of the whole model is needed."""
        self._restore()
        outcome, long = self._outcome("stalled"), len(self.hints.periods) > _PERIOD_STEPS
        return outcome if outcome.status == "optimal" or (long and outcome.gap <= self.budget.stall_gap) else None

    def settle_peaks(self) -> Outcome | None:
        """Where a higher peak pays, each step has a binary for being the peak.

        First plans put the peaks where the relaxation has them, and where they can be highest.
        """
        if not (peaks := [block for block in choices(self.model.tariff) if len(block.chosen) > FEW_INTEGERS]):
            return None
        if (relaxed := self._relax(one for block in peaks for one in block.chosen.values())).objective is None:
            return relaxed if self.least is None else None
        for by_bound in (False, True):
            self._try([setting for block in peaks for setting in largest_option(block, by_bound=by_bound)[1]])
        return self._if_enough()

    def settle_resale(self, money_unit: float) -> Outcome | None:
        """Finds first plans and a bound with no search over which steps import. Returns the outcome if they suffice."""
        formulation, operation = self.formulation, self.formulation.operation
        site, window = operation.site, operation.time_window
        stepwise = formulation.only_running_cost and site.rates.bills_each_step_alone and not site.reserves
        if not stepwise or window.cycles is not None or operation.storage.max_cycles_per_day:
            if (relaxed := self._relax(self.model.tariff.importing.values())).objective is None:
                return relaxed
            self._try_exchange(formulation.parts.grid_kw.values())
            if (outcome := self._outcome("stalled")).status == "optimal":
                return outcome
        design = formulation.design()
        if len(operation.capacities.products) > 1:
            window = replace(window, available=available(site, [design.product]))
        guide = cheapest_schedule(site, operation.storage, design.ratings, design.pv_scale, window)
        if guide and (cost := self._try_exchange(guide.grid_kw)) is not None and stepwise:
            known = sum(month.fixed for month in site.rates.months)
            known += float((past.energy_cost + past.export_credit).sum()) if (past := operation.past) else 0.0
            above_least = max(value_of(formulation.cost) - known - guide.least_cost, 0)
            self.bound = max(self.bound, cost - above_least / money_unit)
        return self._if_enough()

    def run(self) -> Outcome:
        gap = np.inf
        while True:
            relaxed = self.solver.solve(self.model, self.budget, replace(self.hints, start=bool(self.saved)))
            self.bound = max(self.bound, relaxed.bound)
            if relaxed.objective is None:
                self._restore()
                return relaxed if self.least is None else self._outcome("time_limit")
            fresh = (overlaps := _overlaps(self.battery)) & ~self.battery.has_binary
            cost = self._true_cost(relaxed, overlaps)
            improved = cost is not None and (self.least is None or cost <= self.least)
            if improved:
                self.least = cost
            outcome = self._outcome("stalled" if relaxed.status == "optimal" and fresh.any() else relaxed.status)
            stuck = relaxed.status == "stalled" and gap / 2 < outcome.gap <= self.budget.stall_gap
            gap = outcome.gap
            if outcome.status == "optimal" or relaxed.status == "time_limit" or stuck or not fresh.any():
                if not improved:
                    self._restore()
                return outcome
            if improved:
                self.saved = [(variable, variable.value) for variable in self._all()]
            # Where waste pays, the overlap would only move to a neighbour.
            rates = self.formulation.operation.site.rates
            where = (fresh | (rates.least_import_price < 0)) & ~self.battery.has_binary
            self.directions.append((where, self.battery.exclude(where)))
            self._restore()
