"""A battery at a site: storage, reserves, PV, the grid's limits and the bill."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from bess_opt.models.milp.bounded import ZERO, Bounded
from bess_opt.models.milp.coupling import add_dc_gain, add_inverter_limits
from bess_opt.models.milp.exchange import BatteryPart, Exchange
from bess_opt.models.milp.linear import Amount, Linear, add_rows, add_variables, numbered
from bess_opt.models.milp.reserves import Offers, add_backup, add_headroom, add_offers
from bess_opt.models.milp.rules import add_rules
from bess_opt.models.milp.storage import Capacities, StorageBlock, TimeWindow, add_storage
from bess_opt.models.milp.tariff import Flows, add_tariff, resale_pays
from bess_opt.models.site import Site
from bess_opt.models.storage import Storage
from bess_opt.models.tariff.meter import Meter, TierUsage


@dataclass(frozen=True)
class PvScale:
    """What the site's PV series is multiplied by."""

    value: Amount
    least: float
    most: float

    @classmethod
    def fixed(cls, value: float) -> "PvScale":
        return cls(value, value, value)


@dataclass(frozen=True, eq=False)
class Operation:
    """All that the running of the site depends on."""

    site: Site
    storage: Storage
    capacities: Capacities
    pv: PvScale
    time_window: TimeWindow
    past: Meter | None = None
    slack: Mapping[str, Amount] = field(default_factory=dict)  # by how much each requirement may be missed
    expected: TierUsage | None = None  # at which tiers that differ by period are linearised
    load_and_pv: tuple[Exchange, Exchange] | None = None  # variables in place of the series, to be set in place
    auxiliary_kw: Bounded = ZERO  # the battery's own draw, where that depends on what is bought


@dataclass(frozen=True, eq=False)
class SiteBlock:
    battery: StorageBlock
    grid_kw: Linear
    reserves_kw: list[Linear]  # by market
    flows: Flows


def _add_battery(block: Any, operation: Operation) -> tuple[StorageBlock, Offers]:
    """With the energy and the power that it keeps for backup and for reserve."""
    site, storage, capacities, slack = operation.site, operation.storage, operation.capacities, operation.slack
    block.battery, block.reserve = pyo.Block(), pyo.Block()
    offers = add_offers(block.reserve, site.reserves, capacities.products)
    battery = add_storage(block.battery, block.steps, storage, capacities, operation.time_window, slack, offers.called)
    empty = battery.level(storage.soc_min) - slack.get("soc_min", 0)
    floors = (empty, empty)
    if site.backup:
        block.backup = pyo.Block()
        floors = add_backup(block.backup, battery, site.backup, slack)
    add_headroom(block.reserve, battery, offers, floors)
    return battery, offers


def _add_limits(block: Any, operation: Operation, grid: Exchange, offers: Offers) -> Exchange:
    """Rows only for the steps that could pass a limit. Reserve must fit through the connection too."""
    site, slack = operation.site, operation.slack
    (up_kw, down_kw), bounds = site.reserves.callable_kw(offers.held), []
    for name, way, limit_kw, reach_kw, called_kw in (
        ("export_limit", -1.0, site.grid.most_export_kw, -grid.low_kw, up_kw),
        ("import_limit", 1.0, site.grid.most_import_kw, grid.high_kw, down_kw),
    ):
        if len(steps := np.flatnonzero(reach_kw > limit_kw)):
            flow = way * grid.kw + called_kw - slack.get(name, 0)
            add_rows(block, name, steps.tolist(), flow[steps], "<=", limit_kw)
        bounds.append(way * (reach_kw if name in slack else np.minimum(reach_kw, limit_kw)))
    return replace(grid, low_kw=bounds[0], high_kw=bounds[1])


def _with_battery(idle: Exchange, battery: StorageBlock, operation: Operation) -> Exchange:
    """The exchange once the battery is added to `idle`, with the bounds that its power and its rules allow."""
    site, storage, capacities = operation.site, operation.storage, operation.capacities
    load_kw = site.load_kw + operation.auxiliary_kw.high
    allowed_kw = [storage.allowed_kw(load_kw, scale * site.pv_kw) for scale in (operation.pv.least, operation.pv.most)]
    most_in_kw, most_out_kw = np.minimum(np.max(allowed_kw, axis=0), capacities.most_kw)
    if "grid_charging" in operation.slack or site.inverter:
        most_in_kw = capacities.most_kw
    if battery.called:
        most_in_kw = most_out_kw = capacities.most_kw
    into, out = (sum(flows[1:], flows[0]) for flows in (battery.inflows, battery.outflows))
    most_kwh = np.inf if site.inverter else capacities.most_kwh * storage.soc_max  # clipped power refills it unseen
    part = BatteryPart(into, out, idle.low_kw, idle.high_kw, most_kwh)
    kw = into - out + idle.kw
    return Exchange(kw, idle.low_kw - most_out_kw, idle.high_kw + most_in_kw, part)


def _load_and_pv(operation: Operation, zero: Linear) -> tuple[Exchange, Exchange]:
    site, scale = operation.site, operation.pv
    ends_kw = (scale.least * site.pv_kw, scale.most * site.pv_kw)
    pv = Exchange(zero.like(scale.value) * site.pv_kw, np.minimum(*ends_kw), np.maximum(*ends_kw))
    own = operation.auxiliary_kw
    return Exchange(zero + site.load_kw + own.value, site.load_kw + own.low, site.load_kw + own.high), pv


def _less(load: Exchange, pv: Exchange, share: Any = 1.0) -> Exchange:
    return Exchange(load.kw - pv.kw * share, load.low_kw - pv.high_kw * share, load.high_kw - pv.low_kw * share)


def add_site(block: Any, operation: Operation) -> SiteBlock:
    """Gives `block` the expression `cost`: the bill, less the revenue from reserve."""
    site = operation.site
    steps = block.steps = numbered(len(site.timestamps))
    battery, offers = _add_battery(block, operation)
    block.tariff, zero = pyo.Block(), battery.stored * 0.0

    in_place = bool(operation.load_and_pv)
    load, pv = operation.load_and_pv or _load_and_pv(operation, zero)
    idle = unmet = _less(load, pv)
    sunny = (pv.high_kw > 0).astype(float)
    output = Exchange(pv.kw * sunny, pv.low_kw * sunny, pv.high_kw * sunny)
    if site.inverter:
        # The gain is at most the charge, so it leaves the bounds on the exchange as they are without it.
        gain_kw = add_dc_gain(block, site.inverter, operation.pv.value, battery, output, in_place=in_place)
        idle, output = replace(idle, kw=idle.kw - gain_kw), replace(output, kw=output.kw + gain_kw)
    # Curtailing gains nothing where the surplus can leave for free, but prices that are set in place may yet fall.
    may_pay = site.negative_price | bool(site.grid.export_limit_kw is not None or in_place)
    if (useful := site.curtailable * (pv.high_kw > 0) * may_pay).any():
        curtailed_kw = add_variables(block, "curtailed_kw", steps, 0, pv.kw * useful.astype(float))
        idle = Exchange(idle.kw + curtailed_kw, idle.low_kw, np.where(useful, load.high_kw, idle.high_kw))
        output = Exchange(output.kw - curtailed_kw, np.where(useful, 0, output.low_kw), output.high_kw)
    if site.inverter and not in_place:
        add_inverter_limits(block, site.inverter.rating_kw * operation.pv.value, battery, pv.kw * sunny, output.kw)
    served_kw = zero + site.load_kw.clip(0) + operation.auxiliary_kw.value
    add_rules(block, battery, served_kw, output.kw, unmet, operation.slack.get("grid_charging", 0))
    metered = grid = _add_limits(block, operation, _with_battery(idle, battery, operation), offers)
    if site.rates.sells_all_pv:  # what the PV draws at night stays on the site's meter
        metered = _with_battery(_less(load, pv, 1 - sunny), battery, operation)
    if operation.capacities.rating_kw is not None and (resale := resale_pays(site.rates)).any():
        block.resale = pyo.Block()  # no dynamic program bounds a sizing, so its relaxation must be tight
        battery.tighten(block.resale, resale)

    flows = add_tariff(block.tariff, steps, site.rates, metered, operation.past, output, operation.expected)
    revenue = (site.reserves.revenue_per_h(offers.held) * site.step_h).total() if site.reserves else 0
    block.cost = pyo.Expression(expr=block.tariff.cost - revenue)
    return SiteBlock(battery, grid.kw, offers.held, flows)
