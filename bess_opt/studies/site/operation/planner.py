"""Makes a controller's plans, each from where the battery and the meter stand, and keeps the latest for each step."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bess_opt.errors import InfeasibleError
from bess_opt.models.milp.reuse import Structure
from bess_opt.models.site import Site
from bess_opt.models.storage import past_band
from bess_opt.models.tariff.meter import Meter, read_meter
from bess_opt.solvers.linear.engine import SolverError
from bess_opt.solvers.linear.outcome import Budget
from bess_opt.studies.site.design import Design
from bess_opt.studies.site.operation.following import Log
from bess_opt.studies.site.operation.limits import backup_kwh, throughput_kwh, within_reach
from bess_opt.studies.site.operation.outlook import Known, Outlook
from bess_opt.studies.site.operation.solving import Planned, Situation, solve
from bess_opt.studies.site.operation.window import Frame, WindowModel
from bess_opt.studies.site.schedule import Floats

_MOST_MODELS = 32  # kept for windows of different lengths or blocks


class Promises(NamedTuple):
    """What a plan is not free to choose."""

    sold_until: tuple[int, ...]  # each reserve is sold for the steps before this
    traded_until: int = 0  # and so is energy
    ends_empty: bool = False  # at the end of its forecasts, if it can


class Planner:
    """Where the bill has monthly terms, a plan runs on to the end of the month in which its forecasts end, and one
    model serves that month. Otherwise a plan ends with its forecasts, and one model serves every window of its shape.

    The public series hold the latest plan for each step. `exact` plans use binaries against simultaneous charging and
    discharging. Any other is followed by its stored energy, which nets the two.
    """

    _latest: Situation

    def __init__(
        self,
        site: Site,
        design: Design,
        outlook: Outlook,
        budget: Callable[[], Budget],
        *,
        wear_per_kwh: float = 0.0,
        exact: bool = False,
    ) -> None:
        self._site, self._design, self._outlook, self._budget = site, design, outlook, budget
        self._wear_per_kwh, self._exact, self._monthly = wear_per_kwh, exact, not site.rates.bills_each_step_alone
        self._models: dict[Hashable, WindowModel] = {}
        self._structure = Structure()
        self._window, self._past, count = slice(0, 0), Meter.blank(site.rates), len(site.timestamps)
        self._depths_kwh = [depth * design.ratings.energy_kwh for depth, _ in design.storage.deep_wear()]
        self._fills_kwh, self._filled_until = tuple(self._depths_kwh), 0
        self.scheduled_kw, self.stored_kwh, self.grid_kw, self.pv_kw, self.backup_kwh = np.zeros((5, count))
        self.reserves_kw, self._called_up, self._called_down = np.zeros((3, len(site.reserves), count))
        self.plans, self.binaries, self.timed_out = 0, 0, False

    def _metered(self, log: Log, start: int, end: int) -> tuple[Floats, Floats]:
        """The import and the PV's output: as they were before now, and as they are planned after."""
        site, done = self._site, slice(start, max(min(log.now, end), start))
        uncurtailed_kw = log.net_kw[done] - log.battery_kw[done]
        grid_kw = uncurtailed_kw.clip(-site.grid.most_export_kw) if site.curtailable else uncurtailed_kw
        pv_kw = (site.pv_kw[done] * self._design.pv_scale - grid_kw + uncurtailed_kw).clip(0)
        return np.append(grid_kw, self.grid_kw[done.stop : end]), np.append(pv_kw, self.pv_kw[done.stop : end])

    def _meter(self, log: Log, start: int, end: int) -> Meter:
        return read_meter(self._site.rates.part(slice(start, end)), *self._metered(log, start, end))

    def expected_meter(self, log: Log) -> Meter:
        """What will have been recorded by the end of the latest plan."""
        return self._past.then(self._meter(log, self._window.start, self._window.stop))

    def expected_site(self) -> Site:
        """By the latest plan, from its first step to the end of its forecasts."""
        return self._latest.site.part(self._latest.near.start, self._latest.near.stop)

    def expected_calls_kw(self, log: Log, steps: slice) -> tuple[Floats, Floats]:
        """Out and in, on the reserve that is sold."""
        held_kw = log.reserves_kw[:, steps]
        return (held_kw * self._called_up[:, steps]).sum(axis=0), (held_kw * self._called_down[:, steps]).sum(axis=0)

    def _band_fills_kwh(self, log: Log, first: int) -> tuple[float, ...]:
        def after(fills_kwh: tuple[float, ...], levels_kwh: Floats) -> tuple[float, ...]:
            kept, hours = self._design.storage.decay(np.array(self._site.step_h))
            intake_kwh = (levels_kwh[1:] - kept * levels_kwh[:-1]) / hours * self._site.step_h
            pairs = zip(self._depths_kwh, fills_kwh, strict=True)
            return tuple(past_band(intake_kwh, depth, fill)[1] for depth, fill in pairs)

        self._fills_kwh = after(self._fills_kwh, log.stored_kwh[self._filled_until : log.now + 1])
        self._filled_until = log.now
        return after(self._fills_kwh, np.append(log.stored_kwh[log.now], self.stored_kwh[log.now : first]))

    def _situation(self, log: Log, known: Known, near: slice, promises: Promises) -> Situation:
        site, design, first, start, end = self._site, self._design, near.start, self._window.start, self._window.stop
        expected, past = self._outlook.site(known, start, near.stop, end), slice(0, first - start)
        load_kw, pv_kw = expected.load_kw - expected.pv_kw.clip(max=0), expected.pv_kw.clip(0)
        load_kw[past] = pv_kw[past] = 0
        if self._monthly:
            grid_kw, pv_kw[past] = self._metered(log, start, first)
            load_kw[past] = grid_kw + pv_kw[past]
        needs_kwh = backup_kwh(site, known.measured, start, end)
        if self._exact and site.backup:
            needs_kwh[: near.stop - start] = site.backup.energy_kwh[start + 1 : near.stop + 1]
        steps, sold_until = np.arange(start, end), np.reshape(promises.sold_until, (-1, 1))
        to_give_kwh = float(self.scheduled_kw[log.now : first].clip(0).sum()) * site.step_h
        drawn_kwh = log.drawn_kwh + to_give_kwh / design.ratings.discharge_efficiency
        return Situation(
            site=replace(expected, load_kw=load_kw, pv_kw=pv_kw),
            near=slice(first - start, near.stop - start),
            stored_kwh=float(log.stored_kwh[first] if first == log.now else self.stored_kwh[first - 1]),
            band_fills_kwh=self._band_fills_kwh(log, first) if self._depths_kwh else (),
            throughput_kwh=throughput_kwh(site, design, end) - drawn_kwh,
            drawn_today_kwh=log.drawn_today_kwh * (first == log.now),
            backup_kwh=needs_kwh,
            available=self._outlook.available(known, start, end),
            sold_kw=np.where(steps < sold_until, log.reserves_kw[:, start:end], np.nan),
            traded_kw=np.where(
                (first <= steps) & (steps < promises.traded_until), self.scheduled_kw[start:end], np.nan
            ),
            ends_empty=promises.ends_empty,
            stays_full=bool(site.rates.demand or (self._exact and design.product.ageing_model)),
        )

    def _move_window(self, log: Log, known: Known, near: slice) -> None:
        """It starts with a day, so that it cuts no window of the meter."""
        site, rates, days = self._site, self._site.rates, self._outlook.days
        if not self._monthly:
            self._window = slice(days.start(days.of(near.start)), near.stop)
        elif near.stop > self._window.stop:
            start, end = days.start(days.of(log.now)), np.searchsorted(rates.month, rates.month[near.stop - 1], "right")
            self._window, self._past = (
                slice(start, int(end)),
                self._meter(log, 0, start) if start else Meter.blank(rates),
            )
            if end < len(site.timestamps) and (rates.net_metering or any(year.minimum for year in rates.years)):
                self._past = self._past.then(self._outlook.later_meter(known, int(end)))

    def _model(self, now: Situation, one_way: NDArray[np.bool_] | None) -> WindowModel:
        """One that is kept, if it fits."""
        site, last_soc = now.site, within_reach(self._site, self._design, self._window.stop)
        numbers = (site.rates.day, *(market.block for market in site.reserves))
        shape = (last_soc, one_way is None, *((one - one[0]).tobytes() for one in numbers))
        key = None if self._monthly else shape
        model = self._models.pop(key, None)
        if model and one_way is None and model.frame.past is self._past and model.fits(site, now.available, now.near):
            return self._models.setdefault(key, model)
        if len(self._models) >= _MOST_MODELS:
            del self._models[next(iter(self._models))]
        has_power = self._monthly or self._outlook.has_power or bool(self._outlook.auxiliary_kw)
        frame = Frame(self._past, last_soc, has_power, bool(self._site.backup), self._monthly, one_way)
        return self._models.setdefault(key, WindowModel(frame, site, self._design, now.available, self._structure))

    def _solve(self, now: Situation) -> Planned:
        one_way = np.zeros(len(now.backup_kwh), dtype=bool)
        while True:
            model = self._model(now, one_way.copy() if one_way.any() else None)
            planned = solve(model, now, self._design, self._wear_per_kwh, self._budget())
            if not (self._exact and (planned.overlaps & ~one_way)[now.near].any()):
                self.binaries += int(one_way.sum())
                return planned
            one_way[now.near] |= (planned.overlaps | now.site.negative_price)[now.near]

    def plan(self, log: Log, known: Known, near: slice, promises: Promises) -> Planned:
        """`near` runs from the first step that can be changed to the end of the forecasts."""
        self._move_window(log, known, near)
        now = self._situation(log, known, near, promises)
        try:
            planned = self._solve(now)
        except SolverError as error:
            when = self._site.timestamps[near.start]
            raise InfeasibleError(f"the solver failed in the plan from {when}: {error}") from None
        steps, ahead = slice(near.start, self._window.stop), slice(now.near.start, None)
        for name in ("scheduled_kw", "stored_kwh", "reserves_kw", "grid_kw", "pv_kw"):
            getattr(self, name)[..., steps] = getattr(planned, name)[..., ahead]
        self.backup_kwh[steps] = now.backup_kwh[ahead]
        for up, down, market in zip(self._called_up, self._called_down, now.site.reserves, strict=True):
            up[steps], down[steps] = market.called_up[ahead], market.called_down[ahead]
        self._latest = now
        self.plans, self.timed_out = self.plans + 1, self.timed_out or planned.timed_out
        return planned
