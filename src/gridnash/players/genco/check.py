"""The plants' costs, ramps and energy budgets, restated from the case's columns.

    cost = fixed_cost + ∫ (marginal_cost or its step + fuel + cost_slope x^cost_exponent) dx

from 0 to the output. Fuel is at the price of its first unit; any premium is one of the charges.
"""

import numpy as np

from gridnash.components import CaseData, Evidence, Floats, SupplyCurves, ever


def check_plants(evidence: Evidence) -> None:
    case, output = evidence.case, evidence.quantities("generators")
    plants, steps, fuel = case.table("generators"), case.table("steps"), fuel_bill(case)
    owner, share = steps.positions("generator"), plants["availability"]
    curves = SupplyCurves(
        least=plants["min_output"],
        most=np.where(share > 0, plants["capacity"], 0.0) * share,
        marginal_cost=plants["marginal_cost"] + fuel,
        slope=plants["cost_slope"],
        exponent=plants["cost_exponent"],
        steps=(owner, steps["from_output"], steps["marginal_cost"] + fuel[..., owner]),
    )
    evidence.supply("generators", curves, output)
    evidence.account("generators").cost += evidence.total(
        plants["fixed_cost"] + curves.area(output)
    )
    if evidence.in_sequence:
        _check_ramps(evidence, output)
    _check_budgets(evidence, output)


def fuel_use(case: CaseData) -> Floats:
    """For a MWh, by generator and fuel."""
    fuel = case.positions("generators", "fuel")
    rates, (burners,) = np.zeros((len(fuel), len(case.names("fuels")))), np.nonzero(fuel >= 0)
    rates[burners, fuel[burners]] = case.numbers("generators", "heat_rate")[burners]
    return rates


def fuel_bill(case: CaseData) -> Floats:
    """For a MWh from each generator, at the price of the fuel's first unit."""
    return case.numbers("fuels", "price") @ fuel_use(case).T


def _check_ramps(evidence: Evidence, output: Floats) -> None:
    plants, hours = evidence.case.table("generators"), evidence.case.hours[:, None]
    limited = ever(np.isfinite(plants["ramp_down"]) | np.isfinite(plants["ramp_up"]))
    if not len(rows := np.flatnonzero(limited)):
        return
    down, up, initial = (plants[c][..., rows] for c in ("ramp_down", "ramp_up", "initial_output"))
    opens, made = evidence.case.opens[:, None], output[:, rows]
    free = opens & np.isnan(initial)
    ramp = np.where(free, 0.0, made - np.where(opens, initial, np.roll(made, 1, axis=0))) / hours
    evidence.record("plants keep to their ramps", evidence.outside(ramp, -down, up) / evidence.mw)

    # A limit that can never bind has no price in the result.
    price = evidence.variable("GenCo.ramp_price", plants.names[rows], otherwise=0.0)
    price[free] = 0.0
    account, cost = evidence.account("generators"), np.zeros(output.shape)
    weights = evidence.case.weights[:, None]
    later = np.roll(weights * price * ~opens, -1, axis=0)
    cost[:, rows] = (weights * price - later) / (weights * hours)
    account.shadow_cost = account.shadow_cost + cost
    room = evidence.worth_of_room(price, ramp + down, up - ramp, evidence.reach / hours)
    account.gain[rows] += evidence.total(room)


def _check_budgets(evidence: Evidence, output: Floats) -> None:
    plants = evidence.case.table("generators")
    if not (limited := np.isfinite(plants["max_energy"])).any():
        return
    left = np.where(limited, plants["max_energy"] - evidence.by_scenario(output), 0.0)
    excess = evidence.outside(left, 0.0, np.inf)
    volume = evidence.mw * evidence.case.weighted_hours.sum()
    evidence.record("plants keep to their energy budgets", excess / volume)

    price = np.maximum(evidence.per_scenario("GenCo.energy_budget", plants.names, limited), 0.0)
    account = evidence.account("generators")
    account.gain += evidence.case.probabilities @ (price * left)
    price = price[evidence.case.scenario]
    if evidence.result.window:  # Each window has a price of its own.
        price = evidence.variable("GenCo.energy_budget", plants.names, otherwise=0.0)
    account.shadow_cost = account.shadow_cost + price
