"""Who owns each plant, and who decides for it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined
from gridnash.schema import CaseData


def named_owners(case: CaseData) -> pd.Series:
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
    def of(case: CaseData) -> "Owners":
        firms, conduct = case.names("firms"), case.numbers("firms", "conduct")
        firm = np.concatenate([case.positions(t, "firm") for t in case.tables_of("plants")])
        if not len(firms):
            named = named_owners(case)
            firm, firms = pd.factorize(named.where(named != ""))
            conduct = np.ones(len(firms))
        if len(unowned := np.flatnonzero(firm < 0)):
            own = case.plants[unowned]
            while (taken := own.isin(firms) | own.duplicated()).any():
                own = own.where(~taken, own + " (plant)")
            firm[unowned] = len(firms) + np.arange(len(own))
            firms, conduct = firms.append(own), np.concatenate([conduct, np.zeros(len(own))])
        others = len(firms) - len(case.names("firms"))
        response = joined(case.numbers("firms", "supply_response"), np.zeros(others))
        head, seller = np.arange(len(firms)), firms
        if (cartel := case.table("firms")["cartel"]).any():
            cartel = np.append(cartel, [""] * others)
            seller = firms.where(cartel == "", cartel)
            _, first, group = np.unique(seller, return_index=True, return_inverse=True)
            head = first[group]
        return Owners(firms.rename("firm"), firm, conduct, response, head, seller)

    def with_assets(self, assets: Sequence[str], firms: Sequence[str]) -> tuple["Owners", Ints]:
        """With the owners of further assets, and the firm of each.

        A firm that is new plays Cournot. An asset whose firm is "" takes prices under its own name.
        """
        if not assets:
            return self, np.zeros(0, dtype=int)
        names, conduct = list(self.names), list(self.conduct)
        place, found = {name: row for row, name in enumerate(names)}, []
        for asset, firm in zip(assets, firms, strict=True):
            name = firm or asset
            while not firm and (name in place or name in firms):
                name += " (asset)"
            if name not in place:
                place[name] = len(names)
                names.append(name)
                conduct.append(1.0 if firm else 0.0)
            found.append(place[name])
        new = pd.Index(names[len(self.names) :], dtype=str)
        more = self._replace(
            names=self.names.append(new).rename("firm"),
            conduct=np.array(conduct),
            supply_response=joined(self.supply_response, np.zeros(len(new))),
            head=np.append(self.head, np.arange(len(self.names), len(names))),
            seller=self.seller.append(new),
        )
        return more if len(new) else self, np.array(found, dtype=int)

    def under(self, strategic: bool, leaders: Mapping[int, float]) -> "Owners":
        """With the conduct that they have in a design. `leaders` gives some heads another."""
        conduct = self.conduct * strategic
        for head, kappa in leaders.items():
            conduct[self.head == head] = kappa
        return self._replace(conduct=conduct, leaders=tuple(leaders))
