"""Energy management: how packs share one request. No pack ever charges from another."""

from collections.abc import Sequence
from itertools import combinations

import casadi as ca

from bess_opt.models.physics.expressions import Expr, clip, sign


def nominal_shares(ratings_kw: Sequence[Expr], lead: int, lead_share: Expr | None) -> list[Expr]:
    """Shares in proportion to the packs' power ratings, unless the lead pack is given a share of its own."""
    if lead_share is None or len(ratings_kw) == 1:
        return [rating / sum(ratings_kw) for rating in ratings_kw]
    others_kw = sum(rating for index, rating in enumerate(ratings_kw) if index != lead)
    return [
        lead_share if index == lead else (1 - lead_share) * rating / others_kw
        for index, rating in enumerate(ratings_kw)
    ]


def balanced_shares(
    shares: Sequence[Expr], fills: Sequence[Expr], discharging: Expr, soc_band: Expr, soc_gain: Expr
) -> list[Expr]:
    """Move share toward the fuller pack in discharge, and toward the emptier one in charge.

    `fills` run from 0 to 1 across each pack's SoC window. Gaps up to `soc_band` are left alone, so a lead pack
    with a share of 1 takes every fast, shallow cycle by itself and is joined only in the deep ones.
    """
    moved = list(shares)
    for one, other in combinations(range(len(shares)), 2):
        gap = fills[one] - fills[other]
        shift = sign(discharging) * (soc_gain / (len(shares) - 1)) * (gap - clip(gap, -soc_band, soc_band))
        moved[one], moved[other] = moved[one] + shift, moved[other] - shift
    moved = [ca.fmax(share, 0) for share in moved]
    # Of two packs, one with a share above 1 simply takes it all.
    return [share / sum(moved) for share in moved] if len(moved) > 2 else moved


def allocate(total_w: Expr, shares: Sequence[Expr], limits_w: Sequence[Expr]) -> list[Expr]:
    """Split `total_w` by shares within the limits. What one cannot take goes to the others, by their headroom."""
    if len(shares) == 1:
        return [ca.fmin(total_w, limits_w[0])]
    if len(shares) == 2:  # the same rule, with no division
        first_w = ca.fmin(total_w - ca.fmin(ca.fmin(shares[1], 1) * total_w, limits_w[1]), limits_w[0])
        return [first_w, ca.fmin(total_w - first_w, limits_w[1])]
    parts = [ca.fmin(share * total_w, limit) for share, limit in zip(shares, limits_w, strict=True)]
    used = clip((total_w - sum(parts)) / ca.fmax(sum(limits_w) - sum(parts), 1e-9), 0, 1)
    return [part + used * (limit - part) for part, limit in zip(parts, limits_w, strict=True)]
