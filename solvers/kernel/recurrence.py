"""A time step as CasADi functions over flat vectors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca

from bess_opt.solvers.kernel.symbols import symbols
from bess_opt.solvers.kernel.trees import leaves, rebuild


@dataclass(frozen=True)
class Recurrence:
    """Totals are states like any other, so a run needs no memory beyond them."""

    start: ca.Function  # (design, first inputs) -> (state, constants)
    step: ca.Function  # (state, inputs, constants) -> state
    state_shape: Any

    @classmethod
    def trace(
        cls,
        start: Callable[[Any, Sequence[Any]], Any],
        step: Callable[[Any, Any, Sequence[Any]], Any],
        design_shape: Any,
        input_count: int,
    ) -> "Recurrence":
        """From `start(design, inputs)` and `step(design, state, inputs)`, which each return a state.

        Whatever depends on the design alone moves out of the step and is worked out once.
        """
        (design, sizes), (inputs, row) = symbols("design", len(leaves(design_shape))), symbols("inputs", input_count)
        design_tree = rebuild(design_shape, sizes)
        first = start(design_tree, row)
        state, old = symbols("state", len(leaves(first)))
        after = ca.vertcat(*leaves(step(design_tree, rebuild(first, old), row)))
        after, constants, values = ca.extract_parametric(ca.cse(ca.densify(after)), design, {"extract_trivial": True})
        # One spare constant keeps the vector from being empty.
        constants, values = ca.vertcat(*constants, ca.SX.sym("spare")), ca.SX(ca.vertcat(*values, 0))
        return cls(
            ca.Function("start", [design, inputs], [ca.densify(ca.SX(ca.vertcat(*leaves(first)))), ca.densify(values)]),
            ca.Function("step", [state, inputs, constants], [after]),
            rebuild(first, range(state.numel())),
        )
