"""The designs that one combination allows, as points for the search.

A point holds series, parallel and modules for each pack; then the DC link's modules and voltage, where there is
one; then the lead share, the SoC band and the SoC gain, where there are two packs.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bess_opt.errors import InputError
from bess_opt.models import ratings
from bess_opt.models.milp.bank import StringOption
from bess_opt.models.performance import plant_kw
from bess_opt.models.physics.expressions import Expr
from bess_opt.models.physics.pack import PackDesign, PackKind
from bess_opt.models.physics.plant import Design
from bess_opt.models.physics.power_split import nominal_shares
from bess_opt.schema.case import Range
from bess_opt.schema.codesign import CodesignCase, Combination
from bess_opt.solvers.kernel.trees import Batched
from bess_opt.solvers.nsga2 import Variable

Floats = NDArray[np.float64]

MAX_SERIES_COUNTS = 2000
_LINK_STEP_V = 10.0
_SLACK = 1e-9


def _variable(value: float | Range) -> Variable:
    if isinstance(value, Range) and value.min < value.max:
        return Variable(value.min, value.max, value.step)
    fixed = value.min if isinstance(value, Range) else value
    return Variable(fixed, fixed)


def _fewest(need: Expr, each: Expr) -> Expr:
    return np.ceil(need / each - _SLACK)


@dataclass(frozen=True)
class Strings:
    """Every count in series that fits one pack's converter."""

    options: tuple[StringOption, ...]
    efficient: tuple[StringOption, ...]  # those that can meet the converter's min_efficiency

    def figure(self, name: str, series: Floats) -> Floats:
        by_count = np.array([getattr(option, name) for option in self.options], dtype=float)
        return np.asarray(by_count[series.astype(int) - self.options[0].series])


class Space:
    def __init__(self, case: CodesignCase, combination: Combination) -> None:
        self.case, self.combination, self.plant = case, combination, case.plant(combination)
        self.link_voltage, self.max_link_modules = Variable(0, 0), 0
        if inverter := self.plant.inverter:
            whole = Range(min=inverter.min_voltage_v or 0, max=inverter.max_voltage_v or 0, step=_LINK_STEP_V)
            self.link_voltage = _variable(case.dc_link.voltage_v if case.dc_link else whole)
            self.max_link_modules = math.ceil(case.requirement.power_kw / inverter.power_kw) + 1
        self.strings = [self._strings(kind) for kind in self.plant.kinds]

    def _strings(self, kind: PackKind) -> Strings:
        cell, converter, need = kind.cell, kind.converter, self.case.requirement
        assert converter is not None
        volts = (converter.min_voltage_v or 0, converter.max_voltage_v or 0)
        counts = ratings.series_counts(cell, (need.soc_min, need.soc_max), volts)
        if len(counts) > MAX_SERIES_COUNTS:
            raise InputError(
                f"{volts[0]:g} to {volts[1]:g} V allows {len(counts):,} counts in series, above the limit of "
                f"{MAX_SERIES_COUNTS:,}; narrow the converter's voltage window"
            )
        if not counts:
            return Strings((), ())

        def rate(series: Expr) -> tuple[Expr, ...]:
            link_ends = (self.link_voltage.low, self.link_voltage.high)
            lowest = (ratings.lowest_efficiency(converter, series * cell.nominal_voltage_v, v) for v in link_ends)
            return ratings.string_kw(kind, series), ratings.module_kw(kind, series), *lowest

        string_kw, module_kw, *lowest = Batched(rate, 0)(np.array(counts))
        options = tuple(
            StringOption(
                series=series,
                string_kwh=series * cell.energy_kwh,
                string_kw=kw,
                string_cost=series * cell.energy_kwh * (cell.cost_per_kwh or 0),
                module_kw=each_kw,
                module_cost=converter.power_kw * (converter.cost_per_kw or 0),
                # Enough for the whole power or the whole energy; one more module, as it may lower the losses.
                max_parallel=math.ceil(max(need.max_energy_kwh / (series * cell.energy_kwh), need.power_kw / kw)),
                max_modules=math.ceil(need.power_kw / each_kw) + 1,
            )
            for series, kw, each_kw in zip(counts, string_kw.tolist(), module_kw.tolist(), strict=True)
        )
        passes = np.max(lowest, axis=0) >= (converter.min_efficiency or 0)
        return Strings(options, tuple(option for option, ok in zip(options, passes, strict=True) if ok))

    @cached_property
    def variables(self) -> list[Variable]:
        found = []
        for strings in self.strings:
            first, last = strings.options[0], strings.options[-1]
            most_parallel = max(1, math.floor(self.case.requirement.max_energy_kwh / first.string_kwh + _SLACK))
            most_modules = max(option.max_modules for option in strings.options)
            found += [Variable(first.series, last.series), Variable(1, most_parallel), Variable(1, most_modules)]
        if self.plant.inverter:
            found += [Variable(1, self.max_link_modules), self.link_voltage]
        if len(self.strings) > 1:
            control = self.case.control
            found += [_variable(control.lead_share), _variable(control.soc_band), _variable(control.soc_gain)]
        return found

    def _decode(self, point: tuple[Expr, ...]) -> Design:
        need, kinds = self.case.requirement, self.plant.kinds
        sizes, rest = [point[3 * index : 3 * index + 3] for index in range(len(kinds))], point[3 * len(kinds) :]
        link_modules, link_v = rest[:2] if self.plant.inverter else (0, 0)
        lead_share, soc_band, soc_gain = rest[-3:] if len(kinds) > 1 else (None, 0, 0)
        ratings_kw = [ratings.pack_kw(kind, *size) for kind, size in zip(kinds, sizes, strict=True)]
        shares = nominal_shares(ratings_kw, self.plant.longest_lived, lead_share)
        packs = (
            PackDesign(
                series, parallel, modules, kind.cell.initial_soh, need.soc_min, need.soc_max, need.initial_soc, share
            )
            for kind, (series, parallel, modules), share in zip(kinds, sizes, shares, strict=True)
        )
        return Design(tuple(packs), link_v, link_modules, soc_band, soc_gain)

    @cached_property
    def _decoder(self) -> Batched[Design]:
        return Batched(self._decode, (0,) * len(self.variables))

    def designs(self, points: Floats) -> Design:
        return self._decoder(tuple(points.T))

    @cached_property
    def _plant_kw(self) -> Batched[Floats]:
        return Batched(lambda kw, link: plant_kw(self.plant, list(kw), link), (0,) * len(self.strings), 0)

    def repair(self, points: Floats) -> Floats:
        """Move points into the narrow band of allowed energy, then add modules until they carry the power."""
        need, points, packs = self.case.requirement, points.copy(), range(len(self.strings))
        series, parallel, modules = (points.T[offset : 3 * len(packs) : 3] for offset in range(3))
        string_kwh, string_kw, module_kw = (
            np.array([self.strings[pack].figure(name, series[pack]) for pack in packs])
            for name in ("string_kwh", "string_kw", "module_kw")
        )
        finest_first = sorted(packs, key=lambda pack: self.strings[pack].options[0].string_kwh)
        for pack in [*finest_first, finest_first[0]]:
            others_kwh = (parallel * string_kwh).sum(axis=0) - parallel[pack] * string_kwh[pack]
            most = np.floor((need.max_energy_kwh - others_kwh) / string_kwh[pack] + _SLACK)
            fewest = _fewest(need.energy_kwh - others_kwh, string_kwh[pack])
            parallel[pack] = np.maximum(np.minimum(np.maximum(parallel[pack], fewest), most), 1)

        cells_kw = parallel * string_kw
        for pack in packs:
            packs_kw = np.minimum(cells_kw, modules * module_kw)
            wanted_kw = np.minimum(need.power_kw - packs_kw.sum(axis=0) + packs_kw[pack], cells_kw[pack])
            modules[pack] = np.maximum(modules[pack], _fewest(wanted_kw, module_kw[pack]))
        if inverter := self.plant.inverter:
            off_link_kw = self._plant_kw(tuple(np.minimum(cells_kw, modules * module_kw)), 0)
            link = points.T[3 * len(packs)]
            link[:] = np.maximum(link, _fewest(need.power_kw - off_link_kw, inverter.power_kw))
        return points
