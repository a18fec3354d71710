"""Plants that are owned in shares.

Such a plant has one output g. An owner with the share s sells s g, and bears s of each cost. So a
further MW is worth Σ_f s_f w_f to the plant, where w_f is what a MW there is worth to the owner f.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, sum_by
from gridnash.errors import suggestion
from gridnash.schema import CaseData, Number, Report, Table, Text
from gridnash.schema.names import RESERVED

# Shares that miss 1 by no more than this were rounded, as thirds are. They are scaled to fit.
_ROUNDED = 1.001e-3


class Stakes(NamedTuple):
    """Each `firm` holds a `share` of a `plant`. A plant's shares add up to 1."""

    plant: Ints
    firm: Ints
    share: Floats

    @staticmethod
    def of(case: CaseData, listed: Ints, otherwise: Ints) -> "Stakes":
        """`listed` has the firm of each row of `ownership`, and `otherwise` that of each plant.

        What the rows leave of a plant goes to the latter, unless that has a row. Then it has the
        firm -1, as it does if the plant names none.
        """
        plant = case.plants.get_indexer(pd.Index(case.frames["ownership"]["generator"]))
        share = case.numbers("ownership", "share")
        total = sum_by(share, plant, len(otherwise))
        is_whole = total >= 1 - _ROUNDED
        share = share / np.where(is_whole, total, 1.0)[plant]
        has_a_row = sum_by(listed == otherwise[plant], plant, len(otherwise)) > 0
        rest = np.unique(plant[~is_whole[plant]])
        held = share > 0
        return Stakes(
            np.append(plant[held], rest),
            np.append(listed[held], np.where(has_a_row, -1, otherwise)[rest]),
            np.append(share[held], 1 - total[rest]),
        )

    def spread(self, plant: Ints, firm: Ints) -> tuple[Ints, Ints, Floats]:
        """Repeat each item, of a `plant` and a `firm`, for each stake in that plant.

        Returns the item, the firm and the share of each. The stakes must be in order of plant.
        """
        first, last = (np.searchsorted(self.plant, plant, side) for side in ("left", "right"))
        count = np.maximum(last - first, 1)
        item = np.repeat(np.arange(len(plant)), count)
        within = np.arange(len(item)) - np.repeat(np.cumsum(count) - count, count)
        row = np.where((last > first)[item], first[item] + within, -1)
        return (
            item,
            np.where(row < 0, firm[item], np.append(self.firm, -1)[row]),
            np.append(self.share, 1.0)[row],
        )


NO_STAKES = Stakes(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))


def _check_ownership(case: CaseData, report: Report) -> None:
    if not case.has("ownership"):
        return
    rows, plants = case.frames["ownership"], case.plants
    report.of_text(
        "ownership",
        "generator",
        ~rows["generator"].isin(plants).to_numpy(),
        lambda name: f"is not a plant{suggestion(name, plants)}",
    )
    kept = rows["firm"].isin(RESERVED).to_numpy()
    report("ownership", kept, "its firm: this name is kept for a row of the results")
    twice = rows.duplicated(["generator", "firm"]).to_numpy()
    report("ownership", twice, "this firm already has a share of this plant")
    total = rows.groupby("generator")["share"].transform("sum").to_numpy(float)
    is_last = ~rows.duplicated("generator", keep="last").to_numpy()
    report(
        "ownership",
        is_last & (total > 1 + _ROUNDED) & report.sound("ownership").all(),
        lambda pick: f"the shares of this plant add up to {pick(total):g}, which is more than 1",
    )


OWNERSHIP = Table(
    "Plants that are owned in shares. Any share that the rows leave over belongs to the plant's "
    "own `firm`. If that firm is empty or has a row here, it belongs to a price taker.",
    (
        Text("generator", "The plant or store that is shared.", required=True),
        Text("firm", "One of the firms that own it.", refers_to="firms"),
        Number(
            "share",
            "",
            "That firm's share of the output, costs and profit.",
            required=True,
            least=0,
            most=1,
            out_of_range="write 0.4 for 40 %",
        ),
    ),
    key=None,
    rules=[_check_ownership],
)
