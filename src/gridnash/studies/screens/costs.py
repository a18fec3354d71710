"""What the generators could make at a price, judged on their costs in the competitive market."""

import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash.model.supply import SupplyCurves
from gridnash.players.genco.plants import cost_curves
from gridnash.results import Equilibrium
from gridnash.studies.withheld import cost_of_first_mw

# Relative to a price. A cost as close to it as this equals it, but for the solver's error.
_TIE = 1e-7


class Costs:
    """They include fuel, taxes and permits. Ramps and energy budgets are not counted."""

    def __init__(self, competitive: Equilibrium) -> None:
        self.market = market = competitive.schedule or competitive
        self._span = market._tables.span("generators")
        self._own = own = cost_curves(market._tables)
        self._charges = cost_of_first_mw(market) - own.marginal_cost
        self.output = market.generation.to_numpy()

    def curves(self, periods: Ints) -> SupplyCurves:
        """Of the generators, without their taxes and permits."""
        own = self._own
        most, cost, slope, exponent, step_costs = (
            values[periods] if values.ndim > 1 else values
            for values in (
                own.capacity,
                own.marginal_cost,
                own.cost_slope,
                own.cost_exponent,
                own.steps.cost,
            )
        )
        steps = own.steps.plant, own.steps.start, step_costs
        return SupplyCurves(0.0, most.clip(0.0), cost, slope, exponent, steps)

    def net(self, periods: Ints, prices: Floats) -> Floats:
        """By period and generator: `prices`, which are by plant, less taxes and permits."""
        return np.asarray(prices[:, self._span] - self._charges[periods])

    def economic(self, periods: Ints, prices: Floats, ties: bool = True) -> Floats:
        """By period and plant: the MW whose marginal cost is at most the price, or 0 without one.

        A store's cost is the worth of its energy, so it counts with its competitive output.
        Without `ties`, a MW whose cost equals the price does not count.
        """
        finite = np.where(np.isfinite(prices), prices, 0.0)
        worth = self.net(periods, finite + (_TIE if ties else -_TIE) * np.maximum(abs(finite), 1.0))
        mw = self.output[periods].clip(0.0)
        mw[:, self._span] = self.curves(periods).best_output(worth, np.inf)
        return np.where(np.isfinite(prices), mw, 0.0)
