"""The fits behind the values that the catalogue marks as fitted. The catalogue's tests repeat them.

Print them, with their errors:  python tests/support/catalogue_fits.py FOLDER_OF_MEASURED_DATA
"""

import sys
from pathlib import Path
from pprint import pprint

import numpy as np
import pandas as pd
from scipy.optimize import brentq, least_squares, nnls
from scipy.stats import norm

TAUS_S = (10.0, 200.0)
STAGE_LIMIT = 0.98
LTO_OHM = 0.0015  # assumed
SOC = np.linspace(0, 1, 1001)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def fit_ocv(volts, knots):
    """Least squares on a broken line; the error is taken from 10 to 90 % SoC."""
    hats = np.column_stack([np.interp(SOC, knots, row) for row in np.eye(len(knots))])
    points = np.linalg.lstsq(hats, volts, rcond=None)[0]
    return {"soc": knots, "voltage_v": points}, rms((hats @ points - volts)[100:901])


def fit_factors(points, knots):
    """Resistance as a product of broken lines in SoC, temperature and C-rate, each 1 at 50 %, 25 C and rest."""
    references = {"soc": 0.5, "temperature_c": 25, "c_rate": 0}
    cuts = np.cumsum([len(axis) for axis in knots.values()])[:-1]

    def tables(logs):
        raw = dict(zip(knots, np.split(np.exp(logs), cuts), strict=True))
        return {name: values / np.interp(references[name], knots[name], values) for name, values in raw.items()}

    def misfit(x):
        factors = [np.interp(points[name], knots[name], values) for name, values in tables(x[1:]).items()]
        return x[0] + np.log(np.prod(factors, axis=0) / points["ohm"])

    found = least_squares(misfit, np.zeros(1 + sum(map(len, knots.values()))), xtol=1e-12, ftol=1e-12)
    fitted = {
        f"resistance_by_{name.removesuffix('_c')}": {name: knots[name], "factor": f}
        for name, f in tables(found.x[1:]).items()
    }
    return np.exp(found.x[0]), fitted, rms(found.fun)


def samsung_points(data):
    table = pd.read_csv(data / "cells/NMC_Samsung_LabTest_cell_00_Ri.csv").iloc[1:-1]  # the edge rows are copies
    tests = [(t, way * c / 4) for way in (-1, 1) for t in (5, 15, 25, 35) for c in range(1, 7)]
    return pd.concat(
        pd.DataFrame({"soc": table["SOC"], "temperature_c": t, "c_rate": c, "ohm": table.iloc[:, 3 + index] / 1000})
        for index, (t, c) in enumerate(tests)
    )


def sony_points(data):
    table = pd.read_csv(data / "cells/CLFP_Sony_US26650_Rint.csv").iloc[1:-1]  # edge rows and 60 C are copies
    tests = {2: (10, -1), 3: (25, -1), 4: (40, -1), 6: (10, 1), 7: (25, 1), 8: (40, 1)}
    return pd.concat(
        pd.DataFrame({"soc": table["SOC"], "temperature_c": t, "c_rate": c, "ohm": table.iloc[:, column]})
        for column, (t, c) in tests.items()
    )


def branch_shares(data):
    """R0 and the two branches as shares of their sum, from the Leaf cell's pulses between its hour-long rests."""
    test = pd.read_csv(data / "cells/nissan_leaf_cell_hppc_25C.csv")
    seconds, amps, volts = test["Time(s)"].to_numpy(), -test["Current(A)"].to_numpy(), test["Voltage(V)"].to_numpy()
    spans = np.diff(seconds, prepend=0)
    flows = np.zeros((len(test), len(TAUS_S)))
    for row in range(1, len(test)):
        flows[row] = amps[row] + (flows[row - 1] - amps[row]) * np.exp(-spans[row] / np.array(TAUS_S))
    charge = np.cumsum(amps * spans)
    rested = np.flatnonzero((amps[1:] > 25) & (np.abs(amps[:-1]) < 1))[1:-1]  # the steep ends are left out
    used = slice(rested[0], rested[-1])
    drop = (np.interp(charge, charge[rested], volts[rested]) - volts)[used]
    currents = np.column_stack([amps, flows])[used]
    weights = np.sqrt(np.minimum(spans[used], 1))
    ohms = nnls(currents * weights[:, None], drop * weights)[0]
    return ohms / ohms.sum(), rms(currents @ ohms - drop)


def circuit(whole_ohm, shares):
    r0, *branches = whole_ohm * shares
    return {"r0_ohm": r0, "rc": [{"r_ohm": r, "tau_s": tau} for r, tau in zip(branches, TAUS_S, strict=True)]}


def fit_cells(data):
    shares, pulse_error = branch_shares(data)
    nmc = pd.read_csv(data / "cells/NMC_Samsung_LabTest_cell_00_OCV.csv")
    lfp = pd.read_csv(data / "cells/CLFP_Sony_US26650_OCV.csv").sort_values("SOC")
    nmc_ocv, nmc_error = fit_ocv(np.interp(SOC, nmc.iloc[:, 5] / 100, nmc.iloc[:, 6]), [0, 0.04, 0.25, 0.5, 0.75, 1])
    lfp_ocv, lfp_error = fit_ocv(np.interp(SOC, lfp["SOC"], lfp["OCV"]), [0, 0.015, 0.085, 0.38, 0.7, 0.8, 0.995, 1])
    nmc_knots = {"soc": [0.05, 0.3, 0.95], "temperature_c": [5, 15, 25, 35], "c_rate": [-1.5, 0, 1.5]}
    lfp_knots = {"soc": [0.1, 0.2, 0.9], "temperature_c": [10, 25, 40], "c_rate": [-0.05, 0.05]}
    nmc_ohm, nmc_factors, nmc_misfit = fit_factors(samsung_points(data), nmc_knots)
    lfp_ohm, lfp_factors, lfp_misfit = fit_factors(sony_points(data), lfp_knots)
    cells = {
        "nmc": {"ocv": nmc_ocv, **circuit(nmc_ohm * 94 / 51, shares), **nmc_factors},
        "lto": {**circuit(LTO_OHM, shares), **nmc_factors},
        "lfp": {"ocv": lfp_ocv, **circuit(lfp_ohm * 3 / 280, shares), **lfp_factors},
        "lfp_second_life": {"ocv": lfp_ocv, **circuit(lfp_ohm * 3 / 20, shares), **lfp_factors},
    }
    errors = {
        "ocv_v": {"nmc": nmc_error, "lfp": lfp_error},
        "log_resistance": {"nmc": nmc_misfit, "lfp": lfp_misfit},
        "leaf_pulses_v": pulse_error,
    }
    return cells, errors


def powers(load):
    return np.vander(np.asarray(load, dtype=float), 3, increasing=True)


def at_limit(terms, charge_factor, limit):
    """Scale loss terms until the worst efficiency from half to full load, which is in charge, is just above `limit`."""
    load = np.linspace(0.5, 1, 11)
    worst = (powers(load) @ terms.T / load[:, None]).max() * charge_factor
    return terms * brentq(lambda scale: 1 - scale * worst - limit - 1e-5, 0, 10)


def curve(volts, terms, charge_factor):
    return {"voltage_v": volts, "charge_factor": charge_factor} | dict(
        zip(("no_load", "linear", "quadratic"), terms.T, strict=True)
    )


def fit_converters(data):
    test = pd.read_csv(data / "converters/inverter_fit_snl_meas.csv")
    load, ratio = (test["ac_power"] / 333e3).to_numpy(), (1 / test["efficiency"] - 1).to_numpy()
    columns = np.hstack([powers(load), powers(load) * test[["dc_voltage"]].to_numpy()]) / load[:, None]
    solution = np.linalg.lstsq(columns, ratio, rcond=None)[0]
    inverter = np.array([solution[:3] + solution[3:] * volts for volts in (700, 800)])

    table = pd.read_csv(data / "converters/sinamics_S120_efficiency.csv").iloc[50:]
    table_load = table.index.to_numpy() / 1000
    table_ratio = (1 / table["Discharging"] - 1).to_numpy()
    table_columns = powers(table_load) / table_load[:, None]
    shape = np.linalg.lstsq(table_columns, table_ratio, rcond=None)[0]
    charge = float(((1 - table["Charging"]) * table_load).sum() / (table_ratio * table_load).sum())
    link = inverter[1].sum() / inverter[0].sum()

    def chopper(volts):
        """Assumed: the terms that grow with load follow the battery current, not the power."""
        return shape * powers([volts[0] / v for v in volts])

    low, high = [100, 140, 200], [300, 400]
    inverter = at_limit(inverter, charge, STAGE_LIMIT)
    both_stages = at_limit(chopper(low), charge, STAGE_LIMIT) + inverter.mean(axis=0)
    on_link = curve(high, at_limit(chopper(high), charge * link, STAGE_LIMIT), charge)
    converters = {
        "pcs1": {"loss_curve": curve(low, at_limit(both_stages, charge, STAGE_LIMIT**2), charge)},
        "pcs2": {
            "loss_curve": on_link | {"link_voltage_v": [700, 800], "link_factor": [1, link]},
            "inverter": {"loss_curve": curve([700, 800], inverter, charge)},
        },
    }
    errors = {
        "inverter": rms(1 / (1 + columns @ solution) - test["efficiency"]),
        "sinamics": rms(1 / (1 + table_columns @ shape) - table["Discharging"]),
    }
    return converters, errors


def fit_frequency(data):
    """Quantiles of the deviation, and the time constants of its autocorrelation up to four hours."""
    deviation = pd.read_csv(data / "frequency/gb_neso_1s_2026-06-22_to_28.csv.gz")["f"] - 50
    scores = [-4, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4]
    lags = np.array([10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400])
    measured = np.array([deviation.autocorr(int(lag)) for lag in lags])

    def misfit(x):
        smooth, fast, slow, share = x
        quick = (fast * np.exp(-lags / fast) - smooth * np.exp(-lags / smooth)) / (fast - smooth)
        return (1 - share) * quick + share * np.exp(-lags / slow) - measured

    found = least_squares(misfit, [30, 400, 5000, 0.2], x_scale=[30, 400, 5000, 0.2])
    names = ("smoothing_s", "fast_s", "slow_s", "slow_share")
    profile = {"normal_score": scores, "deviation_hz": np.quantile(deviation, norm.cdf(scores))}
    return {"gb_frequency": profile | dict(zip(names, found.x, strict=True))}, {"autocorrelation": rms(found.fun)}


def rounded(tree):
    if isinstance(tree, dict):
        return {key: rounded(value) for key, value in tree.items()}
    return [rounded(value) for value in tree] if isinstance(tree, list | np.ndarray) else float(f"{tree:.4g}")


if __name__ == "__main__":
    for fit in (fit_cells, fit_converters, fit_frequency):
        for part in fit(Path(sys.argv[1])):
            pprint(rounded(part), sort_dicts=False, width=120, compact=True)
