"""Who owns each plant, and who decides for it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined
from gridnash.schema import Checked


def named_owners(case: Checked) -> pd.Series:
    """The column `firm` of all the plants, with "" for one without an owner."""
    first, *others = case.tables_of("plants")
    columns = [case.frames[table]["firm"] for table in (first, *filter(case.has, others))]
    return pd.concat(columns) if len(columns) > 1 else columns[0]


class Owners(NamedTuple):
    """`firm` points into `names` for each of the case's `plants`.

    The rest is by firm. A plant without an owner stands as a firm of its own. The members of a
    cartel share a `head`, the first of them, and have the cartel's name as their `seller`. The
    `leaders` are heads who sell apart from the price takers whatever their conduct.
    """

    names: pd.Index
    firm: Ints
    conduct: Floats
    supply_response: Floats
    head: Ints
    seller: pd.Index
    leaders: tuple[int, ...] = ()

    @staticmethod
    def of(case: Checked) -> "Owners":
        firms, conduct = case.names("firms"), case.numbers("firms", "conduct")
        named = named_owners(case)
        firm = np.concatenate([case.positions(t, "firm") for t in case.tables_of("plants")])
        if not len(firms):
            firm, firms = pd.factorize(named.where(named != ""))
            conduct = np.ones(len(firms))
        if len(unowned := np.flatnonzero(firm < 0)):
            own = named.index[unowned]
            while (taken := own.isin(firms) | own.duplicated()).any():
                own = own.where(~taken, own + " (plant)")
            firm[unowned] = len(firms) + np.arange(len(own))
            firms, conduct = firms.append(own), np.concatenate([conduct, np.zeros(len(own))])
        others = len(firms) - len(case.names("firms"))
        response = joined(case.numbers("firms", "supply_response"), np.zeros(others))
        head, seller = np.arange(len(firms)), firms
        if (cartel := case.frames["firms"]["cartel"].to_numpy()).any():
            cartel = np.append(cartel, [""] * others)
            seller = firms.where(cartel == "", cartel)
            _, first, group = np.unique(seller, return_index=True, return_inverse=True)
            head = first[group]
        return Owners(firms.rename("firm"), firm, conduct, response, head, seller)
