"""A Pyomo model as a matrix.

Pyomo's own compiler walks every row, which takes as long as HiGHS does to solve a year. A constraint that has
`as_arrays` is taken whole instead: (coefficients and variables of each term, relation, right-hand sides). So is
a sum that has it: (coefficients and variables of each term, constant).
"""

from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.expr import (
    DivisionExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn
from scipy.sparse import csc_array

from bess_opt.solvers.linear.columns import Columns, groups_of, ids_of
from bess_opt.solvers.linear.matrix import Floats, Matrix

_RUN = 64
_TOLERANCE = 1e-8  # on a row with no variables


class _Terms:
    def __init__(self) -> None:
        self.coefficients: list[float] = []
        self.variables: list[Any] = []
        self.arrays: list[tuple[Floats, Any]] = []


def _gather(expression: Any, factor: float, terms: _Terms) -> float:
    """Adds the terms of `factor` times a linear expression, and returns its constant."""
    if isinstance(expression, float | int):
        return factor * expression
    coefficients, variables = terms.coefficients, terms.variables
    if isinstance(expression, SumExpression):
        constant = 0.0
        for part in expression.args:
            if type(part) is MonomialTermExpression and type((pair := part.args)[0]) is float:
                coefficients.append(factor * pair[0])
                variables.append(pair[1])
            else:
                constant += _gather(part, factor, terms)
        return constant
    if expression.is_variable_type():  # Pyomo's own reader would take a fixed one for a number
        coefficients.append(factor)
        variables.append(expression)
        return 0.0
    if expression.is_named_expression_type():
        if not hasattr(expression, "as_arrays"):
            return _gather(expression.expr, factor, terms)
        arrays, constant = expression.as_arrays
        terms.arrays += [(factor * numbers, items) for numbers, items in arrays]
        return float(factor * constant)
    if isinstance(expression, NegationExpression):
        return _gather(expression.arg(0), -factor, terms)
    if isinstance(expression, ProductExpression) and isinstance(expression.arg(1), float | int):
        return _gather(expression.arg(0), factor * expression.arg(1), terms)
    if isinstance(expression, ProductExpression) and isinstance(expression.arg(0), float | int):
        return _gather(expression.arg(1), factor * expression.arg(0), terms)
    if isinstance(expression, DivisionExpression) and isinstance(expression.arg(1), float | int):
        return _gather(expression.arg(0), factor / expression.arg(1), terms)
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise ValueError(f"{str(expression)[:200]} is not linear")
    coefficients.extend(factor * coefficient for coefficient in form.linear_coefs)
    variables.extend(form.linear_vars)
    return float(factor * form.constant)


def _places(known: NDArray[np.int64], ids: NDArray[np.int64]) -> NDArray[np.int64]:
    """Of each id among those known, or any place where it is not. Most ids follow on from the one before."""
    order = np.argsort(known, kind="stable")
    ranked, marks = known[order], np.arange(0, len(ids), _RUN)

    def search(where: Any) -> NDArray[np.int64]:
        return np.asarray(order[np.searchsorted(ranked, ids[where]).clip(max=len(known) - 1)], np.int64)

    places = (search(marks)[:, None] + np.arange(_RUN)).ravel()[: len(ids)].clip(max=len(known) - 1)
    missed = known[places] != ids
    places[missed] = search(missed)
    return np.asarray(places, np.int64)


class _Rows:
    def __init__(self) -> None:
        self.entries: list[tuple[Any, Any, Any]] = []  # rows, coefficients, and the variables' ids
        self.low: list[Any] = []
        self.high: list[Any] = []
        self.count = 0
        self.firsts: dict[int, int] = {}  # the first row of each constraint, by its id

    def add(self, expression: Any, low: float | None, high: float | None) -> None:
        constant = _gather(expression, 1.0, terms := _Terms())
        for coefficients, variables in [(np.array(terms.coefficients), terms.variables), *terms.arrays]:
            used = coefficients != 0
            self.entries.append((np.full(used.sum(), self.count), coefficients[used], ids_of(variables)[used]))
        self.low.append([-np.inf if low is None else low - constant])
        self.high.append([np.inf if high is None else high - constant])
        self.count += 1

    def add_arrays(self, terms: list[tuple[Floats, Any]], relation: str, sides: Floats) -> None:
        rows = self.count + np.arange(len(sides))
        self.entries += [(rows, coefficients, ids_of(variables)) for coefficients, variables in terms]
        self.low.append(np.where(relation == "<=", -np.inf, sides))
        self.high.append(np.where(relation == ">=", np.inf, sides))
        self.count += len(sides)

    def over(self, known: NDArray[np.int64]) -> tuple[Any, Floats, Floats]:
        rows, coefficients, ids = map(np.concatenate, zip(*self.entries, strict=True))
        columns = _places(known, ids)
        if (known[columns] != ids).any():
            raise ValueError("a row uses a variable that is not part of the model")
        matrix = csc_array((coefficients, (rows, columns)), shape=(self.count, len(known)), dtype=np.float64)
        matrix.eliminate_zeros()
        return matrix, np.concatenate(self.low), np.concatenate(self.high)


def _rows_of(model: Any) -> _Rows:
    """The first is the objective, to be minimised, whose limits are the negative of its constant."""
    rows, (objective,) = _Rows(), model.component_data_objects(pyo.Objective, active=True)
    rows.add(objective.expr if objective.is_minimizing() else -1.0 * objective.expr, 0.0, 0.0)
    for many in model.component_objects(pyo.Constraint, active=True):
        rows.firsts[id(many)] = rows.count
        if hasattr(many, "as_arrays") and all(map(attrgetter("active"), many.values())):
            rows.add_arrays(*many.as_arrays)
            continue
        for one in many.values():
            if one.active:
                low, body, high = one.to_bounded_expression(evaluate_bounds=True)
                rows.add(body, low, high)
    return rows


def compile_model(model: Any) -> tuple[Matrix, Columns]:
    """The matrix, and the variable of each column. Variables that no row uses are set to a value they may take."""
    return _compiled(model, _rows_of(model), whole=False)


def compile_whole(model: Any) -> tuple[Matrix, Columns, dict[int, int]]:
    """The same with nothing left out, since it may matter later. Also gives each constraint's first row, by its id.

    A fixed variable is a column whose bounds are equal.
    """
    rows = _rows_of(model)
    return *_compiled(model, rows, whole=True), {key: first - 1 for key, first in rows.firsts.items()}


def _compiled(model: Any, rows: _Rows, *, whole: bool) -> tuple[Matrix, Columns]:
    groups = groups_of(model)
    ids = np.concatenate([ids_of(group.variables) for group in groups])
    every, row_low, row_high = rows.over(ids)

    pinned = np.concatenate([group.fixed for group in groups])
    fixed = pinned & (not whole)
    pinned_at = np.array([one.value for group in groups for one in group.variables[group.fixed]], np.float64)
    given = every[:, fixed] @ pinned_at if fixed.any() else 0.0
    row_low, row_high, used = row_low - given, row_high - given, ((np.diff(every.indptr) > 0) | whole) & ~fixed
    low, high, integer = map(np.concatenate, zip(*(group.limits() for group in groups), strict=True))
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    low[pinned] = high[pinned] = pinned_at
    if (idle := ~used & ~fixed).any():
        Columns(groups, ids, idle).load(np.clip(0.0, low[idle], high[idle]))
    every = every if used.all() else every[:, used]

    filled = np.bincount(every.indices, minlength=len(row_low)) >= (0 if whole else 1)
    if ((row_low > _TOLERANCE) | (row_high < -_TOLERANCE))[1:][~filled[1:]].any():
        raise InfeasibleConstraintException("a row with no variables does not hold")
    kept = np.flatnonzero(filled[1:]) + 1
    counts = [len(group.variables) for group in groups]
    longest = max(counts)
    steps = [np.arange(longest) if count == longest else np.full(count, -1) for count in counts]
    matrix = Matrix(
        rows=every[kept],
        row_low=row_low[kept],
        row_high=row_high[kept],
        cost=every[[0]].toarray()[0],
        offset=float(-row_low[0]),
        low=low[used],
        high=high[used],
        integer=integer[used],
        step=np.concatenate(steps)[used],
    )
    return matrix, Columns(groups, ids, used)
