"""The one list of recorded figures that have changed on purpose.

To change a figure, add an entry here, say in docs/upgrading.md what users must do, and run
`python tests/releases/record.py --amend`. That stores the new values of just these figures in
`amended.json`, so that they are held as firmly as the rest.
"""

from fnmatch import fnmatchcase
from typing import NamedTuple


class Correction(NamedTuple):
    """`runs` and `keys` are patterns, for the names in `runs.py` and the keys in `figures.py`."""

    reason: str
    runs: tuple[str, ...]
    keys: tuple[str, ...]

    def concerns(self, run):
        return any(fnmatchcase(run, pattern) for pattern in self.runs)

    def covers(self, run, key):
        return self.concerns(run) and any(fnmatchcase(key, pattern) for pattern in self.keys)


CORRECTIONS = {
    "0.1.0": (
        Correction(
            "A case that asks for 0.1.0's belief has a further setting, and so another hash.",
            runs=("call/merger",),
            keys=("input_hash",),
        ),
        Correction(
            "Under a price cap, a curve's benefit is the area up to what is served, not asked for.",
            runs=("random/competitive-[28]", "random/poolco-[28]", "random/bilateral*-[28]"),
            keys=(
                "demand_totals/benefit",
                "demand_totals/surplus",
                "consumer_surplus",
                "welfare",
                "settlement/market",
                "settlement/total",
            ),
        ),
        Correction(
            "In a bilateral design, a store earns no margin for drawing power.",
            runs=("random/bilateral*-[03]",),
            keys=(
                "generator_totals/revenue",
                "generator_totals/profit",
                "firms/lerner",
                "firms/markup",
            ),
        ),
        Correction(
            "That moves profit among a cartel's members, if one of them has the store.",
            runs=("random/bilateral*-3",),
            keys=("firms/revenue", "firms/profit", "settlement/market", "settlement/total"),
        ),
        Correction(
            "The residual supply index divides by the load, not by consumption after withholding.",
            runs=(
                "built-in/flexible-city/*",
                "built-in/four-node/*",
                *(
                    f"built-in/{case}/{design}"
                    for case in ("pay-as-bid", "summer-day", "yan-triangle")
                    for design in ("poolco", "bilateral*")
                ),
                "random/competitive-?",
                "random/poolco-?",
                "random/bilateral*",
                "random/extended-cournot-4",  # It has a bidder.
            ),
            keys=("firms/residual_supply", "firms/pivotal"),
        ),
        Correction(
            "Studies add the firms' mark-ups, and a merger a second design, after the old columns.",
            runs=("call/merger", "call/screen", "call/sweep", "call/designs"),
            keys=("*/(columns)",),
        ),
        Correction(
            "The change in HHI from the shares before a merger is also given after divesting.",
            runs=("call/merger",),
            keys=("totals/static_hhi_change",),
        ),
        Correction(
            "The fast path takes tied periods without a line, losses, curves and price caps.",
            runs=("built-in/su-*", "built-in/four-node/*", "random/*"),
            keys=("solver",),
        ),
        Correction(
            "The same conditions come in another order, and so do the terms of a market's balance.",
            runs=("call/conditions-*",),
            keys=("lines",),
        ),
        Correction(
            "An export has no consumption, fixed at zero, for a bidder or a factory.",
            runs=("call/pyomo-pool", "call/pyomo-bilateral"),
            keys=("components/Consumer_consumption",),
        ),
    )
}

# Figures of which several are equally right, and that no other solver or nudge showed to be so.
TIES = {
    "0.1.0": (
        Correction(
            "Two hours are equally cheap for the shifting bid.",
            runs=("built-in/su-26-units/*",),
            keys=("consumption/shifting", "generation/U12", "sales/system"),
        ),
        Correction(
            "A plant that is not built runs at both its bounds, which leaves their prices open.",
            runs=("built-in/four-node/*",),
            keys=("variables/capacity.price|P8COAL1", "variables/capacity.price|P11COAL1"),
        ),
        Correction(
            "Several buses are at the cap, and it is open which of them sheds load.",
            runs=("random/poolco-8", "random/bilateral*-8"),
            keys=(
                "consumption/[Dtf]*",
                "demand_totals/[cbps]*",
                "flows/[A-D]*",
                "generation/battery",
                "generation/lake",
                "sales/[A-D]",
                "settlement/market",
                "settlement/total",
                "unserved/[Dtf]*",
                "consumer_surplus",
                "welfare",
                "storage_levels/*",
                "variables/Storage.initial_level*",
                "variables/Storage.level*",
                "variables/relief*",
                "variables/shedding*",
                "variables/GenCo.charging*",
            ),
        ),
    )
}

# A stored result keeps the figures that it was written with. These checks of `verify` find them.
REFUTED = {
    "0.1.0": {
        "result-players-cap": ["consumers' benefits are right"],
        "result-cartel-storage": ["plants' revenues are right"],
    }
}
