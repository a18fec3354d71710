"""What a reader of a result should know about its firms' beliefs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import ever, sum_by
from gridnash.conduct.crossing import constrained, crossing, gaps
from gridnash.conduct.strikes import Strikes
from gridnash.errors import listing
from gridnash.model import Assembly, Evaluator
from gridnash.model.demand import purchase_weights
from gridnash.model.instance import slopes_on_lines
from gridnash.model.owners import named_owners

_ROUNDING = 1e-6


def conduct_notes(assembly: Assembly, value: Evaluator) -> Iterator[str]:
    """`value` may hold unsolved periods, as rows of NaN."""
    case, rules, assets = assembly.instance.case, assembly.instance.rules, assembly.holdings
    firms = assets.owners.names[np.flatnonzero(np.bincount(assets.firm[assets.conduct > 0]))]
    if len(set(folded := [name.casefold() for name in firms.tolist()])) < len(firms):
        alike = listing(firms[pd.Index(folded).duplicated(keep=False)])
        yield f"These are rival firms, although their names differ only in letter case: {alike}."
    if case.has("ownership"):
        stakes = assets.owners.stakes
        named = case.names("firms").append(pd.Index(named_owners(case)))
        if (left := ~assets.owners.names[stakes.firm].isin(named)).any():
            yield (
                f"The shares of {listing(case.plants[stakes.plant[left]])} add up to less than 1. "
                "The rest belongs to a price taker with the plant's name."
            )
    if not rules.foresees:
        yield from _on_curves(assembly, value)
        if strikes := Strikes.of(case, assets.owners):
            yield from _on_strikes(assembly, strikes, value)
    if rules.foresees and assets.owners.supply_response.any():
        yield (
            f"Firms in {rules.name} foresee the price takers' supply and take their rivals' "
            "outputs as given, so their supply_response plays no part."
        )
    instance = assembly.instance
    if instance.corrects_beliefs and not instance.divides_areas:
        lower, upper = instance.grid.branch_limits
        prices, cap = value(assembly.prices), case.settings.price_cap or np.inf
        capped = prices >= cap - _ROUNDING
        if (lower == upper).any() or (capped.any(axis=1) & ~capped.all(axis=1)).any():
            yield (
                "With resale and conjectures about fees, firms count on all of their area: on "
                "demand behind a closed branch, and on a price cap that binds anywhere in it. That "
                "understates their mark-ups."
            )
    idle = slopes_on_lines(case) != case.numbers("conjectures", "slope")
    if idle.any() and rules.unbundled and not rules.paths:
        yield f"{rules.name} has no contract paths, so conjectures about transfers play no part."
    if case.has("conjectures") and rules.strategic and not rules.unbundled:
        yield f"Firms pay no fees in {rules.name}, so their conjectures about fees play no part."


def _on_strikes(assembly: Assembly, strikes: Strikes, value: Evaluator) -> Iterator[str]:
    sellers, gap = assembly.owners.seller, gaps(assembly, strikes, value)
    on_it = (abs(gap) <= _ROUNDING * abs(strikes.level))[:, strikes.kink] & (strikes.step > 0)
    if on_it.any():
        rows = ever(on_it.T)
        when = f" in {rows.sum():,} of {len(rows):,} periods" if len(rows) > 1 else ""
        several = any(len(set(strikes.head[row])) > 1 for row in np.unique(on_it, axis=0))
        splits = " Other splits of the holders' output may be equilibria too." if several else ""
        yield (
            f"The price rests on {listing(strikes.names[np.unique(strikes.kink[ever(on_it)])])}"
            f"{when}, as no holder gains by taking it further.{splits}"
        )
    if not (peaked := ever(strikes.step < 0)).any():
        return
    yield (
        f"{listing(sellers[np.unique(strikes.head[peaked])])} sold a floor or bought a cap, which "
        "gives profit a peak on each side of that price. So other equilibria may exist. Larger "
        "moves were tested at the slope that each firm expects here."
    )
    if constrained(assembly).any():
        solved = ~np.isnan(gap).any(axis=1)
        head = crossing(assembly, strikes, Evaluator(np.nan_to_num(value.z)), None).head[solved]
        if (head >= 0).any():
            firms = listing(sellers[np.unique(head[head >= 0])])
            yield (
                f"This may be only a local equilibrium: {firms} "
                "might gain beyond a contract's cap or floor by also moving stores, or plants with "
                "ramps, budgets, new capacity or curved costs. Those were held in the test."
            )


def _on_curves(assembly: Assembly, value: Evaluator) -> Iterator[str]:
    assets, area, size = assembly.holdings, assembly.demand.area, assembly.prices.size
    facing_firms = sum_by(assets.conduct, area[assets.bus], size) > 0
    instance, bought = assembly.instance, assets.purchases
    for (problem, trade), weight in zip(bought, purchase_weights(instance, bought), strict=True):
        if trade.curve is None or trade.curve.choke_price is None:
            continue
        unit, bus = problem.unit_of(trade.sold, trade.of), trade.places
        facing, taken = facing_firms[area[bus]], -value(trade.sold)
        elastic = np.asarray(trade.curve.response) > 0
        shut = facing & elastic & (taken == 0)
        if instance.rules.segmented and not instance.rules.resale:
            if (facing & (taken > 0) & (sum_by(elastic, bus, size)[..., bus] == 0)).any():
                yield (
                    "Buses with only fixed load are served with no mark-up, "
                    "by the cheapest sellers."
                )
            served = [sum_by(value(t.sold) < 0, t.places, size) for _, t in assets.purchases]
            shut &= np.sum(served, axis=0)[:, bus] > 0
        counted = np.ones(1, dtype=bool) if weight is None else weight == 1
        if instance.corrects_beliefs:  # It counts such a curve only where nothing else responds.
            above = value(assembly.prices)[:, bus] > trade.curve.choke_price + _ROUNDING
            shut &= instance.rules.segmented & above & (True if weight is None else weight > 0)
        if shut.any():
            yield (
                f"The price shuts out {listing(problem.units[unit[ever(shut)]])}. Firms still "
                "count these curves, so they expect more response than there is."
            )
        if (flat := facing & counted & np.isinf(trade.curve.response)).any():
            yield (
                "Firms that face a flat demand curve expect no price to move, so they act as price "
                f"takers: {listing(problem.units[unit[ever(flat)]])}."
            )
