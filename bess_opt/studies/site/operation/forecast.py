"""The controller that plans on forecasts, trades each market at its gate, and follows its plan step by step."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from numpy.typing import NDArray

from bess_opt.models.milp.dynamic import cheapest_schedule
from bess_opt.models.milp.storage import TimeWindow
from bess_opt.models.reserves import ReserveMarket
from bess_opt.models.site import Site
from bess_opt.models.tariff.clock import clock_blocks
from bess_opt.schema.operation import Operation
from bess_opt.solvers.linear.outcome import Budget
from bess_opt.studies.site.design import Design
from bess_opt.studies.site.operation.following import Log, Orders
from bess_opt.studies.site.operation.limits import throughput_kwh
from bess_opt.studies.site.operation.outlook import Days, Forecasts, Known, Outlook
from bess_opt.studies.site.operation.planner import Planner, Promises
from bess_opt.studies.site.operation.shaving import PeakShaving, peak_price
from bess_opt.studies.site.schedule import Delivery, Floats

_MATERIAL = 0.2  # of the usable energy; further from its plan than this, the controller plans again at once
_NEAR_LIMIT = 0.8  # of the import limit; above this, the controller keeps a margin for it
_NIGHT_H = 6  # from midnight
_MORNING = f"{_NIGHT_H:02}:00"
_NIGHT_ROOM = 0.3  # of a building's load at night: about what the mean of its working day adds to that
_USUAL_DAYS = 28  # whose mean prices make the usual day


@dataclass(eq=False)
class _Gate:
    """A market that is decided on the day before, for whole days and whole blocks."""

    steps: list[int]  # at which it closes on each day
    block: NDArray[np.int64]
    decided_until: int = 0

    def due_until(self, now: int, days: Days) -> int:
        """The end of all whose gate has closed by now."""
        end = days.start(bisect_right(self.steps, now) + 1)
        return int(np.searchsorted(self.block, self.block[end - 1], "right"))


def _accepted(market: ReserveMarket, seed: list[int]) -> NDArray[np.bool_]:
    """For each step, whether an offer for its block would be taken."""
    draws = np.random.default_rng(seed).random(market.block[-1] + 1)
    return np.asarray((draws >= market.terms.refused_share)[market.block])


def _holds_energy_at_midnight(day: Site, design: Design) -> bool:
    """In the best schedule for a day that repeats."""
    window, ratings = TimeWindow(np.full(len(day.timestamps), day.step_h), None, None, None), design.ratings
    if not (guide := cheapest_schedule(day, design.storage, ratings, 0.0, window)):
        return False
    intake_kw = Delivery.linear(ratings, (-guide.grid_kw).clip(0), guide.grid_kw.clip(0), np.empty(0)).intake_kw
    return bool(-np.cumsum(intake_kw).min() * day.step_h > _MATERIAL * ratings.energy_kwh * design.storage.window)


class ForecastController:
    def __init__(
        self,
        site: Site,
        design: Design,
        settings: Operation,
        forecasts: Forecasts,
        budget: Callable[[], Budget],
        wear_per_kwh: float = 0.0,
    ) -> None:
        self._site, self._design, self._outlook = site, design, Outlook(site, design, forecasts)
        self._planner = Planner(site, design, self._outlook, budget, wear_per_kwh=wear_per_kwh)
        days, count, given = self._outlook.days, len(site.timestamps), forecasts.given
        self._reserves = [
            _Gate(days.steps_at(one.terms.gate or settings.gate, later=False), one.block) for one in site.reserves
        ]
        self._accepted = [_accepted(one, [settings.seed, index]) for index, one in enumerate(site.reserves)]
        self._energy = _Gate(days.steps_at(settings.gate, later=False), site.rates.day) if given.bids else None
        self._published = days.steps_at(settings.published_at, later=True)
        self._gates = [*self._reserves, *filter(None, [self._energy])]
        times = {count, *(step for gate in self._gates for step in gate.steps)}
        if not given.bids:
            times |= set(np.flatnonzero(np.diff(clock_blocks(site.timestamps, 3600 * settings.replan_h))) + 1)
            times |= set(self._published if given.spot.series else ())
        self._times = sorted(map(int, times))
        other_uses = site.reserves or site.backup or self._outlook.has_power or not site.rates.bills_each_step_alone
        self._only_trades = given.bids and not other_uses
        self._carry: tuple[int, bool] | None = None  # the day on which that was last decided, and the answer
        self._wear_per_kwh = wear_per_kwh
        self._most_drawn_kwh, self._forecasts_end = throughput_kwh(site, design, count), 0

    @property
    def plans(self) -> int:
        return self._planner.plans

    @property
    def timed_out(self) -> bool:
        return self._planner.timed_out

    def _ends_empty(self, first: int) -> bool:
        """A battery that only trades ends each day empty, unless the usual day's prices make it hold energy then.

        Where they do not, the gain from holding some is less than is lost to the errors of a forecast two days ahead.
        """
        days, day = self._outlook.days, self._outlook.days.of(first)
        if self._carry is None or day >= min(2 * self._carry[0], self._carry[0] + _USUAL_DAYS):
            usual = self._outlook.usual_day(first, days.start(day + 1), _USUAL_DAYS)
            self._carry = day, _holds_energy_at_midnight(usual, self._design)
        return not self._carry[1]

    def _plan(self, log: Log, closing: dict[_Gate, int]) -> None:
        """`closing` has the gates that close now, each with the end of what it decides. It looks a day further."""
        now, days, energy, planner = log.now, self._outlook.days, self._energy, self._planner
        traded_until = energy.decided_until if energy else 0
        first = min(traded_until, *(gate.decided_until for gate in closing)) if energy else now
        prices_until = traded_until if energy else days.start(bisect_right(self._published, now) + 1)
        sold_until = tuple(gate.decided_until for gate in self._reserves)
        known = Known(now, prices_until, sold_until, own_forecasts=self._outlook.own_forecasts_until(now))
        ends_empty = self._only_trades and self._ends_empty(first)
        last_day = days.of(max(now + 1, traded_until, *closing.values()) - 1) + (not ends_empty)
        self._forecasts_end = days.start(last_day + 1)
        planner.plan(log, known, slice(first, self._forecasts_end), Promises(sold_until, traded_until, ends_empty))
        for index, gate in enumerate(self._reserves):
            steps = slice(gate.decided_until, closing.get(gate, 0))
            log.reserves_kw[index, steps] = planner.reserves_kw[index, steps] * self._accepted[index][steps]
        for gate, until in closing.items():
            gate.decided_until = until
        if self._site.rates.demand and self._outlook.knows_the_load(now):
            log.guard.expect(planner.expected_meter(log), slice(now, self._forecasts_end))

    def _band_kw(self, log: Log, steps: slice) -> tuple[Floats, Floats]:
        """The band in which the battery takes up the forecast's error, where an export is worth less than an import.

        If the plan neither imports nor exports, the battery keeps it so. If it imports, the battery stores a surplus
        that comes after all, and if it exports, the battery covers a load, unless its energy is planned for a
        dearer hour. It does not buy or sell out of turn to regain its level,
        except to be ready for a peak or for reserve.
        """
        site, planner, rates = self._site, self._planner, self._site.rates
        noise_kw = 1e-6 * self._design.ratings.discharge_kw
        dearer = (rates.import_price[steps] > rates.export_price[steps]) | rates.sells_all_pv
        turn_kw = np.where(dearer, 0.0, -site.grid.most_export_kw)  # the import below which a kWh is worth less
        planned_kw = planner.grid_kw[steps] + planner.pv_kw[steps] * rates.sells_all_pv - turn_kw
        out_kw, in_kw = planner.expected_calls_kw(log, steps)
        balance_kw, scheduled_kw = log.metered_kw[steps] - out_kw + in_kw - turn_kw, planner.scheduled_kw[steps]
        may_buy = (scheduled_kw < -noise_kw) | bool(rates.demand or site.reserves)
        ahead = slice(steps.start, self._forecasts_end)
        later = np.where(planner.scheduled_kw[ahead] > noise_kw, rates.import_price[ahead], -inf)
        needed_later = np.maximum.accumulate(later[::-1])[::-1][: len(dearer)] > rates.import_price[steps] + 1e-12
        least_kw = np.where((planned_kw > noise_kw) | needed_later, np.where(may_buy, -inf, 0.0), balance_kw)
        may_sell = np.where(scheduled_kw > noise_kw, inf, balance_kw.clip(0))
        return least_kw, np.where(planned_kw < -noise_kw, may_sell, balance_kw)

    def _nears_limit(self, log: Log, expected: Site) -> bool:
        """Whether the site would lately have come near its import limit with no battery, or is expected to."""
        days, limit_kw = self._outlook.days, self._site.grid.most_import_kw
        lately_kw = log.net_kw[days.start(max(days.of(log.now) - _USUAL_DAYS, 0)) : log.now]
        return bool(np.append(lately_kw, expected.load_kw - expected.pv_kw).max() > _NEAR_LIMIT * limit_kw)

    def _against_peaks(self, log: Log, orders: Orders) -> Orders:
        """With a margin for the peaks ahead. A discharge that is planned only for a peak waits for that peak."""
        site, planner, now = self._site, self._planner, log.now
        if not self._outlook.knows_the_load(now):
            return self._first_night(log, orders)
        if not site.rates.demand and site.grid.import_limit_kw is None:
            return orders
        steps, expected = slice(now, orders.end), planner.expected_site()
        if not (site.rates.demand or self._nears_limit(log, expected)):
            return orders
        prices = expected.rates.import_price[: max(round(24 / site.step_h), orders.end - now)]
        at_peak = planner.grid_kw[steps] > (1 - 1e-6) * log.guard.levels_kw(steps)
        most_kw = np.minimum(orders.most_kw, np.where(at_peak & (prices[: len(at_peak)] < prices.max()), 0.0, inf))
        plan = now, expected, planner.reserves_kw[:, now : self._forecasts_end]
        shaving = PeakShaving(site, self._design, self._outlook, log.guard, plan, self._wear_per_kwh)
        return replace(orders, most_kw=most_kw, shaving=shaving)

    def _first_night(self, log: Log, orders: Orders) -> Orders:
        """With nothing known, it charges until the morning, or it would meet the first month's first peak empty.

        No battery holds the import below the day's mean, so a charge that stays under that sets no peak.
        """
        site, ratings, end = self._site, self._design.ratings, self._outlook.days.steps_at(_MORNING, later=False)[0]
        if not end or site.reserves or not (peak_price(site.rates, 0) or site.grid.import_limit_kw):
            return orders
        filling_kw = ratings.energy_kwh * self._design.storage.window / ratings.charge_efficiency / _NIGHT_H
        kw = -(_NIGHT_ROOM * log.metered_kw[:end]).clip(0, filling_kw)
        return Orders(end, least_kw=kw, most_kw=kw, backup_kwh=self._planner.backup_kwh[0])

    def orders(self, log: Log) -> Orders:
        now, planner, design = log.now, self._planner, self._design
        due = {gate: gate.due_until(now, self._outlook.days) for gate in self._gates}
        closing = {gate: until for gate, until in due.items() if until > gate.decided_until}
        if closing or not self._energy:
            self._plan(log, closing)
        end = self._times[bisect_right(self._times, now)]
        if not (self._energy or self._outlook.knows_a_day(now)):  # it plans again whenever it knows twice as much
            end = min(end, max(2 * now, 1))
        steps = slice(now, end)
        orders = Orders(
            end,
            planner.stored_kwh[steps],
            backup_kwh=planner.backup_kwh[steps],
            expected_calls_kw=planner.expected_calls_kw(log, steps),
            most_drawn_kwh=self._most_drawn_kwh,
        )
        if self._energy or not self._outlook.has_power:
            return orders
        least_kw, most_kw = self._band_kw(log, steps)
        tolerance_kwh = _MATERIAL * design.ratings.energy_kwh * design.storage.window
        orders = replace(orders, least_kw=least_kw, most_kw=most_kw, tolerance_kwh=tolerance_kwh)
        return self._against_peaks(log, orders)
