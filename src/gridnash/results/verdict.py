"""What a search over the firms' deviations says of a point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask
from gridnash.errors import listing

SOLVED, PROVEN, NO_GAIN = "solved", "proven", "no gain found"
GAINS = ("profit", "best_profit", "gain", "proven")


def is_equilibrium(status: str) -> bool:
    return status in (SOLVED, PROVEN, NO_GAIN)


class Verdict(NamedTuple):
    status: str
    gains: pd.DataFrame
    equilibria: pd.DataFrame
    notes: tuple[str, ...]

    @staticmethod
    def of(
        firms: pd.Index,
        hours: Floats,
        found: tuple[Floats, Floats, Floats, Mask],
        equilibria: pd.DataFrame,
        mismatch: float,
    ) -> Verdict:
        """`found` has each profit, gain, share and proof by period and firm. `equilibria` has a
        row of prices for each, by period. A `mismatch` is left between bids and mark-ups."""
        profit, gain, share, proven = found
        table = gains_table(firms, hours @ profit, hours @ gain, np.asarray(proven.all(axis=0)))
        number = equilibria.groupby(level=0, sort=False).cumcount() + 1
        index = pd.MultiIndex.from_arrays([equilibria.index, number], names=["period", "number"])
        status, notes = PROVEN if proven.all() else NO_GAIN, []
        if gain.any():
            status = f"a gain of {_percent(share.max())} is left"
            periods, ranked = gain.max(axis=1) > 0, np.argsort(-share.max(axis=0))
            when = f" in {periods.sum():,} of {len(periods):,} periods" if len(periods) > 1 else ""
            gainers = listing(firms[ranked[gain.max(axis=0)[ranked] > 0]], 4)
            notes.append(
                f"Warning: this is the best point found, and not an equilibrium{when}. There may "
                f"be none. {gainers} could still gain, "
                f"by up to {_percent(share.max())} of a period's best profit."
            )
        if mismatch:
            status = (
                status
                if gain.any()
                else f"a gain of up to {_percent(mismatch)} of the price is left"
            )
            notes.append(
                "Warning: the firms' bids did not settle, so this is not an equilibrium. They "
                f"differ from the mark-ups that they lead to by up to {_percent(mismatch)} of the "
                "price."
            )
        if several := int((number == 2).sum()):
            when = f" in {several:,} of {len(hours):,} periods" if len(hours) > 1 else ""
            notes.append(
                f"Several equilibria were found{when}. This is the one with the highest prices, "
                "and `equilibria` lists them all."
            )
        return Verdict(
            status, table, equilibria.set_axis(index).rename_axis(columns="bus"), tuple(notes)
        )


def gains_table(firms: pd.Index, profit: Floats, gain: Floats, proven: Mask) -> pd.DataFrame:
    columns = dict(zip(GAINS, (profit, profit + gain, gain, proven), strict=True))
    return pd.DataFrame(columns, pd.Index(firms, dtype=str, name="firm"))


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
