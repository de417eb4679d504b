import time

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from bess_opt.solvers.linear.benders import Decomposition
from bess_opt.solvers.linear.engine import _SPRINT, Engine
from bess_opt.solvers.linear.matrix import Matrix
from bess_opt.solvers.linear.outcome import Budget


def budget():
    return Budget(0.0, time.monotonic() + 60)


def random_matrix(rng, height, width, integers):
    rows = rng.normal(size=(height, width)).round(1) * (rng.random((height, width)) < 0.35)
    middle = rows @ rng.uniform(0, 3, width)
    low = np.where(rng.random(height) < 0.5, -np.inf, middle - rng.uniform(0, 1, height))
    integer = np.arange(width) < integers
    return Matrix(
        csc_array(rows),
        low,
        middle + rng.uniform(0, 1, height),
        rng.normal(size=width),
        5.0,
        np.zeros(width),
        np.full(width, 4.0),
        integer,
    )


def fresh(matrix):
    limits = LinearConstraint(matrix.rows, matrix.row_low, matrix.row_high)
    solved = milp(
        matrix.cost,
        constraints=limits,
        integrality=matrix.integer,
        bounds=Bounds(matrix.low, matrix.high),
        options={"mip_rel_gap": 0},
    )
    return approx(solved.fun + matrix.offset, abs=1e-5) if solved.success else None


def test_a_model_changed_in_place_gives_what_a_fresh_one_does():
    rng, engine = np.random.default_rng(0), Engine()
    for _ in range(60):
        matrix = random_matrix(rng, *rng.integers(2, 12, 2), rng.integers(0, 3))
        assert engine.solve(matrix, budget()).outcome.objective == fresh(matrix)
    assert engine.loads == 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_decomposing_gives_the_optimum_or_proves_there_is_none(seed):
    rng = np.random.default_rng(seed)
    matrix, places = random_matrix(rng, 14, 9, seed % 4), np.arange(9)
    if seed % 2:
        matrix.high[0] = 1
    solution = Decomposition(matrix, places < 3, places == 2).solve(budget())
    assert solution.outcome.objective == fresh(matrix)


@pytest.mark.parametrize("limit", [0, 3, 100])
def test_a_sprint_that_runs_out_goes_on_to_the_optimum(monkeypatch, limit):
    monkeypatch.setitem(_SPRINT, "simplex_iteration_limit", limit)
    rng, engine = np.random.default_rng(1), Engine(sprints=True, simplex_dual_edge_weight_strategy=2)
    for _ in range(20):
        matrix = random_matrix(rng, 20, 30, 0)
        assert engine.solve(matrix, budget()).outcome.objective == fresh(matrix)
    assert engine.highs.getOptionValue("simplex_dual_edge_weight_strategy")[1] == 2
