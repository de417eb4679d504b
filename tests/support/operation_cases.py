"""The measured cases on which the controllers are judged. `data` is the folder of measured data."""

import numpy as np
import pandas as pd

from bess_opt.readers import SeriesFile, read_series

TRADER = {"energy_kwh": 2000, "power_kw": 1000, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}


def _table(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def _bids(price, history, **keys):
    operation = {"controller": "forecast", "prices": "bid", "history": {"price": history}} | keys
    return {"study": "dispatch", "series": {"price": price}, "battery": TRADER, "operation": operation}


def germany(data, year):
    price = _table(data / "markets/de_day_ahead_2018_2025.csv.gz").iloc[:, 0].rename("price") / 1000
    price = price.interpolate().tz_convert("Europe/Berlin")
    return _bids(price[str(year)], price) | {"timezone": "Europe/Berlin"}


def ercot(data, zone):
    price = _table(data / "markets/ercot_hubavg_day_ahead_and_ancillary_2024_2025.csv.gz")["energy"] / 1000
    price = price.interpolate().tz_convert(zone)
    return _bids(price["2025-01":"2025-11"], price) | {"timezone": zone}


def epftoolbox(data, market):
    """The last 364 days, on the published DNN forecasts, starting empty."""
    table = _table(data / f"markets/epftoolbox_{market}.csv.gz") / 1000
    year = table.iloc[-364 * 24 :]
    case = _bids(year["price"], table["price"], forecast={"price": year["dnn_ensemble"]})
    return case | {"battery": TRADER | {"initial_soc": 0}}


def solar_home(data, controller, start="2011-11-29", days=30):
    """Pierre Haessig's solar home control bench. Its perfect plan ends half full, and a controller anywhere."""
    table = _table(data / "sites/ausgrid_customer12_2011_2012.csv.gz") * [1, 4 / 1.04]
    whole = {"load": table["GC"], "pv": table["GG"]}
    night = {"from": "00:00", "to": "06:00", "energy_price_per_kwh": 0.1}
    battery = {"energy_kwh": 8, "power_kw": 20, "charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0.5}
    forecasts = controller == "forecast"
    return {
        "study": "dispatch",
        "series": {name: values[start:].iloc[: 48 * days] for name, values in whole.items()},
        "grid": {"import_limit_kw": 3, "export_limit_kw": 0},
        "tariff": {"energy_price_per_kwh": 0.2, "periods": [night]},
        "battery": battery | ({"final_soc": "free"} if forecasts else {}),
        "operation": {"controller": controller} | ({"history": whole} if forecasts else {}),
    }


def solar_home_on_the_mean_day(data, start):
    """With the forecast of the bench's own planner: the mean day of the 31 before the start."""
    case = solar_home(data, "forecast", start)
    days = {name: one[one.index < start].to_numpy()[-48 * 31 :] for name, one in case["operation"]["history"].items()}
    case["operation"]["forecast"] = {
        name: pd.Series(np.resize(days[name].reshape(-1, 48).mean(axis=0), len(one)), one.index)
        for name, one in case["series"].items()
    }
    return case


def peak_shaver(load, energy_kwh, power_kw, **operation):
    """Under a demand charge and one price of energy, so that peaks are all that it can earn from."""
    return {
        "study": "dispatch",
        "timezone": load.index.tz and str(load.index.tz),
        "series": {"load": load},
        "tariff": {"energy_price_per_kwh": 0.15, "demand_price_per_kw": 16},
        "battery": TRADER | {"energy_kwh": energy_kwh, "power_kw": power_kw, "soc_min": 0.1, "soc_max": 0.9},
        "operation": {"controller": "forecast"} | operation,
    }


def geisel_load(data):
    file = SeriesFile(file=str(data / "load/ucsd_geisel_library_2019_15min.csv"), column="RealPower", unit="kW")
    return read_series(file, "power", "America/Los_Angeles").values


def cambridge_load(data):
    return read_series(SeriesFile(file=str(data / "load/cambridge_b35_2019_hourly.csv")), "power", None).values


def music_building(data):
    """Three years at 15 minutes. The battery has about two hours of the mean load, and the tariff a demand charge."""
    load = _table(data / "sites/ucsd_music_building_2017_2019.csv.gz")["load_kw"].interpolate()
    periods = [
        {"days": ["mon", "tue", "wed", "thu", "fri"], "from": "16:00", "to": "19:00", "energy_price_per_kwh": 0.36},
        {"from": "00:00", "to": "07:00", "energy_price_per_kwh": 0.16},
    ]
    return {
        "study": "dispatch",
        "timezone": "America/Los_Angeles",
        "series": {"load": load},
        "tariff": {"energy_price_per_kwh": 0.22, "demand_price_per_kw": 9, "periods": periods},
        "battery": TRADER | {"energy_kwh": 140, "power_kw": 40, "soc_min": 0.05, "soc_max": 0.95},
        "operation": {"controller": "forecast"},
    }
