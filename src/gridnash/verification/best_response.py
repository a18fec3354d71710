"""Each firm's own profit maximisation, solved for all firms and periods at once.

A seller maximises Σ (price − slope (s − sold)) (s − forward) + Σ (worth g − cost(g)) subject to
Σ s = Σ g. With a multiplier on that one constraint the problem falls apart into closed forms, and
`dual` finds the multiplier. By weak duality, the value found is never below what the seller
could earn. Where a price cap or a contract leaves revenue convex, each side is solved on its own.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, ever, largest, least_by, sum_by
from gridnash.model.evidence import REACH
from gridnash.verification.contract_paths import ZoneValues
from gridnash.verification.dual import Dual, Supply
from gridnash.verification.foresight import bids
from gridnash.verification.markets import Cuts
from gridnash.verification.parties import Offer, Parties
from gridnash.verification.rolling import inside_windows
from gridnash.verification.sales import Branch, Sales
from gridnash.verification.scales import NEGLIGIBLE
from gridnash.verification.shares import held

# The multiplier is sought within this many times the price level.
_WIDEST = 1e3


def best_responses(parties: Parties, cuts: Cuts) -> pd.DataFrame:
    """The profit of each strategic firm or cartel, and the best that it could do.

    The price takers share one row. Contracts count in the gain, but not in the profit.
    """
    evidence, sources, names = parties.evidence, parties.sources, parties.seller_names
    owned = parties.firm >= 0

    def of_units(name: str) -> Floats:
        return sum_by(parties.money[name][owned], parties.seller[owned], len(names))

    cost = of_units("cost") + of_units("charges")
    profit, gain = of_units("revenue") - cost, of_units("gain")
    if evidence.rules.paths:
        profit += evidence.total(ZoneValues.of(parties).gained)
    if evidence.result.window:  # What the room to move between periods is worth proves nothing.
        gain = np.zeros(len(names))
    judged = inside_windows(evidence.result)
    turnover = abs(of_units("revenue")) + abs(cost)
    for periods, market in cuts.markets(bool(parties.owners.conduct[parties.firm[owned]].any())):
        sales = Sales(parties, market)
        problem = _Problem(parties, sales)
        listed = owned[sources.unit] | sales.by_bus
        revenue = problem.revenue(listed)
        gained = problem.gain(periods & judged)
        for column, amount in ((profit, revenue), (gain, gained), (turnover, abs(revenue))):
            whole = evidence.total(np.where(periods[:, None], amount, 0.0))
            column += sum_by(whole, sales.head, len(names))
        problem.check_markups(periods)
        if evidence.rules.segmented:
            unsold = largest(problem.unsold[periods]) / evidence.mw
            evidence.record("sales match output and demand", unsold)
    # A firm that is idle has no turnover of its own to be judged against.
    turnover += 1e-3 * problem.volume * problem.level * evidence.case.weighted_hours.sum()

    columns = {"profit": profit, "best_profit": profit + gain, "gain": gain, "turnover": turnover}
    rows = np.union1d(parties.seller[owned], parties.seller[sources.unit[listed]])
    return pd.DataFrame(columns, names).iloc[rows]


class _Problem:
    """The multiplier, by period and seller, is what a MW at the hub is worth to it."""

    def __init__(self, parties: Parties, sales: Sales) -> None:
        self._parties, self._sales, evidence = parties, sales, parties.evidence
        self._above_hub = sales.delivery - sales.fee_markup - bids(parties)
        self._supplies = list(map(self._supply, parties.offers))
        self.volume = max(largest(abs(parties.sources.sold).sum(axis=1)), evidence._least_mw)
        costs = [largest(np.asarray(offer.curves.marginal_cost)) for offer in parties.offers]
        self.level = max(largest(sales.price) + max(costs, default=0.0), evidence.level)
        self.unsold = sales.made - self.by_place(sales.sold)

    def _supply(self, offer: Offer) -> Supply:
        worth = self._above_hub[:, offer.source] - offer.shadow_cost
        return Supply(offer.curves, offer.output, self._sales.of_source[offer.source], worth)

    def revenue(self, listed: Mask) -> Floats:
        """By period and seller. A source that is not `listed` has a seller only in name."""
        sales, sold = self._sales, self._parties.sources.sold
        is_paid = not self._parties.evidence.rules.uniform_price  # Otherwise fees are only heeded.
        delivery = sales.delivery if is_paid else 0.0
        revenue = self.by_place(sales.price * sales.sold) + self.by_source(delivery * sold)
        if not listed.all():
            revenue -= self.by_source((sales.price[:, sales.of_source] + delivery) * sold * ~listed)
        return revenue

    def gain(self, periods: Mask) -> Floats:
        """By period and seller, and zero outside these `periods`."""
        sales = self._sales
        gain = self._solve(
            sales.more, None if sales.is_smooth else sales.less, self.volume, periods
        )
        withheld = np.zeros(gain.shape)
        for curves, output, seller, _ in () if sales.is_smooth else self._supplies:
            withheld += sum_by(output - curves.least, seller, gain.shape[1])
        for crosses, far in sales.across_the_cap(withheld):
            more, less = (_either(crosses, far, near) for near in (sales.more, sales.less))
            # The far side may lie well beyond what is traded now.
            across = self._solve(
                more, less, max(self.volume, sales.size), periods & crosses.any(axis=1)
            )
            gain = np.where(self.by_place(crosses) > 0, np.maximum(gain, across), gain)
        for crosses, far in sales.across_strikes():
            more, less = (_either(crosses, far, near) for near in (sales.more, sales.less))
            rows = periods & crosses.any(axis=1)
            across = self._solve(
                more, less, max(self.volume, sales.size), rows, self._free_supplies
            )
            gain = np.where(self.by_place(crosses) > 0, np.maximum(gain, across), gain)
        return gain

    @cached_property
    def _free_supplies(self) -> list[Supply]:
        """With all held but the generators that no further limit binds to other decisions.

        The prices of such limits would flatter a large move.
        """
        parties, plants = self._parties, self._parties.evidence.case.table("generators")
        limits = (np.isfinite(plants[column]) for column in ("ramp_up", "ramp_down", "max_energy"))
        tied = np.any([*map(ever, limits), ~np.isnan(plants["capital_cost"])], axis=0)
        tied |= parties.evidence.account("generators").tied
        free = np.zeros(len(parties.evidence.case.plants))
        free[parties.evidence.case.span("generators")] = ~tied
        by_unit = np.zeros(len(parties.firm), dtype=bool)
        by_unit[parties.plants] = parties.in_shares(pd.Series(free)) > 0
        stated = ~np.isnan(np.atleast_2d(parties.sources.stated_worth)).all(axis=0)
        fixed = ~by_unit[parties.sources.unit] | stated
        return [self._supply(held(offer, fixed[offer.source])) for offer in parties.offers]

    def check_markups(self, periods: Mask) -> None:
        """Players without a check keep their conditions at the worth that the result gives a MW.

        That must be the seller's marginal revenue, or lie between its two values at a kink.
        """
        sales, stated = self._sales, self._parties.sources.stated_worth
        evidence, count = self._parties.evidence, len(self._sales.head)
        if not (rests_on_it := ~np.isnan(np.atleast_2d(stated)).all(axis=0)).any():
            return
        noise, more, less = NEGLIGIBLE * evidence.mw, sales.more, sales.less
        lowest = -least_by(np.where(more.most > noise, -more.rate, np.inf), sales.seller, count)
        can_fall = (less.least < -noise) & (less.most > noise)
        highest = least_by(np.where(can_fall, less.rate, np.inf), sales.seller, count)
        value, seller = (stated - self._above_hub)[:, rests_on_it], sales.of_source[rests_on_it]
        miss = np.maximum(np.maximum(lowest[:, seller] - value, value - highest[:, seller]), 0.0)
        # Where next to nothing responds, rounding in a position moves the marginal revenue far.
        slope = np.maximum(more.slope, less.slope) + 0 * more.rate
        steepest = np.maximum(-least_by(-slope, sales.seller, count), 0.0)
        size = evidence.level + abs(value) + steepest[:, seller] * 1e-3 * evidence.mw
        whose = "your assets" if evidence.instance.own else "shared plants"
        evidence.record(f"the mark-ups on {whose} are right", largest((miss / size)[periods]))

    def _solve(
        self,
        more: Branch,
        less: Branch | None,
        volume: float,
        periods: Mask,
        supplies: list[Supply] | None = None,
    ) -> Floats:
        bound, supplies = self.level, supplies or self._supplies
        for curves, output, _, worth in supplies:
            bound += largest(worth) + largest(curves.area(output + 1.0, start=output))
        # Where nothing responds, a seller held at a bound has a marginal revenue far beyond that.
        rates = [branch.rate[np.isfinite(branch.rate)] for branch in (more, less) if branch]
        widest = _WIDEST * bound + 2 * max(map(largest, rates))
        dual = Dual(more, less, self._sales.seller, supplies, self.unsold, REACH * volume)
        return dual.least(np.flatnonzero(periods), self.level, widest)

    def by_source(self, values: Floats) -> Floats:
        """Each seller's sum."""
        return sum_by(values, self._sales.of_source, len(self._sales.head))

    def by_place(self, values: Floats | Mask) -> Floats:
        return sum_by(values, self._sales.seller, len(self._sales.head))


def _either(first: Mask, one: Branch, other: Branch) -> Branch:
    return Branch(*(np.where(first, a, b) for a, b in zip(one, other, strict=True)))
