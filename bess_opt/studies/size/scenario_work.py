"""What is done with one scenario at a time, here or in a worker. No answer depends on where."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from bess_opt.errors import InfeasibleError, InputError
from bess_opt.results.output import StudyOutput
from bess_opt.solvers.linear.compiling import compile_whole
from bess_opt.solvers.linear.engine import SolverError
from bess_opt.solvers.linear.matrix import Floats, Matrix
from bess_opt.solvers.linear.outcome import Budget
from bess_opt.solvers.linear.scenarios import Priced, Scenario
from bess_opt.solvers.parallel.executors import Failure, Pool
from bess_opt.studies.options import RunOptions, no_progress
from bess_opt.studies.pools import open_pool, tell_if_waiting
from bess_opt.studies.site.account_figures import npv
from bess_opt.studies.site.accounts import Account
from bess_opt.studies.site.context import CheckedPlan, SiteContext
from bess_opt.studies.site.controlled import Controlled, under_controller
from bess_opt.studies.site.degradation import on_offer
from bess_opt.studies.site.design import Design
from bess_opt.studies.site.formulation import Formulation, formulate
from bess_opt.studies.site.lifetime.operating import Operator
from bess_opt.studies.site.lifetime.study import LifeStudy
from bess_opt.studies.site.optimiser import Memory
from bess_opt.studies.site.output import account_tables, output_of
from bess_opt.studies.site.planning import Plan, money_unit, plan
from bess_opt.studies.site.schedule import Breach
from bess_opt.studies.site.solution import SiteSolution
from bess_opt.studies.site.summary import headline
from bess_opt.studies.size import study
from bess_opt.studies.size.inputs import ScenarioInputs
from bess_opt.studies.size.model import owning, sizing

_LEAST_STEPS = 20_000  # of all the scenarios; with fewer, workers take longer to start than they save


class Lived(NamedTuple):
    """A design in one scenario, as its buyer would live with it."""

    npv: float
    annual_saving: float
    breaches: tuple[Breach, ...]
    planned_change: float  # in the yearly cost, by the perfect plan of the linear battery
    timed_out: bool


class Estimate(NamedTuple):
    npv: float
    breaches: tuple[Breach, ...]


class Best(NamedTuple):
    keeps_limits: bool
    npv: float
    design: dict[str, Any]  # its figures


def _typical(context: SiteContext) -> tuple[Operator | None, SiteContext]:
    """The year for which a purchase is planned."""
    if not context.case.lifetime:
        return None, context
    return (operator := Operator(context)), operator.context_in(operator.typical_year)


def _own(context: SiteContext, chosen: Design) -> Design:
    """With the scenario's own product, whose ratings follow the weather."""
    if not chosen.size.bought:
        return Design.no_battery(context.case, chosen.pv_scale)
    offered = {(one.cell, one.converter): one for one in on_offer(context.case, context.site)}
    return replace(chosen, product=offered[chosen.product.cell, chosen.product.converter])


def _planned(year: SiteContext, design: Design) -> Plan:
    builder, budget = owning(year.case, year.site, design), year.optimiser.budget("Planning")
    return plan(builder, year.optimiser, budget, year.nothing_bought.annual_total)


def _solution_with(context: SiteContext, chosen: Design) -> SiteSolution:
    case, (operator, year), design = context.case, _typical(context), _own(context, chosen)
    planned = partial(_planned, year)

    def unbought(account: Account) -> CheckedPlan:
        return CheckedPlan(replace(sized, schedule=account.schedule, site_cost=None), account)

    sized, bought = planned(design), design.size.bought
    best = year.checked(sized, planned) if bought else unbought(year.without_battery(design.pv_scale))
    solution = SiteSolution(year, best, sized)
    if operator:
        life = LifeStudy(operator, best.account, best.plan.design)
        return solution.through_the_years(life.followed(best.plan.design, None if bought else unbought))
    if case.operation and bought:
        controlled = under_controller(context, best.account.design, best.account.marginal_wear_per_kwh)
        return replace(solution, controlled=controlled)
    return replace(solution, controlled=Controlled(best.account) if case.operation else None)


class ScenarioWork:
    """Money in the decomposition is in the first scenario's unit."""

    def __init__(self, scenarios: Sequence[ScenarioInputs]) -> None:
        self._scenarios, self._unit = scenarios, money_unit(scenarios[0].inputs.site)
        self._compiled: dict[int, tuple[Scenario, Any]] = {}
        self._lives: dict[int, tuple[LifeStudy, SiteContext]] = {}
        self._memory = Memory()

    def __call__(self, task: tuple[str, int, tuple[Any, ...]]) -> Any:
        """An error that the user can mend is returned, since a pool would keep only its words."""
        method, place, arguments = task
        try:
            with self._memory.shared():
                return getattr(self, method)(place, *arguments)
        except (InputError, InfeasibleError) as error:
            return error
        except SolverError as error:
            return InfeasibleError(f"the solver failed: {error}")

    def _context(self, place: int) -> SiteContext:
        return SiteContext(self._scenarios[place].case, self._scenarios[place].inputs, no_progress)

    @contextmanager
    def _formulation(self, place: int) -> Iterator[Formulation]:
        given = self._context(place)
        offered, (_, context) = on_offer(given.case, given.site), _typical(given)
        baseline = context.nothing_bought.annual_total
        with self._memory.structure.in_use():
            formulation = formulate(sizing(context.case, context.site, offered))
            formulation.model.objective = pyo.Objective(expr=(formulation.cost - baseline) / self._unit)
            yield formulation

    def _scenario(self, place: int) -> tuple[Scenario, Any]:
        if place not in self._compiled:
            with self._formulation(place) as formulation:
                try:
                    matrix, variables, _ = compile_whole(formulation.model)
                except InfeasibleConstraintException:
                    raise InfeasibleError("no plan is feasible") from None
                leading = variables.among(formulation.choices)
                fine = variables.among(
                    [one for bank in formulation.banks for one in bank.component_data_objects(pyo.Var)]
                )
            self._compiled[place] = Scenario(matrix, leading), fine[leading]
        return self._compiled[place]

    def purchase(self, place: int) -> tuple[Matrix, Any]:
        """The part of the model that holds only the purchase, and which of its columns count cells and modules."""
        scenario, fine = self._scenario(place)
        return scenario.leading, fine

    def priced(self, place: int, point: Floats, basis: Any, seconds: float) -> Priced:
        return self._scenario(place)[0].priced(point, basis, Budget(0.0, time.monotonic() + seconds))

    def design_at(self, place: int, point: Floats) -> Design:
        with self._formulation(place) as formulation:
            compile_whole(formulation.model)[1].only(formulation.choices).load(point)
            return formulation.design()

    def lived(self, place: int, design: Design) -> Lived:
        solution = _solution_with(self._context(place), design)
        planned_in = solution.sized_in or solution.context
        assert solution.sized
        return Lived(
            npv(solution.headline, solution.context.nothing_bought),
            (solution.context.nothing_bought.cost - solution.headline.cost) / solution.context.site.years,
            solution.controlled.breaches if solution.controlled else (),
            planned_in.account(solution.sized).annual_total - planned_in.nothing_bought.annual_total,
            solution.sized.timed_out,
        )

    def estimated(self, place: int, pick: Design, design: Design) -> Estimate:
        """Over the years of [lifetime], from one typical year and the way in which the `pick` fades."""
        if place not in self._lives:
            operator, year = _typical(context := self._context(place))
            assert operator
            own = _own(context, pick)
            self._lives[place] = LifeStudy(operator, year.account(_planned(year, own)), own), context
        life, context = self._lives[place]
        found = life.estimated(_own(context, design))
        return Estimate(npv(found.account, context.nothing_bought), found.breaches)

    def own_best(self, place: int) -> Best:
        """What `size` would buy if this scenario were sure."""
        _, case, inputs = self._scenarios[place]
        brief = case.model_copy(update={"solver": case.solver.model_copy(update={"shadow_prices": False})})
        found = study.run(brief, inputs, RunOptions()).figures
        keeps_limits = not found["operation"] or found["operation"]["keeps_limits"]
        return Best(keeps_limits, headline(found)["finance"]["npv"], found["design"])

    def output(self, place: int, design: Design) -> StudyOutput:
        solution = _solution_with(self._context(place), design)
        output = output_of(solution, lambda *_: [], explains=False)
        return replace(output, tables=account_tables(solution) | dict(output.tables))


class Team:
    """Has each scenario's work done, and gives the answers in the scenarios' order."""

    def __init__(self, scenarios: Sequence[ScenarioInputs], options: RunOptions, pool: Pool | None) -> None:
        self.names, self._progress, self._pool = [one.name for one in scenarios], options.progress, pool
        self._here = ScenarioWork(scenarios)

    def _checked(self, place: int, answer: Any) -> Any:
        if isinstance(answer, Failure):
            raise InfeasibleError(f"the scenario {self.names[place]} did not finish: {answer.message}")
        if isinstance(answer, InputError | InfeasibleError):
            raise type(answer)(f"in the scenario {self.names[place]}, {answer}")
        return answer

    def first(self, method: str, *arguments: Any) -> Any:
        return self._checked(0, self._here((method, 0, arguments)))

    def each(self, stage: str, method: str, arguments: Callable[[int], tuple[Any, ...]] = lambda _: ()) -> list[Any]:
        tasks, found = [(at, (method, at, arguments(at))) for at in range(len(self.names))], {}
        answers: Iterator[tuple[int, Any]] = ((at, self._here(task)) for at, task in tasks)
        if self._pool:
            answers = self._pool.map(tasks, tick=partial(tell_if_waiting, self._pool, self._progress))
        self._progress(stage, 0, len(tasks))
        for place, answer in answers:
            found[place] = answer
            self._progress(stage, len(found), len(tasks))
        return [self._checked(place, found[place]) for place in range(len(tasks))]


@contextmanager
def team_for(scenarios: Sequence[ScenarioInputs], options: RunOptions) -> Iterator[Team]:
    workers, steps = min(options.workers, len(scenarios)), sum(len(one.inputs.site.timestamps) for one in scenarios)
    if options.scheduler is None and (workers == 1 or steps < _LEAST_STEPS):
        yield Team(scenarios, options, None)
        return
    with open_pool(partial(ScenarioWork, scenarios), workers, options.scheduler) as pool:
        yield Team(scenarios, options, pool)
