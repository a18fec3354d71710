"""What plants cost to run.

    cost = fixed_cost + ∫ (marginal_cost or its step + fuel + cost_slope x^cost_exponent) dx

from 0 to the output. Fuel is at the price of its first unit; the premium is one of the charges.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridnash._arrays import Floats
from gridnash.verification.accounts import investment, policy, storage
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.accounts.steps import stepped_area
from gridnash.verification.view import View


def figures(view: View) -> Iterator[Figure]:
    stated = view.result.generator_totals["cost"]
    yield Figure("plants' costs are right", stated, view.total(cost(view)), view.turnover)


def cost(view: View) -> Floats:
    """For an hour, by period and plant, with its capital spread evenly over the hours."""
    given, g = partial(view.case.numbers, "generators"), view.output("generators")
    exponent = given("cost_exponent")
    rising = given("cost_slope") * g * np.where(exponent == 1, g, abs(g)) ** exponent
    running = stepped_area(view.case, "steps", g) + rising / (exponent + 1)
    running += given("fixed_cost") + policy.fuel_cost(view) * g
    capital = investment.capital_cost(view) / view.all_hours
    return np.hstack([running + capital, storage.cost(view)])
