"""What links lose and cost on the way."""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Mask, ever
from gridnash.schema import CaseData, Number, Report

LINK_COLUMNS = (
    Number(
        "efficiency",
        "",
        "The MW that arrive for each MW sent, in either direction.",
        1.0,
        least=0,
        most=10,
        varies=True,
        out_of_range="95 % is 0.95",
    ),
    Number("marginal_cost", "per MWh", "The cost of each MWh that is sent.", 0.0, varies=True),
    Number(
        "mirrored",
        "",
        "Write `yes` if a backward flow undoes a forward one, as in PyPSA. Such a flow wins back "
        "the loss and the cost, and is measured at `from_bus`.",
        0.0,
        least=0,
        most=1,
        words={"yes": 1.0, "no": 0.0, "true": 1.0, "false": 0.0},
    ),
    Number(
        "build_share", "", "The MW that each MW built adds to `limit`.", 1.0, least=0, varies=True
    ),
    Number(
        "build_share_back",
        "",
        "The MW that each MW built adds to `limit_back`. A 0 keeps the link one-way, and a "
        "negative value raises its least flow.",
        1.0,
        varies=True,
    ),
)


class Transfer(NamedTuple):
    """Of f MW that are sent into a link, `efficiency` × f arrive, at a cost of `cost` × f.

    Both are given by link, and by period if they change. They are linear in f whatever its sign,
    unless the link is `split`. Such a link loses or costs in both directions, so each direction
    has a flow of its own.
    """

    efficiency: Floats
    cost: Floats
    split: Mask

    @staticmethod
    def of(case: CaseData) -> "Transfer":
        efficiency, cost = (case.numbers("links", c) for c in ("efficiency", "marginal_cost"))
        split = (ever(efficiency != 1) | ever(cost != 0)) & ever(link_limits(case)[0] < 0)
        return Transfer(efficiency, cost, split & (case.numbers("links", "mirrored") == 0))

    @property
    def lossy(self) -> Mask:
        """The links at which what arrives is not always what was sent."""
        return ever(self.efficiency != 1)

    @property
    def plain(self) -> Mask:
        """The links that lose and cost nothing."""
        return ~(self.lossy | ever(self.cost != 0))


def link_limits(case: CaseData) -> tuple[Floats, Floats]:
    """The least and the greatest flow, after all that may be built is."""
    (lower, upper), growth = case.limits("links"), case.growth("links")
    forward, back = (case.numbers("links", c) for c in ("build_share", "build_share_back"))
    lower = lower - np.where(back > 0, growth, 0.0) * back
    return lower, upper + np.where(forward > 0, growth, 0.0) * forward


def check_links(case: CaseData, report: Report) -> None:
    if not case.has("links"):
        return
    links, sound, builds = case.table("links"), report.sound("links"), case.buildable("links")
    efficiency, cost, split = Transfer.of(case)
    lower, upper = case.limits("links")
    forward, back = links["build_share"], links["build_share_back"]
    one_way = (
        "; make it one-way, with a limit_back of 0 (and a build_share_back of 0 if it is built)"
    )
    for faulty, cause in (
        (~np.isin(links["mirrored"], (0, 1)), "mirrored must be yes or no"),
        (split & (efficiency > 1), f"an efficiency above 1 both ways makes energy{one_way}"),
        (split & (cost < 0), f"a marginal_cost below 0 both ways pays for nothing{one_way}"),
        (~builds & ((forward != 1) | (back != 1)), "a build_share needs a capital_cost"),
        (forward + back < 0, "build_share_back is below -build_share, so building would close it"),
        (
            split & builds & ((lower > 0) | (upper < 0) | (back < 0)),
            f"with losses or a cost both ways, it cannot be built and have a least flow{one_way}",
        ),
    ):
        report("links", faulty & sound, cause)
