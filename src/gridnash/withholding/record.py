"""What the search found in each period, and the verdict on all of them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridnash._arrays import Ints
from gridnash.errors import NoSolutionError, NotSolvedError, SolveError, listing
from gridnash.results import Ledger
from gridnash.results.verdict import Verdict
from gridnash.withholding.equilibria import Gains
from gridnash.withholding.market import Market, Point
from gridnash.withholding.situation import Situation

_HELD = (
    "The status is for firms that take the other periods as given, and the prices of further "
    "markets, such as those of permits and fuel. They may gain much more by moving those too; "
    "`deviations` searches for that."
)


class Record:
    """Collects what the search found in each batch of periods."""

    def __init__(self, ledger: Ledger, situation: Situation, mismatch: float = 0.0) -> None:
        self._instance = ledger.assembly.instance
        self._firms = situation.firms
        self.mismatch = mismatch
        shape = self._firms.profit.shape
        self._gains = Gains(
            self._firms.profit.copy(), np.zeros(shape), np.zeros(shape), np.ones(shape, dtype=bool)
        )
        offers, alone = situation.offers, len(self._instance.grid.buses) == 1
        takers = np.append(self._firms.site_of, -1)[offers.asset] < 0
        self._nothing_responds = (offers.lower == offers.upper)[:, takers].all(axis=1)
        self._nothing_responds &= alone and offers.exact and not self._firms.forward.any()
        self._periods: list[Ints] = [np.zeros(0, dtype=int)]
        self._prices = [np.zeros((0, len(ledger.assembly.instance.grid.buses)))]

    def add(self, market: Market, gains: Gains, equilibria: Point) -> None:
        for whole, part in zip(self._gains, gains, strict=True):
            whole[market.periods] = part
        self._periods.append(market.periods[equilibria.period])
        self._prices.append(market.bus_prices(market.padded(equilibria)))

    def errors(self) -> dict[int, SolveError]:
        """The periods in which a firm's gain has no bound."""
        errors: dict[int, SolveError] = {}
        endless = np.isinf(self._gains.gain)
        for row in np.flatnonzero(endless.any(axis=1)).tolist():
            cause = (
                f"\n  {self._instance.case.label('demands')}: fixed load cannot be served without "
                f"{listing(self._firms.names[endless[row]])} once the rivals' outputs are held, so "
                "the price has no bound. Set a price_cap, or give the load an elasticity"
            )
            errors[row] = (
                NoSolutionError(f"no equilibrium exists.{cause}")
                if self._nothing_responds[row]
                else NotSolvedError(f"no equilibrium was found.{cause}")
            )
        return errors

    def verdict(self, ledger: Ledger, unsolved: Iterable[int]) -> Verdict:
        instance = ledger.assembly.instance
        solved = ~np.isin(np.arange(len(instance.periods)), list(unsolved))
        period, prices = np.concatenate(self._periods), np.vstack(self._prices)
        if not len(self._firms.names):
            period, prices = np.flatnonzero(solved), ledger.prices[solved]
        prices = np.where(np.isnan(ledger.prices[period]), np.nan, prices)
        gains = self._gains.rows(solved)
        verdict = Verdict.of(
            self._firms.names,
            instance.case.weighted_hours[solved],
            (gains.profit, gains.gain, gains.share, gains.proven),
            pd.DataFrame(prices, instance.periods[period], instance.grid.buses),
            self.mismatch,
        )
        assembly = ledger.assembly
        holds = assembly.problem.periods.ties is not None or len(assembly.books) > 1
        return (
            verdict._replace(notes=(*verdict.notes, _HELD))
            if holds and gains.gain.size
            else verdict
        )
