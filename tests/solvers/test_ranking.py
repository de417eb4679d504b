import numpy as np
import pytest
from pymcdm.methods import TOPSIS
from pymcdm.normalizations import vector_normalization
from pytest import approx

from bess_opt.solvers.ranking import ahp, ranks, topsis, weighted_sum


def test_topsis_matches_tzeng_and_huang():
    rows = [(5, 8, 4), (7, 6, 8), (8, 8, 6), (7, 4, 6)]
    assert topsis(rows, (0.3, 0.4, 0.3), [True] * 3) == approx([0.5037, 0.6581, 0.7482, 0.3340], abs=5e-5)


def test_topsis_with_a_cost_criterion_and_its_rank_reversal():
    rows = [(1, 3000), (2, 3750), (5, 4500)]
    assert topsis(rows, (1, 1), [False, True]) == approx([0.7621, 0.7222, 0.2379], abs=5e-5)
    assert topsis([*rows, (10, 3000)], (1, 1), [False, True]) == approx([0.7919, 0.8393, 0.5803, 0], abs=5e-5)


def test_topsis_over_many_weights_matches_pymcdm():
    rng = np.random.default_rng(3)
    rows, weights = rng.uniform(1, 9, (12, 4)), rng.dirichlet(np.ones(4), 20)
    # pymcdm reflects a cost as 1 - x, which leaves every distance as it is.
    expected = [TOPSIS(vector_normalization)(rows, one, np.array([-1, 1, 1, -1])) for one in weights]
    np.testing.assert_allclose(topsis(rows, weights, [False, True, True, False]), expected, atol=1e-12)


@pytest.mark.parametrize("method", [topsis, weighted_sum])
def test_with_fixed_bounds_a_score_does_not_depend_on_the_other_rows(method):
    rows, bounds = [(0, 5000), (5, 4000), (2, 3750), (99, 0)], [(0, 3000), (10, 5000)]
    scores = method(rows, (3, 1), [False, True], bounds)
    assert scores[[0, 1, 3]] == approx([1, 0.5, 0])
    assert [method([row], (3, 1), [False, True], bounds)[0] for row in rows] == approx(scores)


def test_the_weighted_sum_scales_each_criterion_and_reflects_benefits():
    assert weighted_sum([(10, 1), (20, 5), (12, 2)], (3, 1), [False, True]) == approx([0.75, 0.25, 0.6625])


@pytest.mark.parametrize("method", [topsis, weighted_sum])
def test_constant_criteria_and_identical_or_lone_alternatives_give_no_nan(method):
    assert method([(3, 0)], (1, 1), [True, False]) == approx([1])
    assert method([(3, 0), (3, 0)], (1, 1), [True, False]) == approx([1, 1])
    assert list(ranks(method([(1, 0, 7), (2, 0, 7), (2, 0, 7)], (1, 1, 1), [True] * 3))) == [3, 1, 1]


SEVEN_CRITERIA = [
    (9, 5, 2, 1, 1, 1 / 2),
    (1 / 3, 1 / 9, 1 / 9, 1 / 9, 1 / 9),
    (1 / 3, 1 / 4, 1 / 3, 1 / 9),
    (1 / 2, 1, 1 / 3),
    (2, 1 / 2),
    (1 / 3,),
]


@pytest.mark.parametrize(
    ("upper", "weights", "ratio"),
    [
        ([(1 / 4, 4), (9,)], [0.217, 0.717, 0.066], 0.035),
        (
            SEVEN_CRITERIA,
            [0.177, 0.019, 0.042, 0.116, 0.190, 0.129, 0.327],
            0.022,
        ),
        ([(6, 3, 6), (1 / 2, 1), (2,)], [0.6, 0.1, 0.2, 0.1], 0),
    ],
)
def test_ahp_matches_published_examples(upper, weights, ratio):
    found = ahp(upper)
    assert found.weights == approx(weights, abs=6e-4)
    assert found.consistency_ratio == approx(ratio, abs=6e-4)


@pytest.mark.parametrize(
    ("upper", "weights"),
    [
        ([(1 / 4, 4), (9,)], [0.2200, 0.7132, 0.0669]),
        (
            SEVEN_CRITERIA,
            [0.1776, 0.0195, 0.0421, 0.1173, 0.1888, 0.1296, 0.3250],
        ),
        ([], [1]),
    ],
)
def test_ahp_by_column_average(upper, weights):
    assert ahp(upper, "column_average").weights == approx(weights, abs=6e-5)
