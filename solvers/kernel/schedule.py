"""Orders a step's operations so that a CPU seldom waits, and cuts them into stages."""

from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import groupby

import casadi as ca

from bess_opt.solvers.kernel.graph import Node

STAGE_CYCLES = 80
"""The span of one loop over the lanes, which thus holds fewer operations where they must wait for one another.

In a short loop the CPU sees the next vector of designs, and works on it while this one waits. But each cut sends the
values that cross it through memory.
"""

_CYCLES = {ca.OP_DIV: 12, ca.OP_SQRT: 16, ca.OP_FMAX: 2, ca.OP_FMIN: 2, ca.OP_FABS: 1}  # until the result is there
_USUAL_CYCLES = 4


def _interleaved(work: Sequence[Node]) -> dict[Node, int]:
    """The cycle in which each operation starts, earliest first. `work` must have operands first.

    A step is mostly chains of operations that wait for one another, each longer than a CPU looks ahead. So they take
    turns: in every cycle, of the operations whose operands are there, the one that starts the longest chain is next.
    """
    places = {node: place for place, node in enumerate(work)}
    cycles = [_CYCLES.get(node.op, _USUAL_CYCLES) for node in work]
    users: list[list[int]] = [[] for _ in work]
    chains, missing, earliest = cycles.copy(), [0] * len(work), [0] * len(work)
    for place in reversed(range(len(work))):
        for operand in work[place].operands:
            if (before := places.get(operand)) is not None:
                users[before].append(place)
                missing[place] += 1
                chains[before] = max(chains[before], cycles[before] + chains[place])
    waiting = [(0, place) for place, count in enumerate(missing) if not count]
    ready: list[tuple[int, int]] = []
    starts, now = {}, -1
    while waiting or ready:
        now = now + 1 if ready else max(now + 1, waiting[0][0])
        while waiting and waiting[0][0] <= now:
            _, place = heappop(waiting)
            heappush(ready, (-chains[place], place))
        _, place = heappop(ready)
        starts[work[place]] = now
        for user in users[place]:
            earliest[user] = max(earliest[user], now + cycles[place])
            missing[user] -= 1
            if not missing[user]:
                heappush(waiting, (earliest[user], user))
    return starts


def stages(work: Sequence[Node], lanes: int) -> list[list[Node]]:
    """One lane has no loop to cut."""
    spans = groupby(_interleaved(work).items(), lambda timed: lanes > 1 and timed[1] // STAGE_CYCLES)
    return [[node for node, _ in span] for _, span in spans]
