"""A case after a merger."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Ints
from gridnash.case.case import Case
from gridnash.case.divestments import Buyers, Sale, sales_of, stakes_after
from gridnash.case.savings import Savings, with_savings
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


def stakes_of(case: CaseData, assets: Assets) -> pd.DataFrame:
    """A row for each `firm` that holds a `share` of a `plant` or of a user's asset.

    One without an owner stands as its own firm. The index counts the plants, and then the assets.
    """
    owners, of_assets = _with_assets(case, assets)
    names = case.plants.append(pd.Index([asset for asset, _ in assets], dtype=str))
    unit, firm, share = owners.stakes.spread(
        np.arange(len(names)), np.append(owners.firm, of_assets)
    )
    columns = {"plant": names[unit], "firm": owners.names[firm], "share": share}
    return pd.DataFrame(columns).set_axis(pd.Index(unit))


@dataclass(frozen=True)
class Deal:
    """`firms` become one, which has `sold` some plants and makes `savings` on those that it keeps.

    The merged firm takes over their contracts, rights and allowances, and the beliefs of the most
    strategic of them. Users' `assets` change hands through the case's `successors`.
    """

    firms: tuple[str, ...]
    sold: tuple[Sale, ...] = ()
    assets: Assets = ()
    savings: Savings = ()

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

    def held(self, case: CaseData) -> pd.Series:
        """The share that the merging firms hold of each of their plants and assets."""
        stakes = stakes_of(case, self.assets)
        own = stakes[stakes["firm"].isin(self.firms)]
        return own.groupby("plant", sort=False)["share"].sum()

    def divesting(self, case: CaseData, buyers: Buyers) -> Deal:
        sold, assets = sales_of(buyers, self.held(case)), dict(self.assets)
        cartels = set(case.table("firms")["cartel"]) - {""}
        for plant, buyer, share in sold:
            if plant in case.plants and plant in assets:
                raise InputError(f"{plant!r} is both a plant and a player's asset; rename one")
            if plant in assets and share is not None:
                raise InputError(f"{plant} is a player's asset, so it can only be sold whole")
            if buyer in (*self.firms, self.name):
                raise InputError(f"{plant} must go to a firm outside the merger, not to {buyer}")
            if buyer in cartels:
                raise InputError(f"{plant} must go to a firm, and {buyer} is a cartel")
        return replace(self, sold=sold)

    def __call__(self, case: Case) -> Case:
        if not self.firms:
            return case
        checked = case._checked()
        owners = owners_with(checked, self.assets)
        row = {name: place for place, name in enumerate(owners.names.tolist())}
        if self.name in row:
            raise InputError(f"the case already has a firm named {self.name!r}")
        firm, lead = self._plants_owners(checked, owners), self._lead(checked, owners, row)
        tables = {
            table: checked.frames[table].assign(firm=firm[checked.span(table)])
            for table in filter(checked.has, checked.tables_of("plants"))
        }
        if checked.has("ownership") or self._sold_in_part:
            tables["ownership"] = self._ownership(checked, owners)
            firm = np.append(firm, tables["ownership"]["firm"])
        others = [name for name in checked.names("firms").tolist() if name not in self.firms]
        names = [name for name in dict.fromkeys([*others, *firm, self.name, *self._buyers]) if name]
        rows = np.array([row.get(lead if name == self.name else name, -1) for name in names])
        tables["firms"] = _firms(checked, owners, names, rows)

        absorbed = [name for name in self.firms if name != lead]
        for table, columns in _parties(checked).items():
            frame = tables.get(table, checked.frames[table])
            if table == "conjectures":
                frame = frame[~frame["firm"].isin(absorbed)]
            tables[table] = frame.replace(
                {c: dict.fromkeys(self.firms, self.name) for c in columns}
            )
        gone = {"firms": absorbed}
        if "contracts" in tables:
            gone["contracts"] = list(tables["contracts"].query("seller == buyer").index)
            tables["contracts"] = tables["contracts"].drop(index=gone["contracts"])
        series = dict(checked.series)
        for key, frame in checked.series.items():
            if (table := key.partition(".")[0]) in gone:
                kept = frame.drop(columns=gone[table], errors="ignore")
                series[key] = kept.rename(columns={lead: self.name}) if table == "firms" else kept
        merged = case.replace(**tables, series=series)._checked()
        if self.savings:
            shares = Deal((self.name,)).held(merged)
            merged = with_savings(Case._of(merged), self.savings, shares)._checked()
        return Case._of(replace(merged, successors=self._successors(checked))._inheriting(merged))

    @property
    def _buyers(self) -> list[str]:
        return [sale.buyer for sale in self.sold if sale.buyer]

    @property
    def _sold_in_part(self) -> list[str]:
        return [sale.plant for sale in self.sold if sale.share is not None]

    def _plants_owners(self, case: CaseData, owners: Owners) -> NDArray[Any]:
        """After the deal, with "" for a price taker. One that takes part becomes a firm."""
        given = np.concatenate([case.table(table)["firm"] for table in case.tables_of("plants")])
        own = owners.names.to_numpy(dtype=object)[owners.firm]
        became = {buyer: buyer for buyer in self._buyers} | dict.fromkeys(self.firms, self.name)
        for old, new in became.items():
            given[own == old] = new
        for plant, buyer, share in self.sold:
            given[case.plants == plant] = buyer if share is None else ""
        given[owners.stakes.plant] = ""  # `_ownership` lists all of their named owners.
        return given

    def _ownership(self, case: CaseData, owners: Owners) -> pd.DataFrame:
        """After the deal. A divestment sells the merging firms' shares, and nobody else's."""
        stakes = stakes_of(case, ())
        shared = [*case.plants[owners.stakes.plant], *self._sold_in_part]
        rows = stakes_after(stakes[stakes["plant"].isin(shared)], self.firms, self.name, self.sold)
        named = {*case.names("firms"), *named_owners(case), *self._buyers, self.name} - {""}
        held = rows[rows["firm"].isin(named)].groupby(["plant", "firm"], sort=False)["share"].sum()
        return held.clip(upper=1.0).rename_axis(["generator", "firm"]).reset_index()

    def _lead(self, case: CaseData, owners: Owners, row: Mapping[str, int]) -> str:
        """The firm whose row the merged one keeps: a cartel's member, or the most strategic."""
        listed = case.table("firms")["cartel"]
        cartel = {name: listed[row[name]] for name in self.firms if row[name] < len(listed)}
        if len(cartels := set(cartel.values()) - {""}) > 1:
            raise InputError(f"{self.name} would be in the cartels {listing(sorted(cartels))}")
        part = dict(zip(case.names("firms"), case.frames["firms"]["strategic"], strict=True))
        return max(
            self.firms,
            key=lambda name: (bool(cartel.get(name)), owners.conduct[row[name]], part.get(name, 1)),
        )

    def _asset_owners(self, case: CaseData) -> pd.Series:
        """By asset. One without an owner stands as its own firm."""
        owners, firm = _with_assets(case, self.assets)
        return pd.Series(owners.names[firm], pd.Index([a for a, _ in self.assets], dtype=str))

    def _successors(self, case: CaseData) -> dict[str, str]:
        became = dict.fromkeys(self.firms, self.name)
        successors = {old: became.get(new, new) for old, new in case.successors.items()} | became
        sold, named = {sale.plant: sale.buyer for sale in self.sold}, dict(self.assets)
        for asset, firm in self._asset_owners(case).items() if self.assets else ():
            if asset in sold:
                successors[f"asset {asset}"] = sold[str(asset)]
            elif not named[str(asset)] and firm in (*self.firms, *sold.values()):
                successors[f"asset {asset}"] = became.get(firm, firm)
        return successors


def _with_assets(case: CaseData, assets: Assets) -> tuple[Owners, Ints]:
    return Owners.of(case).with_assets([a for a, _ in assets], [firm for _, firm in assets])


def _firms(case: CaseData, owners: Owners, names: list[str], rows: Ints) -> pd.DataFrame:
    """A table of firms from `rows` of the owners. Those that the case does not list are empty."""
    frame = case.frames["firms"]
    listed = np.where(rows < len(frame), rows, -1)
    columns = {name: np.append(cells.to_numpy(), np.nan)[listed] for name, cells in frame.items()}
    conduct = np.append(owners.conduct, np.nan)[rows]
    return pd.DataFrame({"name": names} | columns | {"conduct": conduct})


def _parties(case: CaseData) -> dict[str, list[str]]:
    """By table with rows: the columns that name firms, other than as the owners of plants."""
    parties = {table: list(columns) for table, columns in _PARTIES.items() if case.has(table)}
    for name in (name for name in case.schema if case.has(name) or name == "firms"):
        table = case.schema[name]
        for column in table.columns:
            owns = name == "ownership" or (table.role == "plants" and column.name == "firm")
            if isinstance(column, Text) and column.refers_to == "firms" and not owns:
                parties.setdefault(name, []).append(column.name)
    return parties
