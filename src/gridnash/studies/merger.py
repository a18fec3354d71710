"""What a merger does to prices and profits."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from itertools import combinations
from numbers import Integral
from time import perf_counter
from typing import Any

import pandas as pd

from gridnash._paths import PathArgument
from gridnash.case import Case
from gridnash.case.divestments import Buyers
from gridnash.case.mergers import Deal, owners_with
from gridnash.designs import Design, Players
from gridnash.engine import market_instance
from gridnash.errors import InputError
from gridnash.model import Instance
from gridnash.results.labels import cartels_of
from gridnash.studies.arguments import assets_of, prepared, stated
from gridnash.studies.by_zone import WHOLE_MARKET
from gridnash.studies.concentration import change_from_firms, concentration
from gridnash.studies.details import on_withholding, with_details
from gridnash.studies.first_stage import FirstStage
from gridnash.studies.merger_terms import (
    BEFORE,
    deals_of,
    divestments,
    new_buyer_warnings,
    on_held_curves,
    terms,
)
from gridnash.studies.merger_variants import Variants
from gridnash.studies.points import Chain
from gridnash.studies.second_design import counterpart, with_second_design
from gridnash.studies.study import Study, as_assumptions, rows_at, run_study
from gridnash.studies.summary import Summary

_IDLE = "All firms here take prices, so who owns the plants changes no price."


def merger(
    case: Case,
    merging: Iterable[str],
    market: str | Design | None = None,
    *,
    divest: Buyers | None = None,
    remedies: Mapping[str, Buyers] | None = None,
    savings: float | Mapping[str, float] = 0.0,
    vary: Mapping[str, Iterable[Any]] | None = None,
    players: Players = (),
    first_stage: FirstStage = None,
) -> Study:
    """Solve the case before and after the `merging` firms become one, and again with each remedy.

    Parameters
    ----------
    case : Case
    merging : list of str
        Two or more firms: the case's, or those that players name in `m.owned_by`.
    market : str or Design, optional
        By default it is the case's, and a second design is added: residual-demand, or poolco
        beside residual-demand.
    divest : dict, optional
        Maps their plants, or their assets as `result.assets` names them, to buyers: a present firm,
        a new Cournot firm, or None for a price taker. To sell part of a plant, give each buyer's
        share of the whole plant, as in {"coal": {"Newco": 0.4}}.
    remedies : dict, optional
        Several divestments side by side. It maps each remedy's name to a dict like `divest`.
    savings : float or dict, optional
        The share of the running costs that the merged firm saves on the generators that it keeps,
        such as 0.05; or that share for each of some generators.
    vary : dict, optional
        As for `sweep`, such as {"elasticity": [-0.1, -0.3], "contract_cover": [0, 0.5]}. "savings"
        is an input too. All points are solved again for each combination, in the first design.
    players : list of Player, or a function of the case that returns one
        A function is called for each point, with that point's case.
    first_stage : {"forward-market", "closed-loop"}, or such a function of `games`, optional
        At each point, firms choose their forward sales or their capacity before the spot market.

    Returns
    -------
    Study
        Its points are "before", "after", "after divesting" if there is a `divest`, and the names
        of the `remedies`. `concentration` has the guidelines' change in HHI, and `variants` the
        outcome of `vary`. A second design has columns of its own, such as "price in
        residual-demand". If it fails, a note says why.

    Examples
    --------
    >>> import gridnash
    >>> study = merger(gridnash.read_case("flexible-city"), ["North", "Metro"], "poolco")
    >>> study.totals["price"].round().to_dict()
    {'before': 68.0, 'after': 87.0}
    """
    started = perf_counter()
    case, players, instance = prepared(case, market, players)
    deal = Deal.of(case._checked(), merging, assets_of(instance))
    deals = deals_of(case._checked(), deal, divest, remedies, savings)
    variants = None if vary is None else Variants.of(case, instance, vary, deals)
    study = _in_one_design(Chain.of(case, players, first_stage, with_details), deals, instance)
    if variants:
        study = variants.added_to(study, players, first_stage)
    other = counterpart(Design.named(case.market)) if market is None and not first_stage else None
    if other is not None and _IDLE not in study.notes:

        def again() -> Study:
            chain = Chain.of(case.replace(market=other.name), players, summarise=with_details)
            return _in_one_design(chain, deals, instance)

        study = with_second_design(study, other.name, again)
    if instance.rules.strategic:
        warnings = new_buyer_warnings(case._checked(), deal, study.divestments)
        study = replace(study, notes=(*warnings, *study.notes))
    return replace(study, seconds=perf_counter() - started)


def _in_one_design(chain: Chain, deals: Mapping[str, Deal], instance: Instance) -> Study:
    study, deal = _of_deals("merger", chain, deals), next(iter(deals.values()))
    shares, before = concentration(chain.known, deal), chain.known[BEFORE]
    whole = shares["hhi_change"].xs(WHOLE_MARKET, level="zone").drop(BEFORE)
    said = stated(market_instance(chain.job.case, None, ()), instance.own)
    said |= terms(chain.job.tables, deals, before) | on_withholding(chain.known.values())
    return replace(
        study,
        totals=study.totals.assign(static_hhi_change=whole),
        concentration=shares,
        screens=pd.concat(
            {n: p.details["screens"] for n, p in chain.known.items()}, names=["point"]
        ),
        divestments=divestments(deals, before, chain.job.tables),
        assumptions=as_assumptions(said),
    )


def screen_mergers(
    case: Case,
    largest: int = 10,
    market: str | Design | None = None,
    *,
    players: Players = (),
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Study:
    """Merge each pair of the `largest` strategic firms, to see which mergers raise prices most.

    Firms are ranked by their output before any merger.

    Parameters
    ----------
    case : Case
    largest : int
        The number of firms to pair. Firms that only your players name count too.
    market, players, executor, checkpoint, progress
        As for `sweep`.

    Returns
    -------
    Study
        It has the point "before", and then one for each pair, from the largest rise in price down.

    Examples
    --------
    >>> import gridnash
    >>> len(screen_mergers(gridnash.read_case("flexible-city"), largest=2).totals)
    2
    """
    case, players, instance = prepared(case, market, players)
    if not (isinstance(largest, Integral) and largest >= 2):
        raise InputError(f"a screen needs 2 firms or more, not {largest!r}")
    assets = assets_of(instance)
    owners = owners_with(case._checked(), assets)
    chain = Chain.of(case, players)
    chain.known[BEFORE] = Summary.of(chain.solve(Deal(())))
    totals = chain.known[BEFORE].firms
    before = totals[totals.index.isin(owners.names[owners.conduct > 0])]
    names = before["output"].nlargest(int(largest)).index
    if len(names) < 2:
        raise InputError(
            "a screen needs two strategic firms; give the plants owners, as --firms does"
        )
    deals = {(deal := Deal(pair, assets=assets)).name: deal for pair in combinations(names, 2)}
    study = _of_deals("screen", chain, deals, executor, checkpoint, progress)
    # Pairs that tie keep their order, whatever rounding the solver's start has left in them.
    rise = (study.totals["price_change"][1:] / (study.totals["price"].abs().max() or 1.0)).round(9)
    order = [BEFORE, *rise.sort_values(ascending=False, kind="stable").index]
    tables = {name: getattr(study, name).loc[order] for name in ("inputs", "totals", "statuses")}
    said = as_assumptions(stated(instance, instance.own))
    return replace(study, assumptions=said, **tables)


def _of_deals(
    kind: str,
    chain: Chain,
    deals: Mapping[str, Deal],
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Study:
    points = {BEFORE: Deal(()), **deals}
    sold = {name: ", ".join(map(str, deal.sold)) for name, deal in points.items()}
    inputs = pd.DataFrame(
        {"merged": {name: deal.name for name, deal in points.items()}, "divested": sold}
    )
    changes = {name: on_held_curves(deal, chain.job.players) for name, deal in points.items()}
    study = run_study(kind, chain, changes, inputs, executor, checkpoint, progress)
    totals, firms, before = study.totals.copy(), study.firms.copy(), rows_at(study.firms, BEFORE)
    profits = firms["profit"].reindex([(name, deal.name) for name, deal in deals.items()])
    earned, shares = (before[column].dropna().to_dict() for column in ("profit", "share"))
    gains = profits - [sum(earned.get(firm, 0.0) for firm in deal.firms) for deal in deals.values()]
    # A firm that is new earned nothing before, unless it is the merged one.
    firms["profit_change"] = firms["profit_change"].fillna(firms["profit"])
    firms.loc[gains.dropna().index, "profit_change"] = gains.dropna()
    totals["merged_profit_change"] = gains.droplevel(1)
    cartels = cartels_of(chain.job.tables)
    static = {name: change_from_firms(shares, cartels, deal) for name, deal in deals.items()}
    totals["static_hhi_change"] = pd.Series(static)
    case = chain.job.case
    owners = owners_with(case._checked(), next(iter(deals.values())).assets)
    idle = not (Design.named(case.market).rules.strategic and owners.conduct.any())
    notes = [_IDLE] if idle and not chain.job.first_stage else []
    return replace(study, totals=totals, firms=firms, notes=(*study.notes, *notes))
