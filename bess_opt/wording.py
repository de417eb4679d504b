"""Numbers and designs in plain words, alike in the terminal and in the report."""

from collections.abc import Mapping, Sequence
from typing import Any

WINDOW_RULES = {
    "typical": "of the stretches whose throughput is nearest the record's mean, the one of median energy swing",
    "hardest": "the stretch with the largest energy swing",
    "whole": "the whole record",
}

BOUNDS = {
    "runtime_data": "the highest current with a known runtime",
    "discharge_current": "the discharge current",
    "depth": "the depth of discharge",
    "charging_energy": "the charging energy of one battery",
    "available_energy_low": "the charging energy of the bank",
}
"""The lower bounds on an off-grid bank's count."""


def amount(value: float) -> str:
    """Three significant figures, or whole numbers where those are more."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{float(f'{value:.3g}'):g}" if abs(value) >= 1e-4 else "0"


def percent(fraction: float) -> str:
    if 0 < fraction < 1e-5:
        return "under 0.001 %"
    return f"{round(100 * fraction, 1):g} %" if abs(fraction) >= 0.01 else f"{float(f'{100 * fraction:.2g}'):g} %"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def money(value: float, currency: str | None) -> str:
    figure = f"{value:,.0f}" if abs(value) >= 99.5 else f"{round(value, 2) + 0.0:.2f}"
    return f"{figure} {currency}" if currency else figure


def duration(hours: float) -> str:
    if hours >= 48:
        return f"{amount(hours / 24)} days"
    return f"{amount(hours)} h" if hours >= 1 else f"{amount(hours * 60)} min"


def life_words(years: float) -> str:
    return "over 100 years" if years > 100 else f"{amount(years)} years"


_CELL_NAMES = {"lto": "LTO", "lfp": "LFP", "nmc": "NMC", "lfp_second_life": "second-life LFP"}
_LONGEST_NAME = 24


def cell_words(name: str) -> str:
    """A cell's name for a sentence. A user's long name is cut short; the tables have it whole."""
    return _CELL_NAMES.get(name) or (name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…")


def _cells(pack: Mapping[str, Any]) -> str:
    return f"{pack['cell']} {pack['series']}s{pack['parallel']}p"


def _behind(pack: Mapping[str, Any]) -> str:
    return f" behind {pack['modules']} x {pack['converter']}" if pack["converter"] else ""


def pack_words(pack: Mapping[str, Any]) -> str:
    return f"{_cells(pack)} ({amount(pack['energy_kwh'])} kWh){_behind(pack)}"


def battery_words(design: Mapping[str, Any]) -> str:
    """Of a `dispatch` or `size` study."""
    size = f"{amount(design['energy_kwh'])} kWh and {amount(design['power_kw'])} kW"
    if not design["cell"]:
        return size
    link = f" and {count(design['dc_link']['modules'], 'inverter')}" if design["dc_link"] else ""
    return f"{size} ({_cells(design)}{_behind(design)}{link})"


def design_words(design: Mapping[str, Any]) -> str:
    link = design["dc_link"]
    on_link = f", with {count(link['modules'], 'inverter')} on a {link['voltage_v']:.0f} V DC link" if link else ""
    return " and ".join(map(pack_words, design["packs"])) + on_link


def reading_words(reading: Mapping[str, Any]) -> list[str]:
    """How a series was understood, a line for each matter."""
    origin = {"generated": "A profile that comes with bess-opt", "memory": "Given in memory"}.get(reading["origin"])
    zone = reading["timezone"] or "wall-clock time"
    gaps = f"with {reading['filled_steps']:,} filled in gaps" if "filled_steps" in reading else "with no gaps"
    return [
        origin or f"{reading['file']}, column {reading['column']}, in {reading['input_unit']}",
        f"{reading['steps']:,} steps of {reading['step_s']:g} s, {gaps}, from {reading['start']} to "
        f"{reading['end']} ({zone})",
        f"Minimum {reading['min']:.6g}, mean {reading['mean']:.6g}, maximum {reading['max']:.6g} {reading['unit']}",
        *reading["notes"],
    ]


def units_words(units: int, name: str) -> str:
    """So many units of a product."""
    return f"{units} x {name}" if units > 1 else name
