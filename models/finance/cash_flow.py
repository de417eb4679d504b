"""The owner's yearly cash flow, and the figures that follow from it. Income is positive, and spending negative."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyroots, polyval

from bess_opt.models.finance.investment import Asset, Floats, Renewals, Terms

_OWNERS_COLUMNS = ("rebates", "tax_credit", "tax", "loan", "interest")
"""Each is in the table only where the case gives rise to it. `loan` is what is borrowed, less what is repaid."""

Flows: TypeAlias = Mapping[str, Any] | pd.DataFrame
"""The columns of a cash flow, or its table, which takes longer to make and to read than they take to work out."""


def yearly_flows(
    terms: Terms,
    assets: Sequence[Asset | tuple[Asset, Renewals]],
    bill_saving: float | Floats,
    revenue: float | Floats,
    wear: float | Floats,
    om: float | Floats,
) -> dict[str, Any]:
    """Amounts are at the case's prices, either the same in every year or one for each year from year 1."""
    owned = [terms.capital_flows(*one) if isinstance(one, tuple) else terms.capital_flows(one) for one in assets]
    capital = {name: np.sum([flows[name] for flows in owned], axis=0) for name in owned[0]}
    operating = {
        "bill_saving": terms.income(bill_saving),
        "reserve_revenue": terms.income(revenue),
        "wear": -terms.yearly(wear),
        "om": -terms.yearly(om, terms.om_escalation),
    }
    capital["tax"] -= terms.tax_rate * sum(operating.values())
    used = [name for name in _OWNERS_COLUMNS if capital[name].any()]
    flows = {"investment": capital["investment"], **operating}
    flows |= {name: capital[name] for name in ("replacements", "residual_value", *used)}
    flows = {name: amounts + 0.0 for name, amounts in flows.items()}  # no negative zeros
    net = np.sum(list(flows.values()), axis=0)
    totals = {"net": net, "discount_factor": terms.discounts, "present_value": net * terms.discounts}
    return {"year": np.arange(len(net)), **flows, **totals}


def cash_flow(
    terms: Terms,
    assets: Sequence[Asset | tuple[Asset, Renewals]],
    bill_saving: float | Floats,
    revenue: float | Floats,
    wear: float | Floats,
    om: float | Floats,
) -> pd.DataFrame:
    """`yearly_flows` as a table."""
    return pd.DataFrame(yearly_flows(terms, assets, bill_saving, revenue, wear, om))


def total_of(flows: Flows, *columns: str) -> Floats:
    """In each year. A column that the case does not give rise to counts as zero."""
    return sum((np.asarray(flows[name], float) for name in columns if name in flows), np.zeros(len(flows["net"])))


def without_debt(flows: Flows, terms: Terms) -> Floats:
    """The project's net flow after tax, as if the owner paid for all of it and so had no interest to deduct."""
    return total_of(flows, "net") - total_of(flows, "loan") - (1 - terms.tax_rate) * total_of(flows, "interest")


def least_debt_cover(flows: Flows) -> float | None:
    """The lowest debt service coverage ratio of any year: operating income before tax, over interest and repayment.

    Replacements are left out, as lenders expect a reserve account to pay for them.
    """
    service = -total_of(flows, "loan", "interest")[1:]
    income = total_of(flows, "bill_saving", "reserve_revenue", "wear", "om")[1:]
    return float((income[service > 0] / service[service > 0]).min()) if (service > 0).any() else None


def internal_rate(net: Floats) -> float | None:
    """The one rate above which the present value turns negative; None where there is none, or more than one."""
    if net[0] >= 0:
        return None
    roots = polyroots(net)  # of the present value, as a polynomial in the discount factor
    factors = roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 0)]
    rising = factors[polyval(factors, polyder(net)) > 0]
    return float(1 / rising[0] - 1) if len(rising) == 1 else None


def payback_years(flows: Floats) -> float | None:
    """When the running total first turns positive, with each year's flow spread over that year."""
    totals = np.cumsum(flows)
    if totals[0] >= 0 or (totals < 0).all():
        return None
    last = int(np.argmax(totals >= 0)) - 1
    return last - float(totals[last] / flows[last + 1])
