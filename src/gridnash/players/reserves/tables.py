"""The tables of reserves and of the offers to hold them."""

from difflib import get_close_matches
from math import inf

import numpy as np
import pandas as pd

from gridnash.components import CaseData, Number, Report, Table, Text, listing
from gridnash.players.reserves.zones import DOWN, UP, names_in, places

# The tables whose rows can hold reserve. A name is looked up in this order.
HOLDERS = ("generators", "storage", "bidders", "factories", "demands")


def has_reserves(case: CaseData) -> bool:
    """A table of one of these names that a user's player declares is that player's own affair."""
    return case.has("reserves") and not _declared(case)


def _declared(case: CaseData) -> list[str]:
    return [name for name, *_ in case.declared.tables if name in TABLES]


def _hint(name: str, known: list[str]) -> str:
    close = get_close_matches(name, known, 1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _check_reserves(case: CaseData, report: Report) -> None:
    if not case.has("reserves"):
        return
    if _declared(case):
        report.whole("reserves", "a player declares reserve_offers as its own table; rename that")
    reserves, known, sound = case.table("reserves"), places(case), report.sound("reserves")

    def unknown(zone: str) -> list[str]:
        return [name for name in names_in(zone, known) if name not in known]

    def why(zone: str) -> str:
        names = unknown(zone)
        subject = "is" if names == [zone] else f"names {listing(names)}, which is"
        return f"{subject} not a zone, a region or a bus{_hint(names[0], list(known))}"

    report.of_text("reserves", "zone", np.array([any(unknown(z)) for z in reserves["zone"]]), why)
    odd = np.array([word.lower() not in (*UP, *DOWN) for word in reserves["direction"]])
    report.of_text("reserves", "direction", odd, lambda _: "must be 'up' or 'down'")

    required, top, slope = (reserves[c] for c in ("requirement", "intercept", "slope"))
    for faulty, cause in (
        (
            np.isnan(required) & np.isnan(top) & np.isnan(slope),
            "give a requirement, or a demand curve with an intercept and a slope",
        ),
        (np.isnan(top) != np.isnan(slope), "a demand curve needs both an intercept and a slope"),
        (slope == 0, "slope must be above 0; for a flat price, use a requirement's shortage_price"),
        (
            (required > 0) & (top - slope * required > reserves["shortage_price"]),
            "at its requirement, its demand curve is above its shortage_price",
        ),
    ):
        report("reserves", faulty & sound, cause)


def _check_offers(case: CaseData, report: Report) -> None:
    if not case.has("reserve_offers"):
        return
    if _declared(case):
        report.whole("reserve_offers", "a player declares reserves as its own table; rename that")
    known = [name for table in HOLDERS for name in case.names(table)]

    def why(name: str) -> str:
        if name in case.plants or name in case.consumers:
            return "is in a player's own table, so that player must sell its reserve"
        return f"is not a generator, a store or a demand{_hint(name, known)}"

    absent = ~pd.Index(case.table("reserve_offers")["generator"]).isin(known)
    report.of_text("reserve_offers", "generator", absent, why)


TABLES = {
    "reserves": Table(
        "[Operating reserves](../how-to/reserves.md), which are cleared with energy.",
        (
            Number(
                "requirement",
                "MW",
                "The reserve that must be held. It may be empty if the reserve has a demand curve.",
                least=0,
                required=False,
                varies=True,
            ),
            Text(
                "zone",
                "Where the reserve must be held: a zone, a region or a bus, or several with `;` "
                "between them. If empty, it may be held anywhere.",
            ),
            Text(
                "direction",
                "Whether the reserve is for raising output (`up`) or lowering it (`down`). If "
                "empty, it is `up`.",
            ),
            Text(
                "product",
                "The product that the reserve belongs to. A MW counts for every reserve of its "
                "product and direction whose zone contains it. Among reserves that name no "
                "product, those with the same zone are separate products, and the others are one "
                "product.",
            ),
            Number(
                "shortage_price",
                "per MWh",
                "The price above which the requirement is missed rather than met. If empty, it "
                "must be met at any price.",
                inf,
                least=0,
                varies=True,
            ),
            Number(
                "intercept",
                "per MWh",
                "The intercept of a demand curve for reserve. More than the requirement is bought "
                "while `intercept − slope × MW` is above the price.",
                least=0,
                required=False,
                varies=True,
            ),
            Number(
                "slope",
                "per MWh per MW",
                "The slope of that demand curve.",
                least=0,
                required=False,
                varies=True,
            ),
            Number(
                "duration",
                "h",
                "How long a store must be able to deliver the reserve that it holds.",
                1.0,
                least=0,
            ),
            Number(
                "conduct",
                "",
                "The conduct of every firm in this reserve's market: `cournot` or 1, "
                "`competitive` or 0, or a number between. If empty, each firm has its own "
                "conduct.",
                least=0,
                most=1,
                required=False,
                words={"cournot": 1.0, "competitive": 0.0},
            ),
            Number(
                "supply_response",
                "MW per unit of price",
                "How much more a firm expects its rivals to hold as the price rises.",
                0.0,
                least=0,
                varies=True,
            ),
        ),
        rules=[_check_reserves],
    ),
    "reserve_offers": Table(
        "The offers to hold each reserve. Without a column of names, a row is named "
        "`GENERATOR-RESERVE`. Several rows for one holder and reserve are the steps of an offer.",
        (
            Text(
                "generator",
                "The generator, store, bidder, factory or demand that makes the offer.",
                required=True,
            ),
            Text("reserve", "The reserve that is offered.", refers_to="reserves"),
            Number(
                "price", "per MWh", "The cost of holding a MW for an hour.", 0, least=0, varies=True
            ),
            Number(
                "limit",
                "MW",
                "The most that the holder can deliver in time.",
                inf,
                least=0,
                varies=True,
            ),
        ),
        rules=[_check_offers],
    ),
}
