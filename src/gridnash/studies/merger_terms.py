"""The terms of a merger: its remedies and its savings, as deals and in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridnash.case import Case
from gridnash.case.divestments import Buyers
from gridnash.case.mergers import Deal, owners_with
from gridnash.case.savings import savings_of
from gridnash.designs import Players
from gridnash.engine import market_instance
from gridnash.engine.clearing import Options
from gridnash.engine.reference import needs_reference_run, with_reference_prices
from gridnash.engine.sequence import first_market
from gridnash.errors import InputError, listing
from gridnash.schema import CaseData
from gridnash.studies.concentration import DEFINITION
from gridnash.studies.points import Change
from gridnash.studies.summary import Summary

BEFORE, AFTER, REMEDIED = "before", "after", "after divesting"
PRICE_TAKER, NEW_FIRM = "(a price taker)", "new Cournot firm"
UNLISTED_BUYER = "Warning: the case does not list"


def deals_of(
    case: CaseData,
    deal: Deal,
    divest: Buyers | None,
    remedies: Mapping[str, Buyers] | None,
    savings: float | Mapping[str, float],
) -> dict[str, Deal]:
    """By point: the merger as it is proposed, and then with each remedy."""
    deals = {AFTER: (deal := saving(case, deal, savings))}
    if divest is not None and (divested := deal.divesting(case, divest)).sold:
        deals[REMEDIED] = divested
    if not isinstance(remedies, Mapping | None):
        raise InputError(f"remedies must map names to divestments, not {remedies!r}")
    for key, buyers in (remedies or {}).items():
        if (name := str(key).strip()) in ("", BEFORE, *deals):
            raise InputError(f"a remedy needs a name that no other point has, not {key!r}")
        try:
            deals[name] = deal.divesting(case, buyers)
        except InputError as error:
            raise InputError(f"remedy {name}: {error}") from None
        if not deals[name].sold:
            raise InputError(f"remedy {name} sells no plant")
    return deals


def saving(case: CaseData, deal: Deal, savings: float | Mapping[str, float]) -> Deal:
    generators = case.names("generators")
    own = generators[generators.isin(deal.held(case).index)]
    return replace(deal, savings=savings_of(savings, own))


def on_held_curves(deal: Deal, players: Players) -> Change:
    """Savings lower the competitive price, and demand curves through it must not follow."""
    return _OnHeldCurves(deal, players) if deal.savings else deal


@dataclass(frozen=True)
class _OnHeldCurves:
    deal: Deal
    players: Players

    def __call__(self, case: Case) -> Case:
        instance, tables = market_instance(case, None, self.players), case._checked()
        if not needs_reference_run(instance):
            return self.deal(case)
        market = first_market(instance) if instance.rules.coupling else instance
        found = np.asarray(with_reference_prices(market, Options())[0].reference_prices)
        # A price of 0 or less cannot be stated. The costs that set one are not lowered.
        prices = np.where(found > 0, found, tables.numbers("demands", "price"))
        if not tables.has("periods"):
            return self.deal(case.replace(demands=case.demands.assign(price=prices.ravel())))
        shape = len(tables.periods), len(names := tables.names("demands"))
        held = pd.DataFrame(np.broadcast_to(prices, shape), tables.periods, names)
        return self.deal(case.replace(series={**tables.series, "demands.price": held}))


def divestments(deals: Mapping[str, Deal], before: Summary, case: CaseData) -> pd.DataFrame:
    """What each remedy sells: a `share` of each plant, with that share's MW and MWh before."""
    stakes, rows = before.details["stakes"], []
    for point, deal in deals.items():
        owners = owners_with(case, deal.assets)
        conduct = dict(zip(owners.names, owners.conduct, strict=True)) | {"": 0.0}
        for plant, buyer, part in deal.sold:
            own = stakes[(stakes["plant"] == plant) & stakes["firm"].isin(deal.firms)]
            share, unit = own["share"].sum() if part is None else part, own.iloc[0]
            kind = "present firm" if conduct.get(buyer) else "price taker"
            rows.append(
                {
                    "point": point,
                    "plant": plant,
                    "buyer": buyer or PRICE_TAKER,
                    "buyer_kind": kind if buyer in conduct else NEW_FIRM,
                    "seller": " + ".join(own["firm"]),
                    "zone": unit["zone"],
                    "share": share,
                    "capacity": share * unit["capacity"],
                    "output": share * unit["output"],
                }
            )
    return pd.DataFrame(rows).set_index(["point", "plant", "buyer"]) if rows else pd.DataFrame()


def terms(case: CaseData, deals: Mapping[str, Deal], before: Summary) -> dict[str, str]:
    """What is assumed of the merger, by subject."""
    deal, stakes = deals[AFTER], before.details["stakes"]
    unplaced = stakes.loc[stakes["zone"] == "", "plant"].unique()
    shares = [DEFINITION]
    if len(unplaced):
        shares.append(f"{listing(unplaced)} lie in no single zone, and count only in the whole.")
    return {
        "Merger": (
            f"{' and '.join(deal.firms)} become one firm. It takes over their plants and "
            "contracts, and the conduct and contract cover of the most strategic of them."
        ),
        "Cost savings": _on_savings(deal, case),
        "Remedies": " ".join(_on_remedies(divestments(deals, before, case))),
        "Shares": " ".join(shares),
    }


def _on_savings(deal: Deal, case: CaseData) -> str:
    if not deal.savings:
        return "There are none: the merger changes no cost."
    plants: dict[float, list[str]] = {}
    for plant, share in deal.savings:
        plants.setdefault(share, []).append(plant)
    where = [f"{100 * share:.6g} % at {', '.join(own)}" for share, own in plants.items()]
    if len(plants) == 1 and deal == saving(case, deal, share := next(iter(plants))):
        where = [f"{100 * share:.6g} % at all the merging firms' generators"]
    return (
        f"Running costs, with fuel but without taxes and permits, fall by {'; '.join(where)}. "
        "A plant saves only in proportion to the share that the merged firm keeps. The demand "
        "curves stay where they were before the merger."
    )


def new_buyer_warnings(case: CaseData, deal: Deal, sold: pd.DataFrame) -> list[str]:
    """In a calibrated case, the default for a new buyer can decide whether a remedy works."""
    if sold.empty or not (is_new := sold["buyer_kind"] == NEW_FIRM).any():
        return []
    owners = owners_with(case, deal.assets)
    uncovered = case.frames["firms"]["strategic"].set_axis(case.names("firms"))
    markups = owners.conduct * uncovered.reindex(owners.names, fill_value=1.0).to_numpy()
    if not 0 < markups.max() < 1:
        return []
    return [
        f"{UNLISTED_BUYER} {listing(sold.index[is_new].unique('buyer'))}. A new "
        "buyer adds the full Cournot mark-up, which no firm of the case does, so the remedy may "
        "look weaker than it is. To give a buyer the conduct and contract cover of the other "
        "firms, add a row for it to the table firms."
    ]


def _on_remedies(sold: pd.DataFrame) -> Iterator[str]:
    if sold.empty:
        yield "There are none: no plant is divested."
        return
    yield "Each remedy is solved on its own. No contract goes with a plant that is sold."
    if (sold["buyer_kind"] == NEW_FIRM).any():
        yield "A new buyer acts as a Cournot firm with the full mark-up and no contracts."
    if (sold["share"] < 1).any():
        yield (
            "Each owner of a shared plant takes its share of the output, costs and profit. The "
            "plant is offered at the mean of its owners' mark-ups, weighted by their shares, so no "
            "owner controls it alone."
        )
    yield "Profits leave out what the plants sell for."
