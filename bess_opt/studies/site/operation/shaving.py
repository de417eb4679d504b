"""Guards a planned peak, and the limit on imports, against a forecast that is wrong.

A plan spends the battery's last kWh on the load that it expects. Were the load a little higher, the battery would run
empty before the peak had passed, and the whole month's saving would be lost. So the controller keeps a margin of energy
before a peak, and during one it lets the import rise in time. Energies here are stored, and count from the lowest level
to which a peak may take the battery.
"""

from itertools import accumulate

import numpy as np

from bess_opt.models.site import Site
from bess_opt.models.tariff.terms import Rates
from bess_opt.studies.site.design import Design
from bess_opt.studies.site.operation.outlook import Outlook
from bess_opt.studies.site.operation.peaks import PeakGuard
from bess_opt.studies.site.schedule import Floats

_LOOK_AHEAD_H = 16.0
_FIRST_DAY_H = 8.0  # for which the present load is taken to last, until a whole day is known
_RENEWAL_H = 2.0  # of the margin
_RECORD_DAY = 0.1  # of the import limit: by so much a day may pass the worst outcome, and the limit still hold
_RISES = np.linspace(0, 1, 33)[:, None]  # that are tried, as shares of what would leave the battery idle


def peak_price(rates: Rates, step: int) -> float:
    """The most that one more kW in a single peak can add to the bill of that step's month."""
    total, month = 0.0, int(rates.month[step])
    for charge in rates.demand:
        if terms := charge.terms.get(month):
            dearest = max(accumulate([terms.price, *(extra for _, extra in terms.tiers)]))
            total += (max(dearest, 0.0) + terms.overrun_price) / charge.highest[month]
    return total


class PeakShaving:
    """It serves one plan, which starts at the step `first` and expects the site and the reserves that are given."""

    def __init__(
        self,
        site: Site,
        design: Design,
        outlook: Outlook,
        guard: PeakGuard,
        plan: tuple[int, Site, Floats],
        wear_per_kwh: float,
    ) -> None:
        self._site, self._design, self._outlook, self._guard = site, design, outlook, guard
        (self._first, expected, reserves_kw), (energy_kwh, _, discharge_kw, into, out) = plan, design.ratings
        self._full_kwh: float = energy_kwh * design.storage.window
        if site.reserves:
            self._full_kwh -= into * float(np.max(expected.reserves.headroom_kwh(reserves_kw)[1]))
        rates, metered_kw = expected.rates, outlook.metered_kw(expected.load_kw, expected.pv_kw)
        surplus_price = np.where(metered_kw < -site.grid.most_export_kw, 0.0, rates.export_price)
        cheapest = np.minimum(rates.import_price, np.where(metered_kw < 0, surplus_price, np.inf)).min()
        # What a kWh that is left over saves in later charging. As the series ends, that is nothing.
        emptying_h = max(_LOOK_AHEAD_H, self._full_kwh / max(discharge_kw, 1e-9))
        left_h = (len(site.timestamps) - self._first - np.arange(len(metered_kw))) * site.step_h
        later = np.where(left_h > emptying_h, cheapest / into, 0.0)
        wear_per_kwh += design.storage.flat_wear_per_kwh
        self._buying_costs = (rates.import_price / into - later).tolist()
        self._holding_costs = (rates.import_price * out - wear_per_kwh * (left_h > emptying_h) - later).tolist()
        self._renewed, self._needs_kwh, self._worth_per_kwh = range(0), np.empty((0, 0)), 0.0
        self._for_limit_kwh = np.empty(0)

    def _until(self, step: int, hours: float) -> int:
        return min(step + max(round(hours / self._site.step_h), 1), len(self._site.timestamps))

    def _needed_kwh(self, metered_kw: Floats, levels_kw: Floats | float) -> Floats:
        """At the start of each step, the energy that holds the import at these levels from then on.

        The battery recharges below them. What lies beyond its power needs no energy, as it cannot be shaved.
        """
        _, charge_kw, discharge_kw, into, out = self._design.ratings
        most_in_kw = charge_kw if self._design.storage.grid_charging else (-metered_kw).clip(0, charge_kw)
        kw = np.minimum(np.maximum(metered_kw - levels_kw, -most_in_kw), discharge_kw)
        drawn_kwh = kw * np.where(kw > 0, self._site.step_h / out, self._site.step_h * into)
        so_far_kwh = drawn_kwh.cumsum(axis=-1)
        most_kwh = np.maximum.accumulate(so_far_kwh[..., ::-1], axis=-1)[..., ::-1]
        return np.asarray(np.maximum(most_kwh - so_far_kwh + drawn_kwh, 0))

    def rise_kw(self, step: int, stored_kwh: float) -> float:
        """By how much the import must exceed its planned levels, for so much energy to last on the latest forecast."""
        if self._outlook.knows_a_day(step):
            metered_kw = self._outlook.latest_kw(step, self._until(step, _LOOK_AHEAD_H))
        else:
            metered_kw = self._outlook.latest_kw(step, step + 1).repeat(self._until(step, _FIRST_DAY_H) - step)
        levels_kw = self._guard.levels_kw(slice(step, step + len(metered_kw)))
        if metered_kw[0] <= levels_kw[0] or self._needed_kwh(metered_kw, levels_kw)[0] <= stored_kwh:
            return 0.0
        rises_kw = _RISES * (metered_kw[0] - levels_kw[0])
        needed_kwh = self._needed_kwh(metered_kw, levels_kw + rises_kw)[:, 0]
        return float(np.interp(-stored_kwh, -needed_kwh, rises_kw[:, 0]))

    def _renew(self, step: int) -> None:
        """Finds the energy that each outcome needs, and what each kWh that is lacking then adds to the bill."""
        self._renewed, self._worth_per_kwh = range(step, self._until(step, _RENEWAL_H)), 0.0
        steps = slice(step + 1, self._until(step, _LOOK_AHEAD_H))
        levels_kw, limit_kw = self._guard.levels_kw(steps), self._site.grid.import_limit_kw
        self._for_limit_kwh = np.zeros(len(levels_kw))
        if not len(levels_kw) or (limit_kw is None and np.isinf(levels_kw).all()):
            return
        if not len(outcomes_kw := self._outlook.outcomes_kw(step, steps.stop)):
            outcomes_kw = np.full((1, len(levels_kw)), np.finfo(float).max)  # no error is known yet
        if limit_kw is not None:
            self._for_limit_kwh = self._needed_kwh(outcomes_kw, (1 - _RECORD_DAY) * limit_kw).max(axis=0)
        above = np.sort((outcomes_kw > levels_kw).sum(axis=1))
        if len(above := above[above > 0]):
            self._needs_kwh = np.sort(self._needed_kwh(outcomes_kw, levels_kw), axis=0)
            self._worth_per_kwh = peak_price(self._site.rates, step) / (above[len(above) // 2] * self._site.step_h)

    def _margin_kwh(self, step: int, cost_per_kwh: float) -> float:
        """The last kWh of it is needed just often enough to be worth that cost. The limit is kept at any cost."""
        if cost_per_kwh <= 1e-12:
            return self._full_kwh
        if step not in self._renewed:
            self._renew(step)
        if (ahead := step - self._renewed.start) >= len(self._for_limit_kwh):
            return 0.0
        margin_kwh = self._for_limit_kwh[ahead]
        if self._worth_per_kwh > cost_per_kwh:
            rank = round((1 - cost_per_kwh / self._worth_per_kwh) * (len(self._needs_kwh) - 1))
            margin_kwh = max(margin_kwh, self._needs_kwh[rank, ahead])
        return min(float(margin_kwh), self._full_kwh)

    def keep_kwh(self, step: int, stored_kwh: float, wanted_kwh: float) -> float:
        """The least energy with which to end a step that starts with `stored_kwh`, if the plan wants to end it so."""
        if wanted_kwh >= self._full_kwh:
            return self._full_kwh
        keep_kwh = self._margin_kwh(step, self._buying_costs[step - self._first])
        if keep_kwh < stored_kwh > wanted_kwh:
            return min(self._margin_kwh(step, self._holding_costs[step - self._first]), stored_kwh)
        return keep_kwh
