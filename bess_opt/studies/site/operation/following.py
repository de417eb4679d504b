"""The step-by-step rule that carries out a controller's orders against what really happens.

In each step the battery measures its stored energy, the load and the PV, and nothing later. From weakest to strongest,
it heeds: the level that it aims for, the band of power, the energy that it keeps, the peak, the reserve that is sold,
the grid's limits, and its own limits.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from bess_opt.models.site import Site
from bess_opt.studies.site.design import Design
from bess_opt.studies.site.operation.batteries import Battery, no_load_loss_kw
from bess_opt.studies.site.operation.peaks import PeakGuard
from bess_opt.studies.site.operation.shaving import PeakShaving
from bess_opt.studies.site.schedule import Floats

_NOISE = 1e-9  # of the power rating


@dataclass(frozen=True, eq=False)
class Orders:
    """For the steps from now until `end`. Each series has an entry for each of them, or is one number for all."""

    end: int
    aim_kwh: Floats | float = np.nan  # the level at the end of the step; with NaN it stays where it is
    least_kw: Floats | float = -inf  # the band for the battery's power, which follows the load where it is narrow
    most_kw: Floats | float = inf
    keep_kwh: Floats | float = -inf  # it recharges up to this level, and goes below it only for a peak or a limit
    ceiling_kw: Floats | float = inf  # on the import
    shaving: PeakShaving | None = None  # it sets the energy to keep, and may raise the planned peak
    backup_kwh: Floats | float = 0.0  # AC
    expected_calls_kw: tuple[Floats | float, Floats | float] = (0.0, 0.0)  # out and in
    most_drawn_kwh: float = inf  # since the start of the series
    tolerance_kwh: float = inf  # further from its aim and from what it keeps, it asks for new orders
    grid_kw: Floats | None = None  # up to which PV is curtailed at a negative price; by default as far as pays


class Log:
    """What has happened before the step `now`. `reserves_kw` also holds what is sold for later."""

    def __init__(self, site: Site, pv_scale: float, stored_kwh: float) -> None:
        count, pv_kw = len(site.timestamps), site.pv_kw * pv_scale
        self.now, self.guard, self.drawn_kwh, self.drawn_today_kwh = 0, PeakGuard(site.rates), 0.0, 0.0
        self.scheduled_kw, self.battery_kw, self.curtail_to_kw, self.surprise_kwh = np.zeros((4, count))
        self.stored_kwh, self.reserves_kw = np.full(count + 1, stored_kwh), np.zeros((len(site.reserves), count))
        self.net_kw = site.load_kw - pv_kw
        self.metered_kw = self.net_kw + pv_kw.clip(0) * site.rates.sells_all_pv  # what is billed, with no battery


class Follower:
    def __init__(self, site: Site, design: Design, battery: Battery, log: Log) -> None:
        self._site, self._battery, self._log = site, battery, log
        self._ratings, storage = design.ratings, design.storage
        self._kept, self._hours = map(float, storage.decay(np.array(site.step_h)))
        self._empty_kwh, self._full_kwh = (soc * self._ratings.energy_kwh for soc in (storage.soc_min, storage.soc_max))
        self._daily_kwh = (storage.max_cycles_per_day or inf) * (self._full_kwh - self._empty_kwh)
        pv_kw = site.pv_kw * design.pv_scale
        self._allowed_kw, self._spare_kw = site.allowed_kw(storage, design.pv_scale), pv_kw.clip(0) * site.curtailable
        self._pv_kw, self._inverter = pv_kw, site.inverter and site.inverter.scaled(design.pv_scale)
        self._no_load_kw = no_load_loss_kw(design)
        self._ends_day = np.diff(site.rates.day, append=-1) != 0
        self._importing_pays = site.rates.least_import_price < 0

    def _table(self, orders: Orders) -> list[list[float]]:
        """A row for each step, in the order in which `follow` unpacks it."""
        site, log, (_, charge_kw, discharge_kw, into, out) = self._site, self._log, self._ratings
        steps, (calls_out_kw, calls_in_kw) = slice(log.now, orders.end), orders.expected_calls_kw
        up_kw = down_kw = up_kwh = down_kwh = given_kw = taken_kw = 0.0
        if site.reserves:
            reserves, held = site.reserves.part(steps), log.reserves_kw[:, steps]
            (up_kw, down_kw), (given_kw, taken_kw) = reserves.sold_kw(held), reserves.called_kw(held)
            following = log.reserves_kw.take(np.arange(log.now, orders.end) + 1, axis=1, mode="clip")
            up_kwh, down_kwh = np.maximum(reserves.headroom_kwh(held), reserves.headroom_kwh(following))
        net_kw = log.net_kw[steps]
        least_kw, most_kw, needed_kw = orders.least_kw, orders.most_kw, net_kw + down_kw - site.grid.most_import_kw
        if self._inverter:  # these bounds are on what the meter sees, and the clipped power comes on top
            inverter, pv_kw = self._inverter.part(steps), self._pv_kw[steps]
            least_kw, most_kw, needed_kw = (
                inverter.battery_kw(np.minimum(kw, self._allowed_kw[1][steps]), pv_kw)
                for kw in (least_kw, most_kw, needed_kw)
            )
        columns = (
            orders.aim_kwh,
            least_kw,
            most_kw,
            orders.keep_kwh,
            orders.ceiling_kw,
            log.metered_kw[steps] - calls_out_kw + calls_in_kw,
            self._empty_kwh + (orders.backup_kwh + up_kwh) / out,
            self._full_kwh - down_kwh * into,
            needed_kw,
            net_kw + self._spare_kw[steps] - up_kw + site.grid.most_export_kw,
            np.minimum(charge_kw - down_kw, self._allowed_kw[0][steps]),
            np.minimum(discharge_kw - up_kw, self._allowed_kw[1][steps]),
            calls_in_kw * into - calls_out_kw / out,
            given_kw,
            taken_kw,
            site.grid.most_import_kw - down_kw,
        )
        table = np.empty((len(net_kw), len(columns)))
        for place, column in enumerate(columns):
            table[:, place] = column
        rows: list[list[float]] = table.tolist()
        return rows

    def _power_kw(self, fall_kwh: float) -> float:
        """That lowers the stored energy by so much in a step."""
        _, _, _, into, out = self._ratings
        if fall_kwh > 0:
            return max(fall_kwh / self._hours * out - self._no_load_kw, 0.0)
        return fall_kwh / self._hours / into - self._no_load_kw

    def follow(self, orders: Orders) -> None:
        """Until the orders end, or the battery is too far from its aim."""
        log, battery, guard, power, step_h = (
            self._log,
            self._battery,
            self._log.guard,
            self._power_kw,
            self._site.step_h,
        )
        _, charge_kw, discharge_kw, into, out = self._ratings
        first, noise_kw, ceilings_kw, shaving = log.now, _NOISE * max(charge_kw, discharge_kw), [], orders.shaving
        for step, row in enumerate(self._table(orders), first):
            aim, least, most, keep, ceiling, metered, bottom, top, needed, room, most_in, most_out, *calls = row
            expected_kw, given_kw, taken_kw, import_limit = calls
            idle_kwh = self._kept * battery.stored_kwh + self._hours * expected_kw
            ceiling = min(ceiling, guard.ceiling_kw(step))
            spare_kwh = min(orders.most_drawn_kwh - log.drawn_kwh, self._daily_kwh - log.drawn_today_kwh)

            kw = power(idle_kwh - aim) if aim == aim else 0.0  # NaN alone differs from itself
            kw = min(max(kw, least), most)
            if shaving and metered > ceiling:
                ceiling = guard.ceiling_kw(step, shaving.rise_kw(step, idle_kwh - bottom))
            if shaving:
                wanted_kwh = idle_kwh - self._hours * kw * (1 / out if kw > 0 else into)
                keep = bottom + shaving.keep_kwh(step, idle_kwh - bottom, wanted_kwh - bottom)
            kw = max(min(kw, power(idle_kwh - keep)), metered - ceiling)
            kw = min(max(kw, power(idle_kwh - top)), power(idle_kwh - bottom))
            kw = min(max(kw, needed), room)
            kw = min(max(kw, power(idle_kwh - self._full_kwh)), power(idle_kwh - self._empty_kwh))
            kw = max(min(kw, most_out, max(spare_kwh * out / step_h - given_kw, 0.0)), -most_in)
            kw = 0.0 if abs(kw) < noise_kw else kw

            out_kw, in_kw = max(kw, 0.0) + given_kw, max(-kw, 0.0) + taken_kw
            delivered_kw = battery.deliver(step, out_kw, in_kw)
            seen_kw = delivered_kw  # by the meter
            if self._inverter and delivered_kw < 0:
                seen_kw += self._inverter.part(step).gain_kw(delivered_kw, self._pv_kw[step])
            guard.record(step, log.metered_kw[step] - seen_kw)
            gave_kw = min(out_kw, delivered_kw + in_kw)
            drawn_kwh = (gave_kw + self._no_load_kw) / out * step_h if gave_kw > 0 else 0.0
            log.drawn_kwh += drawn_kwh
            log.drawn_today_kwh = 0.0 if self._ends_day[step] else log.drawn_today_kwh + drawn_kwh
            log.scheduled_kw[step], log.battery_kw[step], log.stored_kwh[step + 1] = (
                kw,
                seen_kw,
                battery.stored_kwh,
            )
            log.surprise_kwh[step] = self._hours * (taken_kw * into - given_kw / out - expected_kw)
            ceilings_kw.append(min(ceiling, import_limit))
            if max(aim - battery.stored_kwh, battery.stored_kwh - max(aim, keep)) > orders.tolerance_kwh:
                break
        log.now = first + len(ceilings_kw)
        done = slice(first, log.now)
        as_far_as_pays_kw = np.where(self._importing_pays[done], ceilings_kw, 0.0)
        log.curtail_to_kw[done] = as_far_as_pays_kw if orders.grid_kw is None else orders.grid_kw[: len(ceilings_kw)]
