"""A case after a merger."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gridnash._arrays import Ints
from gridnash.case.case import Case
from gridnash.errors import InputError, listing, suggestion
from gridnash.model.owners import Owners, named_owners
from gridnash.schema import CaseData, Text

_PARTIES = {
    "allowances": ["firm"],
    "contracts": ["seller", "buyer"],
    "rights": ["holder"],
    "conjectures": ["firm"],
}

Assets = tuple[tuple[str, str], ...]
"""Each asset of users' players, with its firm; "" stands for a price taker."""


def owners_with(case: CaseData, assets: Assets) -> Owners:
    """The case's firms, and then those that only players name."""
    return _with_assets(case, assets)[0]


@dataclass(frozen=True)
class Deal:
    """`firms` become one, which has `sold` some plants to others; "" stands for a price taker.

    The merged firm takes over their contracts, rights and allowances, and the beliefs of the most
    strategic of them. Users' `assets` change hands through the case's `successors`.
    """

    firms: tuple[str, ...]
    sold: tuple[tuple[str, str], ...] = ()
    assets: Assets = ()

    @property
    def name(self) -> str:
        return " + ".join(self.firms)

    @staticmethod
    def of(case: CaseData, firms: Iterable[str], assets: Assets = ()) -> Deal:
        several = isinstance(firms, Iterable) and not isinstance(firms, str)
        names = tuple(map(str, firms)) if several else ()
        known = owners_with(case, assets).names
        if len(set(names)) < max(len(names), 2):
            raise InputError(f"a merger needs two or more different firms, not {firms!r}")
        for name in (name for name in names if name not in known):
            hint = suggestion(name, known) or f"; the case has {listing(known)}"
            raise InputError(f"there is no firm named {name!r}{hint}")
        if (deal := Deal(names, assets=assets)).name in known:
            raise InputError(f"the case already has a firm named {deal.name!r}")
        return deal

    def divesting(self, case: CaseData, buyers: Mapping[str, str | None]) -> Deal:
        if not isinstance(buyers, Mapping | pd.Series):
            raise InputError(f"divest must map plants to their buyers, not {buyers!r}")
        owner = pd.concat([_owners(case), self._asset_owners(case)])
        own = owner.index[owner.isin(self.firms)]
        given = pd.Series(buyers, dtype=object).fillna("")
        sold = tuple((str(plant), str(buyer).strip()) for plant, buyer in given.items())
        for plant, buyer in sold:
            if plant not in own:
                hint = suggestion(plant, own) or f"; they have {listing(own)}"
                raise InputError(f"{plant!r} is not a plant of the merging firms{hint}")
            if (owner.index == plant).sum() > 1:
                raise InputError(f"{plant!r} is both a plant and a player's asset; rename one")
            if buyer in (*self.firms, self.name):
                raise InputError(f"{plant} must go to a firm outside the merger, not to {buyer}")
        return replace(self, sold=sold)

    def __call__(self, case: Case) -> Case:
        if not self.firms:
            return case
        checked = case._checked()
        owners, firm = owners_with(checked, self.assets), _owners(checked)
        named = named_owners(checked) != ""
        buyers = [buyer for _, buyer in self.sold if buyer]
        firm = firm.where(named | firm.isin([*self.firms, *buyers]), "")
        firm = firm.mask(firm.isin(self.firms), self.name)
        firm.update(pd.Series(dict(self.sold), dtype=str))
        tables: dict[str, Any] = {
            t: checked.frames[t].assign(firm=firm[checked.names(t)])
            for t in checked.tables_of("plants")
        }

        listed = checked.frames["firms"].reindex(owners.names).assign(conduct=owners.conduct)
        parties = listed.loc[list(self.firms)]
        if len(cartels := set(parties["cartel"].dropna()) - {""}) > 1:
            raise InputError(f"{self.name} would be in the cartels {listing(sorted(cartels))}")
        lead = parties.assign(joined=parties["cartel"].isin(cartels))
        lead = lead.sort_values(["joined", "conduct"], ascending=False, kind="stable").index[0]
        kept = listed.drop(index=parties.index.drop(lead)).rename(index={lead: self.name})
        names = checked.names("firms").difference(parties.index, sort=False)
        names = names.append(pd.Index([*firm[firm != ""], self.name, *buyers])).unique()
        tables["firms"] = kept.reindex(names.rename("name"))

        for table, columns in _parties(checked).items():
            frame = tables.get(table, checked.frames[table])
            if table == "conjectures":
                frame = frame[~frame["firm"].isin(parties.index.drop(lead))]
            tables[table] = frame.replace(
                {c: dict.fromkeys(self.firms, self.name) for c in columns}
            )
        internal = tables["contracts"].query("seller == buyer").index
        tables["contracts"] = tables["contracts"].drop(index=internal)
        gone = {"contracts": internal, "firms": parties.index.drop(lead)}
        series = {
            key: frame.drop(columns=gone.get(key.partition(".")[0], []), errors="ignore")
            for key, frame in checked.series.items()
        }
        for key in (key for key in series if key.startswith("firms.")):
            series[key] = series[key].rename(columns={lead: self.name})
        merged = case.replace(**tables, series=series)._checked()
        return Case._of(replace(merged, successors=self._successors(checked)))

    def _asset_owners(self, case: CaseData) -> pd.Series:
        """By asset. One without an owner stands as its own firm."""
        owners, firm = _with_assets(case, self.assets)
        return pd.Series(owners.names[firm], pd.Index([a for a, _ in self.assets], dtype=str))

    def _successors(self, case: CaseData) -> dict[str, str]:
        became = dict.fromkeys(self.firms, self.name)
        successors = {old: became.get(new, new) for old, new in case.successors.items()} | became
        sold, named = dict(self.sold), dict(self.assets)
        for asset, firm in self._asset_owners(case).items():
            if asset in sold:
                successors[f"asset {asset}"] = sold[str(asset)]
            elif not named[str(asset)] and firm in (*self.firms, *sold.values()):
                successors[f"asset {asset}"] = became.get(firm, firm)
        return successors


def _with_assets(case: CaseData, assets: Assets) -> tuple[Owners, Ints]:
    return Owners.of(case).with_assets([a for a, _ in assets], [firm for _, firm in assets])


def _parties(case: CaseData) -> dict[str, list[str]]:
    """The columns that name firms, by table."""
    parties = {table: list(columns) for table, columns in _PARTIES.items()}
    for name, table in case.schema.items():
        for column in table.columns:
            if isinstance(column, Text) and column.refers_to == "firms":
                parties.setdefault(name, []).append(column.name)
    return parties


def _owners(case: CaseData) -> pd.Series:
    """By plant. One without an owner stands as its own firm."""
    owners = Owners.of(case)
    return pd.Series(owners.names[owners.firm], case.plants)
