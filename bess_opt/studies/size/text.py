"""What to buy, in plain words."""

from bess_opt.schema.site import SiteCase
from bess_opt.studies.site.summary import Figures, closing_lines, earnings, headline, returns
from bess_opt.wording import amount, battery_words, listed, money, percent, units_words


def choice_words(choice: Figures) -> str:
    units, name = choice["units"], str(choice["name"])
    return units_words(units, name) if units else "no battery"


def _break_even(r: Figures) -> list[str]:
    if not (price := r["break_even"]):
        return []
    if not price["design"]:
        if price["price_factor_at_most"]:
            return [
                "The search for a break-even price did not finish, but none pays above "
                f"{percent(price['price_factor_at_most'])} of its price."
            ]
        return ["No battery would pay even if it cost nothing to buy."]
    prices = [
        f"{money(price[f'cost_per_{key.lower()}'], r['currency'])} a {key}"
        for key in ("kWh", "kW")
        if price[f"cost_per_{key.lower()}"]
    ]
    loose = price["price_factor_at_most"] > 1.01 * price["price_factor"]
    start = "With perfect foresight, a" if r["operation"] else "A"
    of_cells = f" of {price['design']['cell']} cells" if price["design"]["cell"] else ""
    return [
        f"{start} battery{of_cells} would begin to pay at {'no less than ' * loose}"
        f"{percent(price['price_factor'])} of its price" + (f": {listed(prices)}." if prices else ".")
    ]


def things_bought(case: SiteCase, r: Figures) -> list[str]:
    design = r["design"]
    battery = f"a battery of {battery_words(design)}"
    if r["product"] and r["product"]["table"]:
        battery = f"{choice_words(r['product'])} ({battery_words(design)})"
    things = [battery] * design["bought"]
    things += [f"{amount(design['pv_kw'])} kW of PV"] if design["pv_kw"] and case.pv.cost_per_kw is not None else []
    return things


def _purchase(case: SiteCase, r: Figures) -> list[str]:
    design, finance, things = r["design"], r["finance"], things_bought(case, r)
    if not things and r["solver"]["status"] == "time_limit":
        return ["No purchase that pays was found within the time limit. With a longer one there may be."]
    if not things and r["product"]:
        return ["Buy nothing: no battery on the list pays for itself."]
    if not things and r["lifetime"] and not r["break_even"]:
        return ["Buy nothing: over its years, none of the sizes that were tried pays for itself."]
    if not things and r["operation"] and r["operation"]["perfect_pick"]:
        return ["Buy nothing: under this controller, none of the sizes that were tried pays for itself."]
    if not things:
        return ["Buy nothing: no battery pays for itself at these prices.", *_break_even(r)]
    offer = listed(things) + ("" if design["bought"] else " and no battery")
    offer += f", for {money(finance['investment'], r['currency'])}"
    if finance["npv"] >= 0:
        first = f"Buy {offer}. That gives {returns(case, r)}."
    else:
        first = (
            f"The best purchase that the case allows is {offer}. It does not pay for itself, with {returns(case, r)}."
        )
    return [first, f"The battery {earnings(case, r)}."] if design["bought"] else [first, *_break_even(r)]


def _site(r: Figures) -> list[str]:
    """Where no battery is bought, these figures let a reader tell a right answer from a misread file."""
    energy, years = r["energy"], r["duration_years"]
    if r["design"]["bought"] or not energy["load_kwh"]:
        return []
    bill = money(r["cost"]["without_battery"] / years, r["currency"])
    text = f"The site uses {amount(energy['load_kwh'] / years)} kWh a year, and its bill is {bill}."
    if energy["pv_kwh"] or energy["export_kwh"]:
        surplus_kwh = (energy["export_kwh"] + energy["curtailed_kwh"]) / years
        text += f" It has a surplus of {amount(surplus_kwh)} kWh a year that a battery could store."
    return [text]


def _other_choices(r: Figures) -> list[str]:
    if not (product := r["product"]):
        return []

    def valued(choice: Figures) -> str:
        return f"{choice_words(choice)}, with a net present value of {money(choice['npv'], r['currency'])}"

    if product["highest_npv"]["npv"] > product["npv"] + 0.005:
        return [f"The choice follows your criteria. On money alone, the best is {valued(product['highest_npv'])}."]
    if not product["runner_up"]:
        return ["No other choice keeps the site's limits and requirements."]
    return [f"The next best of the {product['choices']} choices is {valued(product['runner_up'])}."]


def _perfect_pick(r: Figures) -> list[str]:
    pick = r["operation"] and r["operation"]["perfect_pick"]
    if not pick or battery_words(pick["design"]) == battery_words(r["design"]):
        return []
    return [
        f"Perfect foresight would choose {battery_words(pick['design'])}, and promise a net present value of "
        f"{money(pick['npv'], r['currency'])}."
    ]


def summary(case: SiteCase, r: Figures) -> list[str]:
    return [*_purchase(case, headline(r)), *_site(r), *closing_lines(case, r), *_other_choices(r), *_perfect_pick(r)]
