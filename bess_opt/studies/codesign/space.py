"""The designs that one combination allows, as points for the search.

A point holds series, parallel and modules for each pack; then the DC link's modules and voltage, where there is
one; then the lead share, the SoC band and the SoC gain, where there are two packs.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from bess_opt.errors import InputError
from bess_opt.models.milp.bank import StringOption
from bess_opt.models.physics import ratings
from bess_opt.models.physics.expressions import Expr
from bess_opt.models.physics.pack import PackDesign, PackProduct
from bess_opt.models.physics.plant import Design
from bess_opt.models.physics.power_split import nominal_shares
from bess_opt.schema.case import Range
from bess_opt.solvers.kernel.trees import Batched
from bess_opt.solvers.search.variables import Variable
from bess_opt.studies.codesign.case import CodesignCase, Combination
from bess_opt.studies.codesign.objectives import TOLERANCE, inefficiency

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

MAX_SERIES_COUNTS = 2000
_LINK_STEP_V = 10.0


def _variable(value: float | Range) -> Variable:
    if isinstance(value, Range) and value.min < value.max:
        return Variable(value.min, value.max, value.step)
    fixed = value.min if isinstance(value, Range) else value
    return Variable(fixed, fixed)


def _fewest(need: Floats, each: Floats | float) -> Floats:
    return np.asarray(np.maximum(np.ceil(need / each), 1))


@dataclass(frozen=True)
class Strings:
    """Every count in series that fits one pack's converter."""

    options: tuple[StringOption, ...]
    efficient: tuple[StringOption, ...]  # those that can meet the converter's min_efficiency
    product: PackProduct
    _passes: dict[complex, bool] = field(default_factory=dict)  # by series count and link voltage

    @cached_property
    def _by_count(self) -> Floats:
        return np.array([(option.string_kwh, option.string_kw, option.module_kw) for option in self.options]).T.copy()

    def figures(self, series: Floats) -> Floats:
        """The kWh and kW of a string, and the kW of a module."""
        return np.asarray(self._by_count.take(series.astype(int) - self.options[0].series, axis=1))

    @cached_property
    def _inefficiency(self) -> Batched[Floats]:
        return Batched(partial(inefficiency, self.product), 0, 0)

    def keep_efficiency(self, series: Floats, link_v: Floats) -> Flags:
        """Whether each keeps the converter's `min_efficiency`. A search asks about the same few again and again."""
        pairs = (series + 1j * link_v).tolist()
        if (new := np.array(list(set(pairs).difference(self._passes)))).size:
            passes = self._inefficiency(new.real, new.imag) <= TOLERANCE
            self._passes.update(zip(new.tolist(), passes.tolist(), strict=True))
        return np.array([self._passes[pair] for pair in pairs], dtype=bool)


Shared = dict[tuple[str, str, Variable], Strings]
"""By the cell, the converter and the range of the link's voltage."""


class Space:
    def __init__(self, case: CodesignCase, combination: Combination, shared: Shared | None = None) -> None:
        """Spaces of one case that are given the same `shared` work out each cell behind each converter once."""
        self.case, self.combination, self.plant = case, combination, case.plant(combination)
        self.link_voltage, self.max_link_modules = Variable(0, 0), 0
        if inverter := self.plant.inverter:
            whole = Range(min=inverter.min_voltage_v or 0, max=inverter.max_voltage_v or 0, step=_LINK_STEP_V)
            self.link_voltage = _variable(case.dc_link.voltage_v if case.dc_link else whole)
            self.max_link_modules = math.ceil(case.requirement.power_kw / inverter.power_kw) + 1
        shared = {} if shared is None else shared
        names = [(*part, self.link_voltage) for part in zip(combination.cells, combination.converters, strict=True)]
        for name, product in zip(names, self.plant.products, strict=True):
            shared[name] = shared.get(name) or self._strings(product)
        self.strings = [shared[name] for name in names]
        self.link = 3 * len(self.strings)  # the place of the DC link's modules in a point
        self._least_kw = case.requirement.power_kw * (1 - TOLERANCE)

    def _strings(self, product: PackProduct) -> Strings:
        cell, converter, need = product.cell, product.converter, self.case.requirement
        assert converter is not None
        volts = (converter.min_voltage_v or 0, converter.max_voltage_v or 0)
        counts = ratings.series_counts(cell, (need.soc_min, need.soc_max), volts)
        if len(counts) > MAX_SERIES_COUNTS:
            raise InputError(
                f"{volts[0]:g} to {volts[1]:g} V allows {len(counts):,} counts in series, above the limit of "
                f"{MAX_SERIES_COUNTS:,}; narrow the converter's voltage window"
            )
        if not counts:
            return Strings((), (), product)

        def rate(series: Expr) -> tuple[Expr, ...]:
            link_ends = (self.link_voltage.low, self.link_voltage.high)
            lowest = (ratings.lowest_efficiency(converter, series * cell.nominal_voltage_v, v) for v in link_ends)
            return ratings.string_kw(product, series), ratings.module_kw(product, series), *lowest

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
        return Strings(options, tuple(option for option, ok in zip(options, passes, strict=True) if ok), product)

    @cached_property
    def variables(self) -> list[Variable]:
        found = []
        for strings in self.strings:
            first, last = strings.options[0], strings.options[-1]
            most_parallel = max(
                1, math.floor(self.case.requirement.max_energy_kwh * (1 + TOLERANCE) / first.string_kwh)
            )
            most_modules = max(option.max_modules for option in strings.options)
            found += [Variable(first.series, last.series), Variable(1, most_parallel), Variable(1, most_modules)]
        if self.plant.inverter:
            found += [Variable(1, self.max_link_modules), self.link_voltage]
        if len(self.strings) > 1:
            control = self.case.control
            found += [_variable(control.lead_share), _variable(control.soc_band), _variable(control.soc_gain)]
        return found

    def _decode(self, point: tuple[Expr, ...]) -> Design:
        need, products = self.case.requirement, self.plant.products
        sizes, rest = [point[3 * index : 3 * index + 3] for index in range(len(products))], point[3 * len(products) :]
        link_modules, link_v = rest[:2] if self.plant.inverter else (0, 0)
        lead_share, soc_band, soc_gain = rest[-3:] if len(products) > 1 else (None, 0, 0)
        ratings_kw = [ratings.pack_kw(product, *size) for product, size in zip(products, sizes, strict=True)]
        shares = nominal_shares(ratings_kw, self.plant.longest_lived, lead_share)
        packs = (
            PackDesign(
                series, parallel, modules, product.cell.initial_soh, need.soc_min, need.soc_max, need.initial_soc, share
            )
            for product, (series, parallel, modules), share in zip(products, sizes, shares, strict=True)
        )
        return Design(tuple(packs), link_v, link_modules, soc_band, soc_gain)

    @cached_property
    def _decoder(self) -> Batched[Design]:
        return Batched(self._decode, (0,) * len(self.variables))

    def designs(self, points: Floats) -> Design:
        return self._decoder(tuple(points.T))

    def sizes(self, points: Floats) -> Floats:
        """A view of the series, parallel and module counts, each by pack and point."""
        return points.T[: self.link].reshape(len(self.strings), 3, len(points)).swapaxes(0, 1)

    def figures(self, points: Floats) -> Floats:
        """Those of `Strings.figures`, each by pack and point."""
        found = np.empty((3, len(self.strings), len(points)))
        for pack, strings in enumerate(self.strings):
            found[:, pack] = strings.figures(points[:, 3 * pack])
        return found

    def energies_kwh(self, points: Floats) -> Floats:
        return np.asarray(self.sizes(points)[1] * self.figures(points)[0])

    def efficient(self, points: Floats) -> Flags:
        """Whether each keeps its converters' `min_efficiency`."""
        link_v = points[:, self.link + 1] if self.plant.inverter else np.zeros(len(points))
        packs = zip(self.strings, self.sizes(points)[0], strict=True)
        return np.asarray(np.all([strings.keep_efficiency(series, link_v) for strings, series in packs], axis=0))

    def parallel_ends(self, points: Floats, pack: int) -> tuple[Floats, Floats]:
        """The fewest and the most strings of one pack that bring the energy within its limits."""
        need, parallel, string_kwh = self.case.requirement, self.sizes(points)[1], self.figures(points)[0]
        others_kwh = (parallel * string_kwh).sum(axis=0) - parallel[pack] * string_kwh[pack]
        fewest = _fewest(need.energy_kwh * (1 - TOLERANCE) - others_kwh, string_kwh[pack])
        return fewest, np.floor((need.max_energy_kwh * (1 + TOLERANCE) - others_kwh) / string_kwh[pack])

    def _packs_kw(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The power of each pack, of its cells alone, and of one of its modules."""
        (_, parallel, modules), (_, string_kw, module_kw) = self.sizes(points), self.figures(points)
        return np.minimum(parallel * string_kw, modules * module_kw), parallel * string_kw, module_kw

    def fewest_modules(self, points: Floats, pack: int) -> tuple[Floats, Flags]:
        """To carry what the other pack leaves of the power, or all that the cells can; and whether that is enough."""
        packs_kw, cells_kw, module_kw = self._packs_kw(points)
        wanted_kw = self._least_kw - packs_kw.sum(axis=0) + packs_kw[pack]
        return _fewest(np.minimum(wanted_kw, cells_kw[pack]), module_kw[pack]), wanted_kw <= cells_kw[pack]

    def fewest_inverters(self, points: Floats) -> Floats:
        assert self.plant.inverter is not None
        off_link_kw = self._packs_kw(points)[0][[not product.on_link for product in self.plant.products]].sum(axis=0)
        return _fewest(self._least_kw - off_link_kw, self.plant.inverter.power_kw)

    def repair(self, points: Floats) -> Floats:
        """Move points into the narrow band of allowed energy, then add modules until they carry the power."""
        points, packs = points.copy(), range(len(self.strings))
        _, parallel, modules = self.sizes(points)
        finest_first = sorted(packs, key=lambda pack: self.strings[pack].options[0].string_kwh)
        for pack in [*finest_first, finest_first[0]]:
            parallel[pack] = np.maximum(np.clip(parallel[pack], *self.parallel_ends(points, pack)), 1)
        for pack in packs:
            modules[pack] = np.maximum(modules[pack], self.fewest_modules(points, pack)[0])
        if self.plant.inverter:
            points[:, self.link] = np.maximum(points[:, self.link], self.fewest_inverters(points))
        if len(packs) > 1:  # with no gain, every band is the same design
            points[points[:, -1] == 0, -2] = self.variables[-2].low
        return points

    def admitted(self, points: Floats) -> Floats:
        """The points, repaired, less those that still break a limit which needs no simulation."""
        points = self.repair(points)
        (fewest, most), parallel = self.parallel_ends(points, 0), points[:, 1]
        powerful = self._packs_kw(points)[0].sum(axis=0) >= self._least_kw
        return points.compress((fewest <= parallel) & (parallel <= most) & powerful & self.efficient(points), axis=0)
