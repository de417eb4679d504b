"""CasADi symbols on which equations are traced quickly."""

from collections.abc import Callable
from typing import Any

import casadi as ca


class _Scalar(ca.SX):  # type: ignore[misc]
    """CasADi's operators try each operand as several other types first, which takes ten times as long as the operation.

    These go straight to the operation, and build the same expression.
    """

    shape = (1, 1)  # CasADi's functions ask for it several times in each call

    def __neg__(self) -> Any:
        return _scalar(ca.SX.unary(ca.OP_NEG, self))


def _scalar(value: ca.SX) -> Any:
    value.__class__ = _Scalar
    return value


def _operator(name: str, op: int, *, swapped: bool) -> Callable[[ca.SX, Any], Any]:
    general = getattr(ca.SX, name)

    def apply(self: ca.SX, other: Any) -> Any:
        if isinstance(other, float | int):
            other = ca.SX(float(other))
        elif not (type(other) is _Scalar or (type(other) is ca.SX and other.is_scalar(True))):
            return general(self, other)
        return _scalar(ca.SX.binary(op, other, self) if swapped else ca.SX.binary(op, self, other))

    return apply


for _op, _name, _reflected in (
    (ca.OP_ADD, "__add__", "__radd__"),
    (ca.OP_SUB, "__sub__", "__rsub__"),
    (ca.OP_MUL, "__mul__", "__rmul__"),
    (ca.OP_DIV, "__truediv__", "__rtruediv__"),
    (ca.OP_LT, "__lt__", "__gt__"),
    (ca.OP_LE, "__le__", "__ge__"),
):
    setattr(_Scalar, _name, _operator(_name, _op, swapped=False))
    setattr(_Scalar, _reflected, _operator(_reflected, _op, swapped=True))


def symbols(name: str, count: int) -> tuple[ca.SX, list[ca.SX]]:
    """A vector of symbols, and each of them."""
    vector = ca.SX.sym(name, count)
    return vector, [_scalar(one) for one in ca.vertsplit(vector)]
