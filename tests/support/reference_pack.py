"""A pack as a differential-algebraic system, solved tightly by SciPy. It shares no code with the product."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def factor(cell, name, axis, value):
    table = cell.get(f"resistance_by_{name}")
    return np.interp(value, table[axis], table["factor"]) if table else 1.0


def solve(cell, count, soh, initial_soc, segments, dc_power_w):
    """`segments` holds (seconds, AC kW, ambient C); `dc_power_w(ac_w, cell_volts)` is the converter.

    Returns SoC, temperature and the pack's heat in kWh at the end of each segment.
    """
    ohms = np.array([branch["r_ohm"] for branch in cell["rc"]])
    taus = np.array([branch["tau_s"] for branch in cell["rc"]])

    def rates(_, state, ac_kw, ambient_c):
        soc, celsius, _, *flows = state
        flows = np.array(flows)
        slow = (
            factor(cell, "soc", "soc", soc)
            * factor(cell, "temperature", "temperature_c", celsius)
            * factor(cell, "soh", "soh", soh)
        )
        ocv = np.interp(soc, cell["ocv"]["soc"], cell["ocv"]["voltage_v"])

        def scale(amps):
            return slow * factor(cell, "c_rate", "c_rate", amps / cell["capacity_ah"])

        def mismatch(amps):
            volts = ocv - scale(amps) * (cell["r0_ohm"] * amps + ohms @ flows)
            return count * volts * amps - dc_power_w(1000 * ac_kw, volts)

        amps = brentq(mismatch, -3 * cell["capacity_ah"], 3 * cell["capacity_ah"], xtol=1e-12)
        heat = scale(amps) * (cell["r0_ohm"] * amps**2 + ohms @ flows**2)
        warming = (heat - cell["cooling_w_per_k"] * (celsius - ambient_c)) / (
            cell["mass_kg"] * cell["specific_heat_j_per_kg_k"]
        )
        return [-amps / (3600 * cell["capacity_ah"] * soh), warming, count * heat / 3.6e6, *((amps - flows) / taus)]

    state, ends = [initial_soc, segments[0][2], 0.0, *np.zeros(len(taus))], []
    for seconds, *held in segments:
        state = solve_ivp(rates, (0, seconds), state, args=held, method="LSODA", rtol=1e-9, atol=1e-11).y[:, -1]
        ends.append(state[:3])
    return np.array(ends)
