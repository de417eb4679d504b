"""The tariff block. It has binaries only where the bill is not convex, and where the bounds leave a choice open."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from bess_opt.models.milp.bounded import ZERO, Bounded, largest, named, new_block
from bess_opt.models.milp.demand import add_demand
from bess_opt.models.milp.energy import TierBasis, net_metered, tier_cost
from bess_opt.models.milp.exchange import Exchange, add_imports
from bess_opt.models.milp.linear import Amount, Floats, Linear
from bess_opt.models.tariff.meter import Meter, TierUsage
from bess_opt.models.tariff.terms import Rates, Whole

Flags = NDArray[np.bool_]

_UNKNOWN = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Flows:
    """What the meter sees in each step. Import and export are zero in the steps where the bill does not need them."""

    net: Exchange
    imports: Exchange
    exports: Exchange
    demand: Exchange  # the mean over each step's demand window; it may be negative where that is one step
    coincident: Exchange


@dataclass(frozen=True, eq=False)
class MutablePrices:
    """What parameters add to the import and the export price of each step."""

    export_price: list[Amount] | None
    margin: list[Amount] | None  # of the import price over the export price
    guarded: bool  # binaries keep each step from importing and exporting at once, whatever the prices become


@dataclass(frozen=True, eq=False)
class Host:
    """How a caller's model differs from a study's."""

    weights: Floats | float = 1.0  # how many times each step counts
    source: Whole | None = None  # steps with the same number have the same variables
    prices: MutablePrices | None = None

    def alike(self, window: Whole) -> Whole | None:
        """A number for each step, shared by those whose windows hold the same variables."""
        if self.source is None:
            return None
        _, firsts, place = np.unique(window, return_index=True, return_inverse=True)
        numbers: dict[bytes, int] = {}
        parts = np.split(self.source, firsts[1:])
        return np.array([numbers.setdefault(part.tobytes(), len(numbers)) for part in parts])[place]


def resale_pays(rates: Rates) -> NDArray[np.bool_]:
    """The steps in which importing and exporting at once would lower the bill."""
    if rates.net_metering:
        return np.zeros(len(rates.month), dtype=bool)
    return rates.least_import_price < (0.0 if rates.sells_all_pv else rates.export_price_range[1]) - 1e-12


def _add_imports(
    block: Any, steps: Sequence[Hashable], grid: Exchange, needed: Flags, pays: Flags, alike: Whole | None
) -> Exchange:
    """Steps that are `alike` share one import."""
    if alike is None:
        return add_imports(block, steps, grid, needed, pays)
    _, firsts, place = np.unique(alike, return_index=True, return_inverse=True)
    needed, pays = (np.bincount(place, flags) > 0 for flags in (needed, pays))
    return add_imports(block, range(len(firsts)), grid[firsts], needed, pays)[place]


def _flows(
    block: Any, steps: Sequence[Hashable], rates: Rates, grid: Exchange, pv: Exchange | None, host: Host
) -> Flows:
    never, averages = np.zeros(len(steps), dtype=bool), bool((np.diff(rates.window) == 0).any())
    for_demand = never | (bool(rates.demand) and averages)
    for_demand |= rates.coincident.weights.any(axis=0) if rates.coincident else False
    prices_differ = rates.sells_all_pv or rates.import_price != rates.export_price
    for_energy = never if rates.net_metering else never | bool(rates.tiers) | prices_differ
    pays = resale_pays(rates)
    if host.prices and host.prices.margin:
        for_energy, pays = ~never, never | host.prices.guarded
    if rates.netting_window is None:
        net = grid
        imports = gross = _add_imports(block, steps, grid, for_energy | for_demand, pays, host.source)
    else:
        net, alike = grid.averaged(rates.netting_window), host.alike(rates.netting_window)
        imports = _add_imports(new_block(block, "netted"), steps, net, for_energy, pays, alike)
        gross = _add_imports(block, steps, grid, for_demand, never, host.source)
    exports = pv or Exchange(imports.kw - net.kw, np.maximum(-net.high_kw, 0), np.maximum(-net.low_kw, 0))
    return Flows(net, imports, exports, gross.averaged(rates.window) if averages else grid, gross)


def _hours(rates: Rates, index: int, host: Host) -> Floats:
    """By energy period and step, the hours that count for one month."""
    return np.asarray(rates.period_shares * ((rates.month == index) * (rates.step_h * host.weights)))


def _bought_kwh(flows: Flows, hours: Floats) -> Bounded:
    """The imports are at least the net energy, whether over all these steps or over those that need the grid."""
    battery = flows.net.battery
    needy = hours * (battery.idle_low_kw > 0) if battery else hours
    return flows.imports.total(hours).within(max(map(flows.net.least_kwh, (hours, needy))), np.inf)


def _at_mutable_prices(rates: Rates, flows: Flows, prices: MutablePrices) -> Linear:
    """What the parameters add to each step's cost for an hour."""
    # Under buy all, sell all the exports are not part of the net flow.
    traded = flows.imports.kw - flows.exports.kw if rates.sells_all_pv else flows.net.kw
    parts = ((traded, prices.export_price), (flows.imports.kw, prices.margin))
    return sum((kw.times(price) for kw, price in parts if price), traded * 0.0)


def _most_per_h(rates: Rates, flows: Flows) -> Floats:
    """A limit on each step's cost for an hour, and on its credit."""
    prices = np.abs(rates.import_price) + np.abs(rates.export_price)
    if rates.net_metering:
        prices = np.abs(rates.net_metering.spot_price)
    most_kw = np.max([-flows.net.low_kw, flows.net.high_kw, flows.exports.high_kw], axis=0)
    return np.asarray(np.where(prices > 0, most_kw, 0) * prices)


def _energy(
    rates: Rates, flows: Flows, past: Meter, bases: list[TierBasis], given: Host | None
) -> tuple[list[Bounded], Bounded]:
    """Each month's energy charge less its export credit, and the sum of the true-ups."""
    host = given or Host()
    numbers, edges = range(len(rates.months)), np.searchsorted(rates.month, np.arange(len(rates.months) + 1))
    if net := rates.net_metering:
        per_h, known = flows.net.kw * net.spot_price, past.spot_cost
        net_kwh = [
            [
                flows.net.total(hours).within(flows.net.least_kwh(hours), np.inf) + float(so_far_kwh)
                for hours, so_far_kwh in zip(
                    _hours(rates, at, host), past.import_kwh[at] - past.export_kwh[at], strict=True
                )
            ]
            for at in numbers
        ]
        monthly, true_ups = net_metered(rates, net, net_kwh, bases)
    else:
        per_h = flows.imports.kw * rates.import_price - flows.exports.kw * rates.export_price
        if not rates.sells_all_pv:  # the same, with each variable once
            per_h = flows.net.kw * rates.export_price + flows.imports.kw * (rates.import_price - rates.export_price)
        known, monthly, true_ups = past.energy_cost + past.export_credit, [ZERO] * len(numbers), ZERO
        for index, (month, basis) in enumerate(zip(rates.months, bases, strict=True)):
            if month.energy_tiers:
                bought = [
                    _bought_kwh(flows, hours) + kwh
                    for hours, kwh in zip(_hours(rates, index, host), past.import_kwh[index], strict=True)
                ]
                monthly[index] += tier_cost(basis, month.energy_tiers, bought, selling=False)
            if month.export_tiers:
                sold = [
                    flows.exports.total(hours) + kwh
                    for hours, kwh in zip(_hours(rates, index, host), past.export_kwh[index], strict=True)
                ]
                monthly[index] += tier_cost(basis, month.export_tiers, sold, selling=True)
    if host.prices:
        per_h += _at_mutable_prices(rates, flows, host.prices)
    counted_h, reaches = rates.step_h * host.weights, [_UNKNOWN] * len(numbers)
    if given and not host.prices:
        most = np.where(counted_h > 0, _most_per_h(rates, flows), 0) * counted_h
        reaches = [(-one, one) for one in np.bincount(rates.month, most).tolist()]
    costs = per_h * counted_h
    stepwise = (Bounded(costs[edges[at] : edges[at + 1]].total(), *reaches[at]) for at in numbers)
    return [steps + rest + so_far for steps, rest, so_far in zip(stepwise, monthly, known, strict=True)], true_ups


def _even_usage(rates: Rates, host: Host) -> TierUsage:
    """The same tiny power in every step, which shares a tier out by each period's hours."""
    kwh = np.zeros((len(rates.months), len(rates.period_shares)))
    for index in range(len(kwh)) if rates.tiers else ():
        kwh[index] = 1e-9 * _hours(rates, index, host).sum(axis=1)
    return TierUsage(kwh, kwh, np.ones(len(kwh)))


def add_tariff(
    block: Any,
    steps: Sequence[Hashable],
    rates: Rates,
    grid: Exchange,
    past: Meter | None = None,
    pv: Exchange | None = None,
    expected: TierUsage | None = None,
    host: Host | None = None,
) -> Flows:
    """Give `block` the expression `cost`, which equals the bill wherever it is minimised.

    `past` is what the meter recorded before these steps. Under buy all, sell all, `grid` is the site's meter without
    the PV, and `pv` the PV's own. Tiers that differ by period are linearised at the `expected` usage.
    """
    past, numbers = past or Meter.blank(rates), range(len(rates.months))
    if rates.sells_all_pv and pv is None:
        pv = Exchange(grid.kw * 0.0, *np.zeros((2, len(steps))))
    flows = _flows(block, steps, rates, grid, pv if rates.sells_all_pv else None, host or Host())
    alike = host.alike(rates.window) if host and rates.demand else None
    # Most of the time that Pyomo spends on a model of prices alone would go into visiting these blocks.
    block.months = pyo.Block(numbers if rates.demand or rates.tiers or rates.net_metering or rates.has_minimum else [])
    months = list(block.months.values()) or [None] * len(numbers)

    bills, demands_kw = [Bounded.of(month.fixed) for month in rates.months], dict[int, Bounded]()
    for charge, so_far_kw in zip(rates.demand, past.peaks_kw, strict=True):
        parts = [new_block(month, "demand") for month in months]
        for index, (billed_kw, cost) in add_demand(parts, rates, charge, flows.demand, so_far_kw, alike).items():
            demands_kw.setdefault(index, billed_kw)
            bills[index] += cost
    for index in numbers if rates.coincident else ():
        assert rates.coincident
        mean_kw = flows.coincident.total(rates.coincident.weights[index]) + past.coincident_kw[index]
        bills[index] += mean_kw * rates.coincident.prices[index]

    usage = expected or _even_usage(rates, host or Host())
    bases = [
        TierBasis(month, demands_kw.get(at, ZERO), (usage.bought_kwh[at], usage.sold_kwh[at]), usage.demand_kw[at])
        for at, month in enumerate(months)
    ]
    energy, total = _energy(rates, flows, past, bases, host)
    for index, month in enumerate(rates.months):
        bills[index] += energy[index]
        if month.minimum is not None:
            bills[index] = largest(months[index], "bill", [bills[index], Bounded.of(month.minimum)])
    for year in rates.years:
        if year.minimum is None:
            total += sum((bills[index] for index in year.months), ZERO)
        else:
            due = sum((named(months[index], "bill", bills[index]) for index in year.months), ZERO)
            total += largest(months[year.months[-1]], "year", [due, Bounded.of(year.minimum)])
    block.cost = pyo.Expression(expr=total.value)
    return flows


def monthly_variables(block: Any) -> Iterator[tuple[Any, int]]:
    """Each variable of a tariff block that belongs to a month and not to a step, with that month."""
    for index, month in block.months.items():
        for many in month.component_objects(pyo.Var):
            yield from ((one, index) for one in many.values())
