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
        "Flexible consumers whose load the market shifts between hours. Results list them among "
        "the demands.",
        (
            Text("bus", "The bus at which the consumer draws its power.", refers_to="buses"),
            Number(
                "value",
                "per MWh",
                "What the first MW is worth to the bidder.",
                required=True,
                varies=True,
            ),
            Number(
                "slope",
                "per MWh per MW",
                "How much that value falls with each MW that the bidder takes.",
                0.0,
                least=0,
                varies=True,
            ),
            Number("max_take", "MW", "The most that the bidder takes.", inf, least=0, varies=True),
            Number(
                "min_take",
                "MW",
                "The least that the bidder takes, at any price.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "min_block",
                "MW",
                "In an auction, the bidder takes at least this or nothing. If it equals "
                "`max_take`, the bid is all or nothing.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "max_energy",
                "MWh",
                "The most energy that the bidder takes in a day. The value in the day's last "
                "period counts.",
                inf,
                least=0,
                varies=True,
            ),
            Number(
                "min_energy",
                "MWh",
                "The least energy that the bidder takes in a day, at any price.",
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
        "Values that fall in steps. Below its first step, a bidder has its own `value`.",
        (
            Text(
                "bidder", "The bidder that the step belongs to.", required=True, refers_to="bidders"
            ),
            Number(
                "from_take",
                "MW",
                "The consumption at which the step starts.",
                required=True,
                least=0,
            ),
            Number(
                "value",
                "per MWh",
                "The bidder's value from that consumption on. It may not rise from step to step.",
                required=True,
                varies=True,
            ),
        ),
        rules=[partial(check_steps, "bid_steps", "bidder", "from_take", "value", falling=True)],
    ),
}
