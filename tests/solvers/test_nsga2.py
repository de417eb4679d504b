from itertools import product

import numpy as np

from bess_opt.solvers.nsga2 import Variable, search

GRID = [Variable(0, 11), Variable(0, 1, 0.25), Variable(3, 3)]


def two_bowls(points):
    x, y, _ = points.T
    return np.column_stack([(x - 2) ** 2 + y, (x - 9) ** 2 - y]), np.maximum(4 - x, 0)


def run(variables=GRID, evaluate=two_bowls, seed=1, population=40, generations=25, starts=()):
    starts = np.reshape(starts, (-1, len(variables)))
    keys = {"objectives": 2, "population": population, "generations": generations, "seed": [seed], "starts": starts}
    return search(variables, evaluate, **keys)


def test_the_front_equals_enumeration_and_no_point_is_evaluated_twice():
    every = np.array(list(product(range(4, 12), np.arange(5) / 4, [3])))
    values = two_bowls(every)[0]
    expected = {
        tuple(p) for p, v in zip(every, values, strict=True) if not ((values <= v).all(1) & (values < v).any(1)).any()
    }
    seen = []
    front = run(evaluate=lambda points: seen.extend(map(tuple, points)) or two_bowls(points))
    assert sorted(map(tuple, front.points)) == sorted(expected)
    assert len(seen) == len(set(seen))


def test_the_seed_decides_the_front():
    smooth = [Variable(0, 11, None), Variable(0, 1, None), Variable(3, 3)]
    first, again, other = (run(smooth, seed=seed, generations=4).points for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_starting_point_is_kept_where_chance_would_never_find_it():
    def needle(points):
        return points, (points != 777).any(axis=1).astype(float)

    assert run([Variable(0, 10**6)] * 2, needle, generations=3, starts=[777, 777]).points.tolist() == [[777, 777]]


def test_with_nothing_feasible_the_least_violation_is_returned():
    front = run(evaluate=lambda points: (two_bowls(points)[0], 1 + abs(points[:, 0] - 7)))
    assert (front.feasible, front.points[0, 0], len(front.points)) == (False, 7, 1)


def test_a_space_of_one_point_ends_at_once():
    assert run([Variable(5, 5), Variable(1, 1), Variable(3, 3)]).points.tolist() == [[5, 1, 3]]


def test_a_step_that_does_not_divide_the_range_never_passes_its_end():
    assert Variable(0, 1, 0.3).snap(np.array([-1, 0.44, 0.46, 1.0, 9])).tolist() == [0, 0.3, 0.6, 0.9, 0.9]
