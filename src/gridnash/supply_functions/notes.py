"""What affine supply functions assume, and whether it held."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridnash._arrays import Mask, ever, largest
from gridnash.errors import listing
from gridnash.model import Solved
from gridnash.model.instance import MARGINAL, SIDES, WEIGHTS
from gridnash.supply_functions.costs import Lines
from gridnash.supply_functions.withholding import gains_beyond_capacities

_ROUNDING = 1e-7


def assumptions(solved: Solved) -> Iterator[str]:
    lines = solved.instance.derived(Lines.of)
    if not solved.result._firm_totals["conduct"].any():
        return
    said = (
        "Each firm bids an affine supply function, and counts on the slopes of demand and of its "
        "rivals. That assumes straight, rising marginal costs, no plant at a bound, and one price."
    )
    breaches = list(_breaches(solved, lines)) or list(_withholders(solved, lines))
    yield said if breaches else f"{said} All of that holds here."
    if breaches:
        yield " ".join(
            ["Warning: this only approximates a supply function equilibrium.", *breaches]
        )
    slopes = solved.block("SupplyFunctions.slope")[_solved_rows(solved)]
    if largest(slopes - slopes[0]) > _ROUNDING * largest(slopes):
        yield "The slopes differ between periods, so the firms are taken to bid anew in each."
    if solved.case.numbers("firms", "supply_response").any():
        yield "The firms count on their rivals' slopes, so their supply_response plays no part."


def _solved_rows(solved: Solved) -> Mask:
    return np.asarray(~solved.case.periods.isin(solved.result.unsolved))


def _when(solved: Solved, mask: Mask) -> str:
    rows = _solved_rows(solved)
    count = mask[rows].any(axis=1).sum()
    return f" in {count:,} of {rows.sum():,} periods" if rows.sum() > 1 else ""


def _withholders(solved: Solved, lines: Lines) -> Iterator[str]:
    gains = gains_beyond_capacities(solved, lines) & _solved_rows(solved)[:, None]
    if gains.any():
        yield (
            f"No capacity binds, but {listing(lines.sellers[ever(gains)])} may gain"
            f"{_when(solved, gains)} by withholding until rivals reach theirs, so the price is "
            "likely too low."
        )


def _breaches(solved: Solved, lines: Lines) -> Iterator[str]:
    case, result, rows = solved.case, solved.result, _solved_rows(solved)
    plants, output = case.names("generators"), solved.quantities("generators")
    when = partial(_when, solved)

    if (fitted := ever(lines.fitted[rows])).any():
        yield (
            f"The marginal costs of {listing(lines.sellers[np.unique(lines.seller[fitted])])} are "
            "flat or stepped, so their slopes come from a line fitted to each one's merit order."
        )
    held = lines.counted & (solved.variable(f"SupplyFunctions.{MARGINAL}", plants) < 1)
    if held.any():
        yield (
            f"A bound holds {listing(plants[ever(held)])}{when(held)}, so the slopes are those "
            "among the plants at the margin. Such bids are piecewise affine, and not unique."
        )
    room = np.minimum(output - lines.least, lines.most - output)
    if (free := ~lines.counted & (room > _ROUNDING * largest(output[rows]))).any():
        yield (
            f"Price takers without a straight, rising marginal cost ({listing(plants[ever(free)])})"
            f" are at the margin{when(free)}, and the firms take their output as given."
        )
    level = largest(np.nan_to_num(result.prices.to_numpy()))
    if (full := abs(result.shadow_prices.to_numpy()) > _ROUNDING * level).any():
        yield (
            f"The limit on {listing(result.flows.columns[ever(full)])} binds{when(full)}, and the "
            "firms still count on the slopes beyond it."
        )
    if case.settings.losses or not solved.grid.transfer.plain.all():
        yield "The slopes leave out what lines and links lose or cost."
    cap = case.settings.price_cap
    if cap is not None and (capped := result.prices.to_numpy() >= cap - _ROUNDING * level).any():
        yield f"The price is at its cap{when(capped)}, where residual demand has a kink."
    if len(solved.labels(f"GenCo.{WEIGHTS}")):
        yield "Some demand is at a limit, so demand is straight only near these prices."
    if len(solved.labels(f"GenCo.{SIDES}")):
        yield "A contract's cap or floor bends its holder's bid."
    if case.spans_time:
        yield (
            "The slopes leave out stores, and take the prices of ramps, budgets, permits and "
            "scarce fuels as given."
        )
    if own := solved.instance.own_names:
        yield f"The slopes leave out any supply or cost that {listing(own)} adds."
