"""The result of a game in two stages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash.case import Case
from gridnash.games.leaders import EPEC
from gridnash.results import Equilibrium
from gridnash.schema import CaseData


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoStage(EPEC):
    """The result of `forward_market` or `closed_loop`: an `EPEC` with the first stage's choices.

    The market's tables are those of the spot market. Profits and costs include capital costs.

    Attributes
    ----------
    kind : {"forward market", "closed loop"}
        The game that was played.
    choices : pandas.DataFrame
        The MW that were `chosen`, the firm's `best_response` to the others' choices, and the
        `lower` and `upper` bound of the choice. In a closed loop, there is a row for each firm and
        generator. In a forward market, there is one for each firm and bus, and for each period if
        firms choose by period.
    gap : float
        The share of its profit that a firm may forgo at an equilibrium.

    Examples
    --------
    >>> import gridnash
    >>> found = gridnash.games.forward_market(gridnash.read_case("hobbs-duopoly"), starts=1)
    >>> found.choices["chosen"].round(2).tolist()
    [10.53, 10.53]
    """

    _tables: CaseData
    kind: str
    choices: pd.DataFrame
    gap: float

    @property
    def case(self) -> Case:
        """A copy of the case before any choice was made."""
        return Case._of(self._tables)

    @property
    def spot(self) -> Equilibrium:
        """The certified spot market. Its case has the choices as contracts or standing capacity."""
        return self._market

    @property
    def forward_sales(self) -> pd.DataFrame:
        """The MW that firms chose to sell forward, by period and firm. A closed loop has none."""
        periods, chosen = self.prices.index, self.choices["chosen"]
        if "bus" not in chosen.index.names:
            return pd.DataFrame(index=periods)
        firms = chosen.index.unique("firm")
        if "period" in chosen.index.names:
            sold = chosen.groupby(["period", "firm"]).sum().unstack()
            return sold.reindex(index=periods, columns=firms)
        flat = chosen.groupby("firm").sum()[firms].to_numpy()
        return pd.DataFrame(np.tile(flat, (len(periods), 1)), periods, firms)

    @property
    def built(self) -> pd.DataFrame:
        """As an equilibrium's: the MW that were built in either stage, and what that cost."""
        later, chosen = self.spot.built, self.choices["chosen"]
        if "generator" not in chosen.index.names:
            return later
        mw = chosen.droplevel("firm")
        cost = self._tables.frames["generators"]["capital_cost"][mw.index] * mw
        first = pd.DataFrame({"built": mw, "capital_cost": cost})
        return pd.concat([first, later]).fillna(0.0) if len(later) else first
