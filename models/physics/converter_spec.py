"""What describes a converter. A stage has a grid side and a battery side; its rating is on the grid side."""

from typing import Self

from pydantic import Field, model_validator

from bess_opt.models.physics.expressions import check_table
from bess_opt.models.spec import Celsius, Count, Fraction, NonNegative, Number, Positive, PositiveFraction, Source, Spec

MAX_MAP_ENTRIES = 2000


class EfficiencyMap(Spec):
    """Efficiency with one row for each battery-side voltage and one column for each load."""

    load: tuple[Positive, ...]
    voltage_v: tuple[Positive, ...] | None = None
    discharge: tuple[tuple[PositiveFraction, ...], ...]
    charge: tuple[tuple[PositiveFraction, ...], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.voltage_v is None and max(len(self.discharge), len(self.charge or ())) > 1:
            raise ValueError("a map with several rows needs voltage_v, one voltage for each row")
        check_table("voltage_v", self.voltage_v or (0,), discharge=self.discharge, charge=self.charge)
        for name, rows in (("discharge", self.discharge), ("charge", self.charge or ())):
            for row in rows:
                check_table("load", self.load, **{f"a row of {name}": row})
        if self.load[-1] > 2:
            raise ValueError(
                f"load is a fraction of rated power; for {self.load[-1]:g} %, write {self.load[-1] / 100:g}"
            )
        if len(self.load) * len(self.discharge) > MAX_MAP_ENTRIES:
            raise ValueError(f"a map takes at most {MAX_MAP_ENTRIES} entries in each direction")
        return self


class LossCurve(Spec):
    """Loss / rated power = no_load + linear x load + quadratic x load^2, at each battery-side voltage."""

    voltage_v: tuple[Positive, ...]
    no_load: tuple[NonNegative, ...]
    linear: tuple[Number, ...]
    quadratic: tuple[NonNegative, ...]
    charge_factor: Positive = 1.0
    link_voltage_v: tuple[Positive, ...] | None = None
    link_factor: tuple[Positive, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_table("voltage_v", self.voltage_v, no_load=self.no_load, linear=self.linear, quadratic=self.quadratic)
        if (self.link_voltage_v is None) != (self.link_factor is None):
            raise ValueError("link_voltage_v and link_factor go together")
        if self.link_voltage_v is not None:
            check_table("link_voltage_v", self.link_voltage_v, link_factor=self.link_factor)
        for volts, k0, k1, k2 in zip(self.voltage_v, self.no_load, self.linear, self.quadratic, strict=True):
            if k0 + k1 + k2 > 0.25:
                raise ValueError(f"at {volts:g} V the full-load loss is {k0 + k1 + k2:g} of rated power, above 0.25")
            if k1 < 0 and k1**2 > 4 * k0 * k2:
                raise ValueError(f"at {volts:g} V the loss turns negative")
        return self


class Switches(Spec):
    """The power MOSFETs of one module, with their factors from MIL-HDBK-217F section 6.4."""

    count: Count
    thermal_resistance_k_per_w: Positive  # of one switch, from junction to ambient
    worst_ambient_c: Celsius = 45.0
    max_junction_c: Celsius = 175.0
    base_failures_per_million_h: Positive = 0.012
    application_factor: Positive = 10.0
    quality_factor: Positive = 5.5
    environment_factor: Positive = 6.0


class Stage(Spec):
    """One module of a conversion stage. The modules that run share their load equally."""

    description: str | None = None
    power_kw: Positive
    efficiency: PositiveFraction | None = None
    efficiency_map: EfficiencyMap | None = None
    loss_curve: LossCurve | None = None
    shedding_load: Fraction = 0.0  # modules switch off to keep the others at this load; with 0 all run
    min_voltage_v: Positive | None = None
    max_voltage_v: Positive | None = None
    cost_per_kw: NonNegative | None = None
    switches: Switches | None = None
    sources: dict[str, Source] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_stage(self) -> Self:
        if sum(losses is not None for losses in (self.efficiency, self.efficiency_map, self.loss_curve)) != 1:
            raise ValueError("give exactly one of efficiency, efficiency_map and loss_curve")
        self.require_order("min_voltage_v", "max_voltage_v")
        return self


class Converter(Stage):
    """The stage at a pack's terminals. With an `inverter`, it feeds a DC link that the inverter joins to the grid."""

    max_current_a: Positive | None = None
    min_efficiency: PositiveFraction | None = None  # battery to grid and back, each way, from half to full load
    inverter: Stage | None = None

    @model_validator(mode="after")
    def _check_link(self) -> Self:
        if self.inverter and None in (self.inverter.min_voltage_v, self.inverter.max_voltage_v):
            raise ValueError("the inverter needs min_voltage_v and max_voltage_v, the range of its DC link")
        if self.loss_curve and self.loss_curve.link_factor and not self.inverter:
            raise ValueError("loss_curve.link_factor needs an inverter, or there is no DC link")
        if self.inverter and self.inverter.loss_curve and self.inverter.loss_curve.link_factor:
            raise ValueError("the inverter's voltage_v is the link voltage already; remove its link_factor")
        return self
