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
                "What must be held. It may be empty if there is a demand curve.",
                least=0,
                required=False,
                varies=True,
            ),
            Text(
                "zone",
                "Where it must be held: a zone, a region or a bus, or several with `;` between "
                "them. If empty, anywhere.",
            ),
            Text("direction", "`up`, which is the default, or `down`."),
            Text(
                "product",
                "A MW counts for each reserve of its product and direction whose zone contains "
                "it. Of those that name none, reserves with the same zone are products of their "
                "own, and the others are one.",
            ),
            Number(
                "shortage_price",
                "per MWh",
                "The price at which the requirement is missed. If empty, it must be met.",
                inf,
                least=0,
                varies=True,
            ),
            Number(
                "intercept",
                "per MWh",
                "More than the requirement is bought while `intercept − slope × MW` is above "
                "the price.",
                least=0,
                required=False,
                varies=True,
            ),
            Number(
                "slope",
                "per MWh per MW",
                "That curve's fall.",
                least=0,
                required=False,
                varies=True,
            ),
            Number("duration", "h", "How long a store must be able to deliver it.", 1.0, least=0),
            Number(
                "conduct",
                "",
                "That of every firm in this market: `cournot` or 1, `competitive` or 0, or a "
                "number between. If empty, each firm's own.",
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
        "Who may hold each reserve. Without a column of names, a row is named `GENERATOR-RESERVE`. "
        "Several rows for one reserve are the steps of an offer.",
        (
            Text("generator", "A generator, store, bidder, factory or demand.", required=True),
            Text("reserve", "What it offers.", refers_to="reserves"),
            Number(
                "price", "per MWh", "The cost of holding a MW an hour.", 0, least=0, varies=True
            ),
            Number(
                "limit", "MW", "The most that it can deliver in time.", inf, least=0, varies=True
            ),
        ),
        rules=[_check_offers],
    ),
}
