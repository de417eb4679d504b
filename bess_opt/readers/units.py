"""Units: finding them in headers, and converting to Hz, kW, A and degrees Celsius."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bess_opt.readers.options import Quantity
from bess_opt.readers.origin import Origin, shown


@dataclass(frozen=True)
class _Unit:
    """canonical = (value - zero) * scale, and divided by the step in hours for an amount `per_interval`."""

    quantity: Quantity
    scale: float = 1.0
    zero: float = 0.0
    per_interval: bool = False


_UNITS = {
    "Hz": _Unit("frequency"),
    "kW": _Unit("power"),
    "W": _Unit("power", 1e-3),
    "MW": _Unit("power", 1e3),
    "kWh": _Unit("power", per_interval=True),
    "Wh": _Unit("power", 1e-3, per_interval=True),
    "MWh": _Unit("power", 1e3, per_interval=True),
    "A": _Unit("current"),
    "C": _Unit("temperature"),
    "K": _Unit("temperature", zero=273.15),
    "F": _Unit("temperature", 5 / 9, zero=32.0),
}
CANONICAL: dict[Quantity, str] = {"frequency": "Hz", "power": "kW", "current": "A", "temperature": "C"}
_SPELLINGS = {name.lower(): name for name in _UNITS} | {
    **{"hertz": "Hz", "watt": "W", "watts": "W", "kilowatt": "kW", "kilowatts": "kW", "amps": "A", "ampere": "A"},
    **{"degc": "C", "celsius": "C", "degk": "K", "kelvin": "K", "degf": "F", "fahrenheit": "F"},
}
# Known only so that a column in one of them is refused, and not read in the default or the stated unit.
_OTHER = re.compile(r"[km]?(?:va|varh?|v|ah)|gwh?|[km](?:a|hz|j)|%|pu|.*/m2|(?:eur|usd|gbp|ct|[€$£])/.*", re.IGNORECASE)
_MEASURED_IN = {"W": ("power", "load"), "A": ("current",), "V": ("voltage",)} | dict.fromkeys(
    "CKF", ("temp", "temperature")
)
_PLAUSIBLE_C = (-80.0, 100.0)


def unit_named(text: str) -> str | None:
    """The unit that the whole of `text` names, in its usual spelling if it is one that can be converted."""
    text = _plain(text).strip("[](){} ")
    if text in ("mW", "mWh"):  # Milliwatts: the one place where letter case matters.
        return text
    return _SPELLINGS.get(text.lower()) or (text if _OTHER.fullmatch(text) else None)


def _plain(text: str) -> str:
    # The ordinal sign and the ring often stand in for the degree sign.
    text = unicodedata.normalize("NFKC", re.sub("[\u00ba\u02da]", "°", text))
    return re.sub(r"(?:°|deg(?:rees?)?)[ _.]*([cfk])(?![a-z])", r" deg\1", text, flags=re.IGNORECASE)


def units_in(header: str, quantity: Quantity) -> list[str]:
    """The units that a column's name gives. One in brackets outranks any in the rest of the name."""
    header = _plain(header)
    if bracketed := [unit for text in re.findall(r"[\[({](.*?)[\])}]", header) if (unit := unit_named(text))]:
        return bracketed
    # A unit after a number is a rating, as in "50 kW charger".
    name = re.sub(r"(?<![\w.])[\d.]+ ?[kKM]?Wh?\b", "", header).strip()
    words = re.findall(r"\w*[€$£]/\w+|(?:eur|usd|gbp|ct)/\w+|\w+/m2|[^\W_]+", name, re.IGNORECASE)
    found = [unit for word in words if (unit := unit_named(word)) and _is_unit_in_a_name(unit, word, quantity)]
    # A lone letter is often a label, as in "Phase A" or "f", unless it follows the name of what it measures.
    if found or not (letter := re.search(r"(.*?)([_/, ]*| in )([a-z])$", name, re.IGNORECASE)):
        return found
    stem, joint, unit = letter[1].lower(), letter[2], letter[3].upper()
    if stem.endswith(_MEASURED_IN.get(unit, ())) or (joint.strip() and measures(unit, quantity)):
        return [unit]
    return []


def _is_unit_in_a_name(unit: str, word: str, quantity: Quantity) -> bool:
    # Two letters such as VA or MA are more often a place than a unit.
    two_letters = (
        unit in _UNITS or unit in ("mW", "GW", "gw") or (quantity == "current" and unit.lower() in ("ma", "ka"))
    )
    return len(word) > 2 or (len(word) == 2 and two_letters)


def measures(unit: str, quantity: Quantity) -> bool:
    return unit in _UNITS and _UNITS[unit].quantity == quantity


def choose_unit(
    column: str, found: Iterable[str], stated: str | None, default: str | None, quantity: Quantity, origin: Origin
) -> str:
    """The one unit on which the input (`found`) and the setting (`stated`) agree."""
    choices = ", ".join(unit for unit in _UNITS if measures(unit, quantity))
    setting = None if stated is None else unit_named(stated) or ""
    if setting is not None and not measures(setting, quantity):
        raise origin.error(f"unit = {stated!r} is not a unit of {quantity}; choose from {choices}")
    units = list(dict.fromkeys(found))
    label = f"column {shown(column)}"
    if len(units) > 1:
        raise origin.error(f"{label} is marked as both {units[0]} and {units[1]}; correct the file")
    if units and not measures(units[0], quantity):
        raise origin.error(f"{label} is in {units[0]}, but {quantity} is read in {choices}; convert it, or set column")
    if units and setting and setting != units[0]:
        raise origin.error(f"{label} is in {units[0]} but unit = {stated!r}; remove unit, or correct the one in error")
    if unit := (units[0] if units else setting or default):
        return unit
    raise origin.error(f"{label} does not give its unit; set unit to one of {choices}")


def to_canonical(values: NDArray[np.float64], name: str, step_s: float, origin: Origin) -> NDArray[np.float64]:
    """A new array of `values` in the canonical unit."""
    unit = _UNITS[name]
    with np.errstate(over="ignore"):
        converted = (values - unit.zero) * (unit.scale * (3600 / step_s if unit.per_interval else 1))
    if not (finite := np.isfinite(converted)).all():
        row = int(finite.argmin())
        raise origin.error(f"{values[row]:g} {name} is not a finite {unit.quantity}; correct it", row=row)
    low, high = _PLAUSIBLE_C
    if unit.quantity == "temperature" and (outside := (converted < low) | (converted > high)).any():
        row = int(outside.argmax())
        problem = f"{values[row]:g} {name} is outside {low:g} to {high:g} C"
        raise origin.error(f"{problem}; correct it, or set unit to C, K or F", row=row)
    if unit.per_interval:
        origin.notes.append(f"{name} per interval, converted to mean kW")
    return converted
