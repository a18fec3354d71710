"""The tables of shifting bids and of their stepped values."""

from functools import partial
from math import inf

import numpy as np

from gridnash.components import CaseData, Number, Report, Table, Text, check_steps


def _check_bidders(case: CaseData, report: Report) -> None:
    if not case.has("bidders"):
        return
    for low, high in (
        ("min_take", "max_take"),
        ("min_block", "max_take"),
        ("min_energy", "max_energy"),
    ):
        crossed = case.numbers("bidders", low) > case.numbers("bidders", high)
        report("bidders", crossed, f"{low} is above {high}")
    most, cap, slope = (case.numbers("bidders", c) for c in ("max_take", "max_energy", "slope"))
    endless = np.isinf(most) & np.isinf(cap) & (slope == 0)
    report("bidders", endless, "give a max_take, a max_energy or a slope, or it has no end")


TABLES = {
    "bidders": Table(
        "Shifting bids: the market chooses the hours. In results they stand among the demands.",
        (
            Text("bus", "Where it withdraws.", refers_to="buses"),
            Number("value", "per MWh", "What its first MW is worth.", required=True, varies=True),
            Number(
                "slope",
                "per MWh per MW",
                "How that falls as it takes more.",
                0.0,
                least=0,
                varies=True,
            ),
            Number("max_take", "MW", "The most that it takes.", inf, least=0, varies=True),
            Number(
                "min_take",
                "MW",
                "The least that it takes, at any price.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "min_block",
                "MW",
                "In an auction, it takes at least this or nothing. At `max_take`, all or nothing.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "max_energy",
                "MWh",
                "Its cap for a day, as of the day's last period.",
                inf,
                least=0,
                varies=True,
            ),
            Number(
                "min_energy",
                "MWh",
                "The least that it takes in a day, at any price.",
                0.0,
                least=0,
                varies=True,
            ),
        ),
        role="consumers",
        ties=True,
        rules=[_check_bidders],
    ),
    "bid_steps": Table(
        "Stepped values. Below its first step a bidder has its own `value`.",
        (
            Text("bidder", "Whose step it is.", required=True, refers_to="bidders"),
            Number("from_take", "MW", "Where the step starts.", required=True, least=0),
            Number(
                "value",
                "per MWh",
                "Replaces the bidder's `value` from there on. It may not rise.",
                required=True,
                varies=True,
            ),
        ),
        rules=[partial(check_steps, "bid_steps", "bidder", "from_take", "value", falling=True)],
    ),
}
