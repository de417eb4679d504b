"""The site as a controller expects it, from what is known at the time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bess_opt.inputs.operation import ControllerInputs
from bess_opt.models.forecasts import Extras, PowerForecast, PriceForecast
from bess_opt.models.reserves import ReserveMarket, Reserves
from bess_opt.models.site import Site
from bess_opt.models.tariff.meter import Meter, read_meter
from bess_opt.models.tariff.times import seconds_of
from bess_opt.studies.site.design import Design
from bess_opt.studies.site.formulation import available
from bess_opt.studies.site.schedule import Floats, auxiliary_kw

_CALL_DAYS = 28


class Days:
    """The local days of a site's series, counted from 0."""

    def __init__(self, site: Site) -> None:
        self._day, wall = site.rates.day, site.timestamps.tz_localize(None)
        seconds = (wall - wall.normalize()).total_seconds().to_numpy()
        self._seconds = np.maximum.accumulate(86_400 * self._day + seconds)
        self.count = int(self._day[-1]) + 1
        self._starts = np.searchsorted(self._day, np.arange(self.count + 1)).tolist()

    def of(self, step: int) -> int:
        return int(self._day[step])

    def start(self, day: int) -> int:
        """Its first step, or the end of the series."""
        return int(self._starts[min(day, self.count)])

    def steps_at(self, clock: str, *, later: bool) -> list[int]:
        """For each day, the step that starts at that time. If none does, the one after, or else the one before."""
        instants = 86_400 * np.arange(self.count) + seconds_of(clock)
        steps = np.searchsorted(self._seconds, instants, "left" if later else "right") - (not later)
        found: list[int] = steps.clip(0).tolist()
        return found


@dataclass(frozen=True)
class Known:
    """The first step that is not known, of each kind of series."""

    measured: int  # load, PV, temperature, and calls on reserve
    prices: int
    reserve_prices: tuple[int, ...]
    own_forecasts: int  # the user's forecasts reach this far


def _repeated(values: Floats, count: int, period: int) -> Floats:
    """Lengthened by its own last `period` steps."""
    return (
        values if len(values) == count else np.concatenate([values, np.resize(values[-period:], count - len(values))])
    )


class Forecasts:
    """Of each of a site's series. They depend on no battery, so all the runs of a study share them."""

    def __init__(self, site: Site, given: ControllerInputs) -> None:
        self.given, axis, step_s = given, site.timestamps, 3600 * site.step_h
        unclipped_kw = site.pv_kw + (site.inverter.clipped_kw if site.inverter else 0)
        powers = {"load": (site.load_kw, given.has_load), "pv": (unclipped_kw, given.has_pv)}
        self.powers = {
            name: PowerForecast(axis, values, step_s, given.extras.get(name, Extras()))
            for name, (values, present) in powers.items()
            if present
        }
        prices = {
            **given.spot.series,
            **{name: site.reserves.markets[at].price for at, name in given.reserve_series.items()},
        }
        self.prices = {
            name: PriceForecast(axis, values, step_s, given.extras.get(name, Extras()))
            for name, values in prices.items()
        }


class Outlook:
    def __init__(self, site: Site, design: Design, forecasts: Forecasts) -> None:
        self._site, self._given, self._pv_scale, self.days = site, forecasts.given, design.pv_scale, Days(site)
        self._day, self.auxiliary_kw = max(round(24 / site.step_h), 1), auxiliary_kw(design)
        self._powers, self._prices = forecasts.powers, forecasts.prices
        self._called = [market.is_called for market in site.reserves]
        self._available = (available(site, [design.product]) or (None,))[0]

    @property
    def has_power(self) -> bool:
        return bool(self._powers)

    def knows_the_load(self, now: int) -> bool:
        return all(one.knows_anything(now) for one in self._powers.values())

    def own_forecasts_until(self, now: int) -> int:
        """Each day's forecast by the user is known on the day before."""
        return self.days.start(self.days.of(now) + 2)

    def knows_a_day(self, now: int) -> bool:
        return all(one.knows_a_day(now) for one in self._powers.values())

    def _power_kw(self, name: str, known: Known, start: int, near_end: int, end: int) -> Floats:
        if name not in self._powers:
            return np.zeros(end - start)
        forecast = self._powers[name]
        near = forecast.expected(known.measured, start, near_end, known.own_forecasts)
        return np.concatenate([near, forecast.stand_in(known.measured, near_end, end)])

    def _price(self, name: str, until: int, known: Known, start: int, near_end: int, end: int) -> Floats:
        last = min(near_end, max(known.own_forecasts, until))
        return _repeated(self._prices[name].expected(until, start, last, known.own_forecasts), end - start, self._day)

    def _market(
        self, index: int, market: ReserveMarket, known: Known, start: int, near_end: int, end: int
    ) -> ReserveMarket:
        """Calls that follow a frequency record are expected at their recent mean, which is renewed each week."""
        whole = self._site.reserves.markets[index]
        if name := self._given.reserve_series.get(index):
            market = replace(market, price=self._price(name, known.reserve_prices[index], known, start, near_end, end))
        if whole.terms.refused_share and known.measured < near_end:  # the plan must not count on later offers in full
            later = market.block > whole.block[known.own_forecasts - 1]
            market = replace(market, price=market.price * (1 - whole.terms.refused_share * later))
        if whole.terms.activation_share is not None or not self._called[index] or known.measured >= near_end:
            return market
        day = known.measured // self._day
        until = (day - day % 7 or day) * self._day
        up, down = (
            np.full(end - start, calls[max(until - _CALL_DAYS * self._day, 0) : until].mean() if until else 0.0)
            for calls in (whole.called_up, whole.called_down)
        )
        return replace(market, called_up=up, called_down=down)

    def site(self, known: Known, start: int, near_end: int, end: int) -> Site:
        """The steps from `start` to `end`, with the PV at its scale. From `near_end` on, earlier days stand in."""
        part, span, spot = self._site.part(start, end), (start, near_end, end), self._given.spot
        prices = {name: self._price(name, known.prices, known, *span) for name in spot.series}
        pv_kw, inverter = self._power_kw("pv", known, *span) * self._pv_scale, None
        if part.inverter:
            pv_kw, inverter = part.inverter.scaled(self._pv_scale).split(pv_kw)
        return replace(
            part,
            load_kw=self._power_kw("load", known, *span) + self.auxiliary_kw,
            pv_kw=pv_kw,
            inverter=inverter,
            rates=spot.repriced(part.rates, slice(start, end), prices),
            reserves=Reserves(tuple(self._market(*pair, known, *span) for pair in enumerate(part.reserves))),
            backup=None,
        )

    def metered_kw(self, load_kw: Floats, pv_kw: Floats) -> Floats:
        """What would be billed with no battery."""
        return load_kw - (pv_kw.clip(max=0) if self._site.rates.sells_all_pv else pv_kw)

    def _metered_by(self, step: int, forecast: Callable[[PowerForecast, int], Floats]) -> Floats:
        """`forecast` takes that of the load or the PV, and the step to which the user's own reaches."""
        own_until, inverter = self.own_forecasts_until(step), self._site.inverter
        load_kw, pv_kw = (
            forecast(self._powers[name], own_until) if name in self._powers else np.zeros(1) for name in ("load", "pv")
        )
        pv_kw = inverter.split(pv_kw)[0] if inverter else pv_kw
        return self.metered_kw(load_kw + self.auxiliary_kw, pv_kw * self._pv_scale)

    def latest_kw(self, step: int, end: int) -> Floats:
        """What is billed with no battery: as it is measured in this step, and as it is then expected until `end`."""
        return self._metered_by(step, lambda one, own_until: one.latest(step, end, own_until))

    def outcomes_kw(self, step: int, end: int) -> Floats:
        """What else may be billed with no battery after this step: a row for each recent day that had a forecast."""
        found = self._metered_by(step, lambda one, own_until: one.outcomes(step, end, own_until))
        return np.asarray(found[~np.isnan(found[:, 0])])

    def usual_day(self, start: int, end: int, days: int) -> Site:
        """The day from `start` to `end`, at the mean prices of so many days before it."""
        part, spot = self._site.part(start, end), self._given.spot
        prices = {name: self._prices[name].mean_day(start, end, days) for name in spot.series}
        return replace(part, rates=spot.repriced(part.rates, slice(start, end), prices))

    def available(self, known: Known, start: int, end: int) -> tuple[Floats, Floats] | None:
        """The share of its power that temperature leaves the pack, in and out. The last day is expected again."""
        if not self._available:
            return None
        into, out = (
            _repeated(shares[: min(max(known.measured, 1), end)], end, self._day)[start:] for shares in self._available
        )
        return into, out

    def later_meter(self, known: Known, first: int) -> Meter:
        """A guess at the energy from `first` to the series' end, which decides the worth of credit rolled over."""
        site, spot, count = self._site, self._given.spot, len(self._site.timestamps)
        load_kw, pv_kw = (
            self._powers[name].typical(known.measured, first, count)
            if name in self._powers
            else np.zeros(count - first)
            for name in ("load", "pv")
        )
        means = {name: np.full(count - first, self._prices[name].recent_mean(known.prices)) for name in spot.series}
        rates, pv_kw = (
            spot.repriced(site.rates.part(slice(first, count)), slice(first, count), means),
            pv_kw * self._pv_scale,
        )
        return replace(
            read_meter(rates, load_kw + self.auxiliary_kw - pv_kw, pv_kw), peaks_kw=Meter.blank(rates).peaks_kw
        )
