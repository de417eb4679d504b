"""C source for a step function. It holds numbers and fixed names only, so no user's text reaches it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from itertools import count, filterfalse
from typing import NamedTuple

import casadi as ca

from bess_opt.solvers.kernel import schedule
from bess_opt.solvers.kernel.graph import MINUS_PRODUCT, PRODUCT_MINUS, PRODUCT_PLUS, Graph, Node, Varies, in_order
from bess_opt.solvers.kernel.portable import FORMS
from bess_opt.solvers.kernel.rewrites import fused, with_sums, without_fixed_divisions
from bess_opt.solvers.kernel.trees import SYMBOLICS

_FORMS = FORMS | {
    PRODUCT_PLUS: "FUSED({0}, {1}, {2})",
    PRODUCT_MINUS: "FUSED({0}, {1}, -{2})",
    MINUS_PRODUCT: "FUSED(-{0}, {1}, {2})",
    ca.OP_ASSIGN: "{0}",
    ca.OP_SIGN: "{0} < 0 ? -1 : {0} > 0",
    ca.OP_CONSTPOW: "pow({0}, {1})",
}
_LANE_FORMS = _FORMS | {ca.OP_SQRT: "OF_REAL(sqrt)({0})", ca.OP_FABS: "OF_REAL(fabs)({0})"}
_PRODUCTS = (ca.OP_MUL, PRODUCT_PLUS, PRODUCT_MINUS, MINUS_PRODUCT)
_CORNERS = (ca.OP_FMAX, ca.OP_LT)  # a table is a sum of these, each times a number


class Source(NamedTuple):
    text: str
    coefficients: list[float]  # the first argument of its `run`


def _form(node: Node, forms: Mapping[int, str]) -> str:
    """CasADi prints the remaining operations as C spells them."""
    if node.op in forms:
        return forms[node.op]
    arity = len(node.operands)
    with SYMBOLICS:
        sample = (ca.SX.unary, ca.SX.binary)[arity - 1](node.op, *ca.SX.sym("operand", arity).elements())
        return str(ca.print_operator(sample, ["{0}", "{1}"][:arity]))


def _literal(number: float) -> str:
    return "NAN" if math.isnan(number) else f"({number!r})".replace("inf", "INFINITY")


def _shared(nodes: Sequence[Node], names: dict[Node, str]) -> Iterator[str]:
    """What all designs have in common is worked out once a step, always in double precision."""
    names |= {node: _literal(node.value) for node in nodes if node.op == ca.OP_CONST}
    for index, node in enumerate(node for node in nodes if node.operands):
        yield f"const double u{index} = {_form(node, _FORMS).format(*map(names.get, node.operands))};"
        names[node] = f"u{index}"


def _operands(node: Node, names: Mapping[Node, str], coefficients: list[float] | None) -> list[str]:
    """`coefficients` collects those to be given at each run, so that cells of another size can share a build.

    Other numbers, most of them from tables, are written out: to give those too would slow the step by a tenth.
    Each use has its own place, so that two coefficients which happen to be equal do not change the text.
    """
    found, factors = [names[operand] for operand in node.operands], node.operands[:2]
    if coefficients is not None and node.op in _PRODUCTS:
        for place, (factor, other) in enumerate(zip(factors, factors[::-1], strict=True)):
            in_table = other.op in _CORNERS and any(knot.op == ca.OP_CONST and knot.value for knot in other.operands)
            if factor.op == ca.OP_CONST and not in_table:
                found[place] = f"k[{len(coefficients)}]"
                coefficients.append(factor.value)
    return found


def _staged(
    stages: Sequence[Sequence[Node]],
    updates: Mapping[Node, Node],
    names: dict[Node, str],
    coefficients: list[float] | None,
) -> tuple[list[str], int]:
    """A loop over the lanes for each stage, and how many rows of `w` carry values from one stage to a later one."""
    made = {node: index for index, stage in enumerate(stages) for node in stage}
    needed = {used: index for node, index in made.items() for used in (node, *node.operands)}
    # A state is overwritten once its new value exists and nothing needs the old one.
    stored = {state: max(needed.get(state, 0), made[after]) for state, after in updates.items()}
    for state, after in updates.items():
        needed[after] = max(needed[after], stored[state])
    lines: list[str] = []
    rows: dict[Node, int] = {}
    most = 1
    for index, stage in enumerate(stages):
        taken = set(rows.values())
        free = filterfalse(taken.__contains__, count())
        lines.append("EACH_LANE {")
        for place, node in enumerate(stage):
            value = _form(node, _LANE_FORMS).format(*_operands(node, names, coefficients))
            lines.append(f"  const real v{place} = {value};")
            names[node] = f"v{place}"
            if needed[node] > index:
                rows[node] = next(free)
                lines.append(f"  w[{rows[node]}][lane] = v{place};")
        lines += [f"  {names[state]} = {names[after]};" for state, after in updates.items() if stored[state] == index]
        lines.append("}")
        most = max(most, len(rows))
        rows = {node: row for node, row in rows.items() if needed[node] > index}
        names |= {node: f"w[{row}][lane]" for node, row in rows.items()}
    return lines, most


def c_source(step: ca.Function, lanes: int, *, single: bool = False) -> Source:
    graph = Graph(step)
    reciprocals = without_fixed_divisions(graph)
    updates = with_sums(graph) if single else dict(zip(graph.states, graph.after, strict=True))
    # A state that takes another's value must read it before that one changes.
    results = [
        node if node.operands and node.varies & Varies.DESIGN else graph.copy(node)
        for node in fused(graph, list(updates.values()))
    ]
    nodes = in_order(results)
    names = {node: f"now[{index}]" for index, node in enumerate(graph.inputs)}
    shared = list(_shared([node for node in nodes if Varies.DESIGN not in node.varies], names))
    names = {node: f"(real){name}" for node, name in names.items()}
    names |= {node: f"x[{index}][lane]" for index, node in enumerate(graph.states + graph.bases + graph.sums)}
    names |= {node: f"p[{index}][lane]" for index, node in enumerate([*graph.constants, *reciprocals.values()])}
    stages = schedule.stages([node for node in nodes if node not in names], lanes)
    # A search screens many plants, each briefly. Exact builds are few and run long, so they keep every number.
    coefficients: list[float] = []
    loops, carried = _staged(stages, dict(zip(updates, results, strict=True)), names, coefficients if single else None)
    body = "\n  ".join(shared + loops)
    settings = {
        "COEFFICIENTS": len(coefficients),
        "LANES": lanes,
        "SINGLE": int(single),
        "STATES": len(graph.states),
        "INPUTS": len(graph.inputs),
        "CONSTANTS": len(graph.constants),
        "RECIPROCALS": len(reciprocals),
        "DIVISORS": "".join(f"{graph.constants.index(divisor)}, " for divisor in reciprocals),
        "CARRIED": carried,
        "SUMMED": ", ".join(str(int(total in updates)) for total in graph.sums),
    }
    loop = files(__package__).joinpath("loop.c").read_text(encoding="utf-8")
    head = "".join(f"#define {name} {value}\n" for name, value in settings.items())
    if re.search(r"[a-z]\w*\(|NAN|INFINITY", body):  # reading the header takes a tenth of a build
        head += "#include <math.h>\n"
    return Source(head + loop.replace("/* STEP */", body), coefficients)
