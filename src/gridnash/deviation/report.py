"""Choose the search for each firm, and add up what it found."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask
from gridnash.designs import Players
from gridnash.deviation import paths, proof
from gridnash.deviation.pool import Pool
from gridnash.deviation.reclearing import confirmed_gain
from gridnash.deviation.strikes import gain_with_strikes
from gridnash.engine.compatibility import refuse_aversion
from gridnash.errors import InputError
from gridnash.games import EPEC, Play, Stackelberg
from gridnash.results import Equilibrium, with_players
from gridnash.results.verdict import gains_table
from gridnash.schema.settings import AT_COST
from gridnash.solvers.threads import one_blas_thread
from gridnash.withholding.equilibria import OF_TURNOVER, effort, gains_at, negligible_gain

EXACT, PATHS, RECLEARED, LEADER = "exact", "paths", "recleared", "leader"
# By rounding, flat offers leave a firm at a kink a few times the least gain that counts.
_ROUNDING = 10 * OF_TURNOVER
# For the leader's searches of all firms together.
_SECONDS = 10.0
# Each limit after an outage is a row in every period.
_MOST_OUTAGE_LIMITS = 2000


def deviations(result: Equilibrium | Play, *, players: Players = ()) -> pd.DataFrame:
    """Find what each firm could gain by changing its own output while its rivals hold theirs.

    The market is cleared again after each change. Consumers, price takers, the grid and any price
    cap all respond, whatever the firms of the design were assumed to believe.

    Parameters
    ----------
    result : Equilibrium, or the result of a game
        It must come from a pool, or from a bilateral market with arbitrage.
    players : list of Player, optional
        Your own players, if the result had any and was read from a folder.

    Returns
    -------
    pandas.DataFrame
        The table has a row for each firm or cartel that the case makes strategic. If there is none,
        it has a row for each firm that the case names. `profit`, `best_profit` and `gain` are in
        money over all the solved hours. Contracts, transmission rights and free permits count in
        the gain, which is inf if a firm can ask any price. Unless the gain is `proven`, the firm
        may be able to gain more. `search` says how the gain was found: "exact", "paths",
        "recleared" or "leader".

    Raises
    ------
    InputError
        The design has no pool to clear again, the result's tables do not fit its case, or the
        `players` are not those that the result had.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.read_case("hobbs-duopoly")
    >>> deviations(gridnash.solve(case, "competitive"))["gain"].round(2).tolist()
    [156.25, 156.25]
    """
    if isinstance(result, Stackelberg | EPEC) and result.withheld.any():
        raise InputError(
            "a leader withholds permits here, which the market alone does not hold. The game's own "
            "result bounds what it could gain"
        )
    result = with_players(result._market if isinstance(result, Play) else result, players)
    if result.schedule:
        if result.redispatch and result._tables.settings.redispatch_payment != AT_COST:
            raise InputError(
                "a deviation also changes what a firm earns in a redispatch market, which is not "
                "searched. deviations(result.schedule) has the gains in the zonal market alone"
            )
        return deviations(result.schedule, players=result._players)
    if result.window:
        raise InputError("a rolling horizon is an equilibrium only of each window")
    instance = result._instance
    refuse_aversion(instance, "the search for deviations")
    outages = bool(instance.case.settings.outages)
    complete = not outages or instance.outages.most_pairs <= _MOST_OUTAGE_LIMITS
    pool = Pool(result, every_outage=outages and complete)
    profit = _profits(result, pool)
    if not len(pool.heads):
        return gains_table(pool.names, profit, profit, profit > 0).assign(search="")

    with np.errstate(all="ignore"), one_blas_thread():
        gain, proven, turnover, search = _searched(pool)
        kinked = np.isin(pool.heads, pool.strikes.head if pool.strikes else [])
        for firm in np.flatnonzero(kinked).tolist():
            gain[:, firm], proven[:, firm] = gain_with_strikes(pool, firm)
            search[firm] = EXACT if proven[pool.periods, firm].all() else RECLEARED
        size = negligible_gain(pool.at_start.firms.profit, turnover[:, None])
        if pool.game.periods.ties is not None:  # Only the whole has a meaning.
            gain, size = (_mean_in_each_period(pool, part) for part in (gain, size))
        unproven = np.flatnonzero(~proven[pool.periods].all(axis=0) & ~kinked).tolist()
        for firm in unproven if complete and proof.is_small(pool) else ():
            wanted = ~proven[:, firm] & np.isin(np.arange(len(gain)), pool.periods)
            led, bound = proof.led_gain(pool, firm, wanted, _SECONDS / len(unproven))
            more = led > gain[:, firm] + size[:, firm]
            # A bound below a gain that was found is no bound.
            proves = (bound <= np.maximum(led, 0.0)) & (gain[:, firm] <= led + 10 * size[:, firm])
            gain[more, firm], proven[proves, firm] = led[more], True
            search[firm] = LEADER if (proves | more).any() else search[firm]
    total = pool.total(np.where(gain > size, gain, 0.0))
    sure = proven[pool.periods].all(axis=0) | np.isinf(total)
    return gains_table(pool.names, profit, total, sure).assign(search=search)


class Believed(NamedTuple):
    """Each strategic firm's gain at its own conduct, as firms with foresight judge a point.

    `worst` is the largest share of its best profit that one forgoes in any period. The search is
    `exact` if the offers are the whole truth.
    """

    gains: pd.Series
    worst: float
    exact: bool


def believed_gains(result: Equilibrium) -> Believed:
    pool = Pool(result)
    if not pool.conduct[pool.heads].any():
        return Believed(pd.Series(dtype=float), 0.0, True)
    situation = pool.situation(pool.start, pool.conduct)
    gain, worst = np.zeros(situation.firms.profit.shape), 0.0
    count = len(pool.instance.periods)
    with np.errstate(all="ignore"), one_blas_thread():
        for market in map(situation.market, situation.batches(pool.periods)):
            here = market.origin(np.arange(len(market.periods)))
            found = gains_at(market, here, market.firms.conduct, effort(market, count).sites)
            counts = found.gain > _ROUNDING * market.volume * market.level
            gain[market.periods] = np.where(counts, found.gain, 0.0)
            worst = max(worst, found.share[counts].max(initial=0.0))
    return Believed(pd.Series(pool.total(gain), pool.names), float(worst), situation.offers.exact)


def _profits(result: Equilibrium, pool: Pool) -> Floats:
    owners = pool.assembly.owners
    profit = result._firm_totals["profit"].reindex(owners.names, fill_value=0.0)
    return np.asarray(profit.groupby(owners.head).sum()[pool.heads].to_numpy())


def _searched(pool: Pool) -> tuple[Floats, Mask, Floats, list[str]]:
    """The gains and proofs by period and firm, the turnover by period, and each firm's search."""
    situation, firms = pool.at_start, range(len(pool.heads))
    if situation.offers.exact:
        gain, proven, turnover = paths.gains(situation, pool.periods)
        return gain, proven, turnover[:, 0], [EXACT if proven[:, f].all() else PATHS for f in firms]
    gain = np.column_stack([confirmed_gain(pool, firm) for firm in firms])
    return gain, np.isinf(gain), paths.turnover(situation, pool.periods), [RECLEARED for _ in firms]


def _mean_in_each_period(pool: Pool, by_period: Floats) -> Floats:
    mean = pool.total(by_period) / pool.instance.case.weighted_hours.sum()
    return np.tile(mean, (len(by_period), 1))
