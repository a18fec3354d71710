"""What users' own players decided, traded and gained."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints
from gridnash.markets import Account, Assembly
from gridnash.mcp import Expression
from gridnash.mcp.scalars import entry_names
from gridnash.results.setting import Setting

BUILT_IN_MARKETS = ("energy", "transmission")


@dataclass(frozen=True, eq=False)
class Newcomers:
    """Arrays with a row for each period. `injections` has no columns if there are no players."""

    labels: pd.MultiIndex
    values: Floats
    receipts: Floats
    surplus: Floats
    injections: Floats
    market_rent: Floats

    @staticmethod
    def of(setting: Setting, assembly: Assembly, z: Floats) -> Newcomers:
        accounts = [assembly.accounts[name] for name in setting.player_names]
        added = [m for kind, m in assembly.markets.items() if kind not in BUILT_IN_MARKETS]
        blocks = [
            *(v for account in accounts for v in account.variables),
            *(m.prices for m in added),
        ]
        reports = {name: e for account in accounts for name, e in account.reports.items()}
        labels = [(block.name, entry) for block in blocks for entry in entry_names(block)]
        labels += [
            (name, str(k) if e.size > 1 else "")
            for name, e in reports.items()
            for k in range(e.size)
        ]
        receipts = [_receipts(account, assembly) for account in accounts]
        gains = [
            a.surplus or a.objective or paid for a, paid in zip(accounts, receipts, strict=True)
        ]
        traded = [a.sales[kind] for a in accounts for kind in BUILT_IN_MARKETS if kind in a.sales]
        nowhere = Expression.of(np.zeros(len(setting.grid.buses) if accounts else 0))
        rents = [(market.prices * market._supply).sum() for market in added if market._paid]

        def values(*expressions: Expression) -> Floats:
            return Expression.stacked(expressions).value(z) + np.zeros((len(z), 1))

        with np.errstate(all="ignore"):  # An unsolved period's zeros may lie outside a domain.
            return Newcomers(
                variable_index(labels),
                values(*blocks, *reports.values()),
                values(*receipts),
                values(*gains),
                values(sum(traded, nowhere)),
                values(*rents).sum(axis=1),
            )

    def showing(self, more: Mapping[str, tuple[pd.Index, Floats]]) -> Newcomers:
        """With further variables, each given as its labels and values."""
        if not more:
            return self
        labels = [(name, str(label)) for name, (own, _) in more.items() for label in own]
        values = np.hstack([self.values, *(values for _, values in more.values())])
        return replace(self, labels=variable_index([*self.labels, *labels]), values=values)

    def of_periods(self, rows: Ints) -> Newcomers:
        arrays = ("values", "receipts", "surplus", "injections", "market_rent")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})


def variable_index(labels: list[tuple[str, str]]) -> pd.MultiIndex:
    levels = [pd.Index([pair[k] for pair in labels], dtype=str).factorize() for k in range(2)]
    codes, names = zip(*levels, strict=True)
    return pd.MultiIndex(names, codes, names=["variable", "label"], verify_integrity=False)


def _receipts(account: Account, assembly: Assembly) -> Expression:
    markets = [(assembly.markets[kind], sold) for kind, sold in account.sales.items()]
    earned = ((market.prices * sold).sum() for market, sold in markets if market._paid)
    return sum(earned, Expression.of(0.0))
