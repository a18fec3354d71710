"""What a merger does to prices and profits."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from itertools import combinations
from numbers import Integral

import pandas as pd

from gridnash._paths import PathArgument
from gridnash.case import Case
from gridnash.case.mergers import Deal
from gridnash.engine import solve
from gridnash.engine.run import checked_arguments
from gridnash.errors import InputError
from gridnash.model import Player
from gridnash.model.owners import Owners
from gridnash.studies.study import Study, in_market, run_study

BEFORE, AFTER, REMEDIED = "before", "after", "after divesting"


def merger(
    case: Case,
    merging: Iterable[str],
    market: str | None = None,
    *,
    divest: Mapping[str, str | None] | None = None,
    players: Iterable[Player] = (),
) -> Study:
    """Solve the case before and after the `merging` firms become one, and again if they `divest`.

    That maps their plants to buyers: a firm of the case, a new Cournot firm, or None for a price
    taker.
    """
    case = in_market(case, market)
    deal = Deal.of(case._checked(), merging)
    remedy = deal if divest is None else deal.divesting(case._checked(), divest)
    deals = {AFTER: deal} | ({REMEDIED: remedy} if remedy.sold else {})
    return _of_deals("merger", case, deals, players)


def screen_mergers(
    case: Case,
    largest: int = 10,
    market: str | None = None,
    *,
    players: Iterable[Player] = (),
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Study:
    """Merge each pair of the `largest` strategic firms, by output. The worst for prices come first.

    The last three arguments are those of `sweep`.
    """
    case, players = in_market(case, market), checked_arguments(case, market, players)[2]
    if not (isinstance(largest, Integral) and largest >= 2):
        raise InputError(f"a screen needs 2 firms or more, not {largest!r}")
    owners = Owners.of(case._checked())
    before = solve(case, players=players)._firm_totals[owners.conduct > 0]
    names = before["output"].nlargest(int(largest)).index
    if len(names) < 2:
        raise InputError(
            "a screen needs two strategic firms; give the plants owners, as --firms does"
        )
    deals = {(deal := Deal(pair)).name: deal for pair in combinations(names, 2)}
    study = _of_deals("screen", case, deals, players, executor, checkpoint, progress)
    order = [BEFORE, *study.totals["price_change"][1:].sort_values(ascending=False).index]
    return replace(study, inputs=study.inputs.loc[order], totals=study.totals.loc[order])


def _of_deals(
    kind: str,
    case: Case,
    deals: Mapping[str, Deal],
    players: Iterable[Player],
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Study:
    changes = {BEFORE: Deal(()), **deals}
    sold = {name: ", ".join(plant for plant, _ in deal.sold) for name, deal in changes.items()}
    inputs = pd.DataFrame(
        {"merged": {n: deal.name for n, deal in changes.items()}, "divested": sold}
    )
    study = run_study(kind, case, changes, inputs, players, executor, checkpoint, progress)
    totals, firms, before = study.totals.copy(), study.firms.copy(), study.firms.loc[BEFORE]
    profits = firms["profit"].reindex([(name, deal.name) for name, deal in deals.items()])
    parties = [before.reindex(list(deal.firms)).fillna(0.0) for deal in deals.values()]
    gains = profits - [party["profit"].sum() for party in parties]
    # A firm that is new earned nothing before, unless it is the merged one.
    firms["profit_change"] = firms["profit_change"].fillna(firms["profit"])
    firms.loc[gains.dropna().index, "profit_change"] = gains.dropna()
    totals["merged_profit_change"] = gains.droplevel(1)
    static = [1e4 * (party["share"].sum() ** 2 - (party["share"] ** 2).sum()) for party in parties]
    totals["static_hhi_change"] = pd.Series(static, list(deals)).where(inputs["divested"] == "")
    idle = case.market == "competitive" or not Owners.of(case._checked()).conduct.any()
    notes = ["All firms here take prices, so who owns the plants changes no price."] * idle
    return replace(study, totals=totals, firms=firms, notes=(*study.notes, *notes))
