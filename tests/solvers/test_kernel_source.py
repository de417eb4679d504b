"""The generated C against CasADi's interpreter, which shares none of it."""

import casadi as ca
import numpy as np
import pytest

from bess_opt.solvers.kernel import Kernel, Recurrence, schedule
from bess_opt.solvers.kernel.graph import Graph, in_order
from bess_opt.solvers.kernel.symbols import symbols

RANDOM = np.random.default_rng(0)
SIGNAL, DESIGNS = RANDOM.uniform(0.1, 1, (150, 1)), RANDOM.uniform(0.1, 1, (1, 35))


def recurrence(step, start):
    return Recurrence.trace(lambda *_: start, lambda design, state, row: step(*design, *state, *row), (0,), 1)


def many_operations(gain, old, *rest):
    *_, u = rest
    x = gain * u + 0.1 * old
    return (
        *(ca.exp(-x), ca.log(x), ca.log1p(x), ca.expm1(x), ca.tanh(x), ca.sqrt(x), ca.floor(9 * x), ca.sign(x - 0.5)),
        *(x**0.3, x**u, 1 / x, -(x**2), x * x - u, u - x * gain, ca.fmod(x, 0.3), ca.fmin(x, ca.inf), ca.exp(u)),
        *(ca.if_else(ca.logic_or(x < 0.3, ca.logic_not(u <= 0.5)), x, -x), ca.logic_and(x > 0.2, x != old)),
    )


def shifting(gain, a, b, c, kept, total, lagged, *rest):
    """States that take one another's values, an input, a number or a design value, or keep their own."""
    *_, u = rest
    return (b, a, u, kept, total - c * a, total, 3, gain, lagged + ca.sqrt(a + u) * gain / (1 + b))


@pytest.mark.slow
@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-13), (True, 2e-5)])
@pytest.mark.parametrize("stage_cycles", [1, 5, 80])
@pytest.mark.parametrize(("step", "states"), [(many_operations, 19), (shifting, 9)])
def test_any_cut_into_stages_gives_the_interpreters_history(step, states, stage_cycles, single, tolerance, monkeypatch):
    monkeypatch.setattr(schedule, "STAGE_CYCLES", stage_cycles)
    steps = recurrence(step, tuple(np.linspace(0.1, 1, states)))
    kernels = Kernel(steps, single=single), Kernel(steps, interpret=True)
    found, expected = (kernel.run(DESIGNS, SIGNAL, watched=range(states), every=70) for kernel in kernels)
    assert kernels[0].compiled
    for values, reference in zip(found, expected, strict=True):
        np.testing.assert_allclose(values, reference, rtol=tolerance, atol=tolerance)


def test_single_precision_keeps_increments_that_are_too_small_for_it():
    steps = recurrence(lambda gain, warm, total, u: (warm + 1e-9 * gain * (50 - warm), total + gain * u), (25, 0))
    count, gains = 3_000_000, DESIGNS[0, :16]
    warm, total = Kernel(steps, single=True).run(gains[None], np.full((count, 1), 0.1)).final
    np.testing.assert_allclose(warm - 25, -25 * np.expm1(-1e-9 * gains * count), rtol=2e-6)
    np.testing.assert_allclose(total, 0.1 * gains * count, rtol=2e-6)


def test_designs_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="1 rows"):
        Kernel(recurrence(lambda gain, x, u: (x + gain * u,), (0,))).run(np.ones((2, 3)), SIGNAL)


def test_quick_symbols_build_the_expressions_that_casadis_own_do():
    def equations(x, y):
        plain, pair = ca.fmax(x, y), ca.vertcat(x, y)
        operands = [(x, y), (x, 2), (0.5, x), (x, True), (x, np.float64(3)), (plain, x), (y, plain), (x, pair), (x, x)]
        return [(a + b, a - b, a * b, a / b, a < b, a <= b, a > b, a >= b, -(a * b)) for a, b in operands]

    vector, quick = symbols("x", 2)
    assert str(equations(*quick)) == str(equations(*ca.vertsplit(vector)))


def test_chains_that_do_not_depend_on_each_other_take_turns():
    steps = recurrence(lambda gain, a, b, u: (ca.sin(ca.sin(ca.sin(a))), ca.cos(ca.cos(ca.cos(b)))), (1, 1))
    work = [node for node in in_order(Graph(steps.step).after) if node.operands]
    (stage,) = schedule.stages(work, lanes=8)
    assert [node.op for node in stage] == [ca.OP_SIN, ca.OP_COS] * 3
