"""What any first stage is, and the markets that can follow one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ever
from gridnash.case import Case
from gridnash.designs import POOL, Design, Players
from gridnash.engine import assemble_market, market_instance, solve
from gridnash.engine.clearing import strikes_in
from gridnash.engine.compatibility import refuse_strikes
from gridnash.errors import InputError, listing, unknown_choice
from gridnash.games.oligopoly import refuse_curves
from gridnash.games.roles import game_instance, with_conduct
from gridnash.model import Assembly, Instance
from gridnash.model.instance import COURNOT, PRICE_TAKING
from gridnash.results import Equilibrium


class Entry(NamedTuple):
    """How the choices enter the spot conditions of an `assembly`.

    They are its `variables`, or else choice k adds `shifts[shift[k]]`, by period and variable.
    """

    assembly: Assembly
    variables: Ints | None = None
    shifts: Sequence[Floats] = ()
    shift: Ints | None = None


class FirstStage(ABC):
    """The firms' choices. Choice k has a label, and belongs to the firm `head[k]`.

    It holds in `period[k]`, or in all periods if that is -1. A start gives it by `named[k]`.
    """

    kind: str
    heads: list[int]
    labels: pd.MultiIndex
    named: pd.Index
    head: Ints
    period: Ints
    lower: Floats
    upper: Floats

    def __init__(self, case: Case, market: str | Design | None, players: Players) -> None:
        self._refuse_design(market_instance(case, market, players))
        self.instance = game_instance(case, market, players)
        self.assembly = assemble_market(self.instance)
        self.case, self._market = _with_curves_fixed(self.instance), market
        self._refuse_market()

    @abstractmethod
    def spot(self, x: Floats) -> Equilibrium:
        """The spot market after these choices."""

    @abstractmethod
    def entry(self, instance: Instance) -> Entry:
        """`instance` is the game's, with the beliefs of some spot market."""

    @abstractmethod
    def starts(self) -> Iterator[tuple[str, Floats]]:
        """Named points to start from, without end."""

    def solve(self, case: Case) -> Equilibrium:
        return solve(case, self._market, players=self.instance.own)

    def profit(self, spot: Equilibrium, head: int) -> float:
        """With what contracts, rights and free permits pay."""
        owners, table = self.assembly.owners, spot.settlement
        own = (table["kind"] == "firm") & table.index.isin(owners.names[owners.head == head])
        return float(table["total"][own].sum())

    def profit_after(self, x: Floats, head: int) -> float:
        return self.profit(self.spot(x), head)

    def given(self, start: Mapping[str, float]) -> Floats:
        """Whatever it does not name starts at zero."""
        if not isinstance(start, Mapping | pd.Series):
            raise InputError(f"start must map names to MW, not {start!r}")
        x = np.zeros(len(self.head))
        for name, mw in start.items():
            if not (own := self.named == str(name)).any():
                raise InputError(f"start: {unknown_choice('name', name, self.named.unique())}")
            least, most = self.lower[own].max(), self.upper[own].min()
            if not (isinstance(mw, Real) and np.isfinite(float(mw)) and least <= mw <= most):
                raise InputError(f"start: {name} needs MW from {least:g} to {most:g}, not {mw!r}")
            x[own] = mw
        return x

    def _refuse_design(self, instance: Instance) -> None:
        rules = instance.rules
        if rules.unbundled or rules.conduct not in (COURNOT, PRICE_TAKING):
            raise InputError(
                f"the spot market of a {self.kind} is a pool of Cournot firms or price takers, "
                f"which {rules.name} is not; use {POOL.name}"
            )

    def _refuse_market(self) -> None:
        case = self.instance.case
        refuse_curves(self.assembly, f"a {self.kind}")
        if case.settings.price_cap is not None and self.assembly.holdings.conduct.any():
            raise InputError(
                f"{case.label('settings')}: under a price_cap, strategic firms have many spot "
                f"equilibria, so what a choice earns in a {self.kind} is not defined. Remove the "
                "cap, or let all firms take prices in the spot market"
            )
        if self.instance.cover is not None:
            raise InputError(
                f"{case.label('firms')}: a firm that is only partly strategic has no profit to "
                f"maximise in a {self.kind}. Set strategic to 0 or 1, and give it contracts"
            )

    def _refuse_strikes(self) -> None:
        strikes = strikes_in(with_conduct(self.instance, self.heads, 1.0))
        refuse_strikes(self.instance, strikes, f"a {self.kind}", "Give it a strike")


def _with_curves_fixed(instance: Instance) -> Case:
    """Demand curves through a competitive run's prices must not move with the firms' choices."""
    case = Case._of(instance.case)
    if instance.reference_prices is None:
        return case
    found = ~np.isnan(instance.reference_prices)
    if (low := ever(instance.reference_prices <= 0)).any():
        raise InputError(
            f"{instance.case.label('demands')}: the competitive price is 0 or less at "
            f"{listing(instance.case.names('demands')[low])}, so a game in two stages cannot hold "
            "the curve still. Fill in the price column, or pass --reference-price"
        )
    prices = np.where(found, instance.reference_prices, instance.case.numbers("demands", "price"))
    rows = np.flatnonzero(ever(found))
    return with_columns(case, "demands", rows, {"price": prices[..., rows]})


def with_columns(case: Case, table: str, rows: Ints, columns: Mapping[str, Floats]) -> Case:
    """A copy with other values in some rows. Those that change have a row for each period."""
    checked = case._checked()
    frame, series = checked.frames[table].copy(), dict(checked.series)
    for column, values in columns.items():
        key, names = f"{table}.{column}", frame.index[rows]
        frame.loc[names, column] = np.atleast_2d(values)[0]
        if key in series or values.ndim > 1:
            shape = len(checked.periods), len(rows)
            new = pd.DataFrame(np.broadcast_to(values, shape), checked.periods, names)
            others = series[key].drop(columns=names, errors="ignore") if key in series else None
            series[key] = new if others is None else others.join(new)
    return case.replace(**{table: frame}, series=series)


def believing(instance: Instance, spot: Equilibrium) -> Instance:
    """With the demand curves that firms count on in that spot market."""
    return replace(instance, beliefs=spot._instance.beliefs)
