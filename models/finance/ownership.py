"""Cost of ownership: purchase, losses and battery replacements (co-design paper, eqs. 25 to 27).

As in the paper there is no cost of converter repair or other maintenance, and by default no residual value.
"""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, NamedTuple

import casadi as ca
from pydantic import Field, StrictBool

from bess_opt.models.physics.expressions import Expr, traced_once
from bess_opt.models.spec import Count, Fraction, NonNegative, Spec


class Ownership(Spec):
    years: Annotated[Count, Field(le=100)] = 10
    """The total cost of ownership covers this many years."""
    energy_price_per_kwh: NonNegative = 0.13
    """Energy lost in the cells and converters costs this much."""
    battery_price_decline: Fraction = 0.08
    """The price of replacement cells falls by this share a year."""
    discount_rate: Fraction = 0.0
    """Future costs are discounted at this yearly rate."""
    residual_value: StrictBool = False
    """With `true`, the life that is left in the packs at the end is credited."""
    currency: str = Field(default="EUR", min_length=1, max_length=20)
    """This labels every amount, and nothing is converted."""


class Year(NamedTuple):
    """One row of the cash flow. Year 0 holds the purchase; other costs fall at the end of their year."""

    year: int
    capex: Expr
    losses: Expr
    replacements: Expr
    discount_factor: float
    residual_value: Expr = 0.0  # a credit, in the last year

    @property
    def present_cost(self) -> Expr:
        return (self.capex + self.losses + self.replacements - self.residual_value) * self.discount_factor


def discount_factor(rate: float, years: float) -> float:
    return float((1 + rate) ** -years)


def replacements_by(year: float, life_years: Expr) -> Expr:
    """How often a pack has been replaced by the end of `year`. One that ends just then has not been yet."""
    return ca.fmax(ca.ceil(year / life_years - 1e-9) - 1, 0)


def share_of_life(rate: float, years: Expr, life_years: Expr) -> Expr:
    """What `years` of service are worth, as a share of the worth of a whole life, at equal yearly payments."""
    return (1 - (1 + rate) ** -years) / (1 - (1 + rate) ** -life_years) if rate > 1e-9 else years / life_years


@partial(traced_once, numbers=1)
def _renewals(terms: Ownership, life_years: Expr) -> list[Expr]:
    """What a pack's replacements cost in each year, as shares of its first price.

    As published, each has the price of the start of its year. With a residual value it is priced and discounted at
    the moment when it falls due, or the cost would jump whenever that moment crossed the end of a year.
    """
    counts = [replacements_by(year, life_years) for year in range(terms.years + 1)]
    kept, rate = 1 - terms.battery_price_decline, terms.discount_rate
    if not terms.residual_value or abs(kept / (1 + rate) - 1) < 1e-9:
        return [(counts[year + 1] - counts[year]) * kept**year for year in range(terms.years)]
    ratio = (kept / (1 + rate)) ** life_years  # of each replacement's present cost to that of the one before
    powers = [ratio ** (count + 1) for count in counts]
    return [
        (powers[year] - powers[year + 1]) / (1 - ratio) / discount_factor(rate, year + 1) for year in range(terms.years)
    ]


def _residual(terms: Ownership, life_years: Expr) -> Expr:
    """The worth of the service left in the last pack, as a share of the first one's price."""
    left_years = ca.fmax(life_years * (replacements_by(terms.years, life_years) + 1) - terms.years, 0)
    return (1 - terms.battery_price_decline) ** terms.years * share_of_life(terms.discount_rate, left_years, life_years)


def cash_flow(
    terms: Ownership, capex: Expr, loss_kwh_per_year: Expr, batteries: Sequence[tuple[Expr, Expr]]
) -> list[Year]:
    """`batteries` holds the purchase price and the life in years of each pack."""
    rows, losses = [Year(0, capex, 0.0, 0.0, 1.0)], terms.energy_price_per_kwh * loss_kwh_per_year
    renewals = [[price * share for share in _renewals(terms, life)] for price, life in batteries]
    for year in range(1, terms.years + 1):
        replacements = sum(pack[year - 1] for pack in renewals)
        rows.append(Year(year, 0.0, losses, replacements, discount_factor(terms.discount_rate, year)))
    if terms.residual_value:
        rows[-1] = rows[-1]._replace(residual_value=sum(price * _residual(terms, life) for price, life in batteries))
    return rows
