"""Look for several equilibria among those who are averse to risk."""

from numbers import Integral
from time import perf_counter

from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.engine.baseline import competitive_demand
from gridnash.engine.clearing import Options, risk_search
from gridnash.engine.reference import with_reference_prices
from gridnash.engine.run import market_instance, solve
from gridnash.engine.sequence import as_one_market
from gridnash.errors import InputError
from gridnash.model.risk import is_averse
from gridnash.results import Equilibrium, tabulate


def risk_equilibria(
    case: Case,
    market: str | Design | None = None,
    *,
    players: Players = (),
    starts: int = 10,
    seed: int = 0,
) -> list[Equilibrium]:
    """Find distinct equilibria of a case whose firms are averse to risk.

    A firm that is averse to risk gives bad scenarios more weight than their probabilities. The
    search for these weights starts from the probabilities, from corners of the firms' sets of
    weights, and from between any two equilibria that those starts lead to. Each equilibrium is
    certified, but others may exist.

    Parameters
    ----------
    case, market, players
        These mean the same as in `solve`.
    starts : int
        The greatest number of corners to start from. Each takes about as long as a solve.
    seed : int
        The seed of the random numbers that choose the corners.

    Returns
    -------
    list of Equilibrium
        The equilibria that were found. The first is the one that `solve` returns.

    Examples
    --------
    >>> import gridnash
    >>> found = risk_equilibria(gridnash.read_case("uncertain-demand"))
    >>> [round(float(result.built["built"].sum()), 6) for result in found]
    [30.0]
    """
    for name, value in (("starts", starts), ("seed", seed)):
        if not isinstance(value, Integral) or value < 0:
            raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}")
    started = perf_counter()
    instance = as_one_market(market_instance(case, market, players))
    if is_averse(instance.case):
        instance, known = with_reference_prices(instance, Options())
        found = risk_search(instance, Options(), known).equilibria(starts, seed)
        if len(found) > 1:
            return [
                tabulate(c.ledger, c.solutions, c.open_prices, {}, started, competitive_demand)
                for c in found
            ]
    return [solve(case, market, players=players)]
