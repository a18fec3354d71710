"""What can be fitted, and the case that each value gives. A value has a position from 0 to 1."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ever
from gridnash.case import Case
from gridnash.designs import POOL, Design, Players
from gridnash.engine import solve
from gridnash.errors import InputError, listing, unknown_choice
from gridnash.model import Rules
from gridnash.model.owners import conduct_of_firms, named_owners
from gridnash.studies.arguments import assets_of, prepared
from gridnash.studies.variation import NEARLY_ZERO, with_firms_listed

CONDUCT, COVER, ELASTICITY = "conduct", "contract cover", "elasticity"
_SPELLINGS = {
    CONDUCT: r"(firms? )?conducts?( parameters?)?|kappa|κ|theta",
    COVER: r"((contract|forward|hedge)s? ?)?(cover(age)?|shares?|ratio)|(forward )?contracts?"
    r"|forwards?|hedg(es?|ing)|(firms )?strategic",
    ELASTICITY: r"((demands?|price) )*elasticit(y|ies)( of demand)?",
}
_MOST_ELASTIC, _LEAST_ELASTIC = -5.0, -0.01
_DECIMALS = 6


def fit_named(fit: object) -> str:
    words = " ".join(re.split(r"[\s_.-]+", str(fit).strip().lower()))
    for name, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, words):
            return name
    raise InputError(unknown_choice("fit", fit, _SPELLINGS))


@dataclass(frozen=True)
class Parameter:
    """`sellers` gives each strategic firm its cartel, or else its own name."""

    name: str
    case: Case
    rules: Rules
    players: Players
    sellers: pd.Series
    notes: tuple[str, ...]

    @staticmethod
    def of(name: str, case: Case, market: str | Design | None, players: Players) -> "Parameter":
        case, players, instance = prepared(case, market, players)
        notes = []
        if name != ELASTICITY and not instance.rules.strategic:
            if market is not None:
                raise InputError(f"{name} changes nothing in a market in which all take prices")
            notes.append(f"All take prices in the case's design, so the fit uses {POOL.name}.")
            case, players, instance = prepared(case, POOL, players)
        owners = [firm for firm in named_owners(case._checked()).unique() if firm]
        case = case.replace(firms=owners) if case.firms.empty and owners else case.replace()
        case = with_firms_listed(case, (firm for _, firm in assets_of(instance)))
        firms, strategic = case.firms, conduct_of_firms(case._checked()) > 0
        if name == CONDUCT and not strategic.any():
            strategic = firms["strategic"].to_numpy() > 0
        if name == ELASTICITY:
            case, notes = _with_loads(case, players)
        elif not strategic.any():
            raise InputError(
                f"the case has no strategic firm whose {name} could be fitted. Give the plants "
                "owners, as with --owners or --firms, and the firms a conduct above 0"
            )
        elif not strategic.all():
            notes.append(f"Price takers in the case stay so: {listing(firms.index[~strategic])}.")
        sellers = firms["cartel"].where(firms["cartel"] != "", firms.index.to_series())
        return Parameter(name, case, instance.rules, players, sellers[strategic], tuple(notes))

    @property
    def size(self) -> int:
        """The number of positions: one for each strategic firm, or one for all demand."""
        return 1 if self.name == ELASTICITY else len(self.sellers)

    def values(self, positions: Floats) -> Floats:
        """Elasticities lie on a logarithmic scale, as mark-ups go with their inverse."""
        if self.name == ELASTICITY:
            positions = _MOST_ELASTIC * (_LEAST_ELASTIC / _MOST_ELASTIC) ** positions
        return np.round(positions, _DECIMALS)

    @property
    def given(self) -> Floats:
        """The positions of the case's own values. NaN if it has none."""
        if self.name != ELASTICITY:
            firms = self.case.firms.loc[self.sellers.index]
            own = firms["conduct"] if self.name == CONDUCT else 1 - firms["strategic"]
            return own.to_numpy(float)
        elasticities = self.case.demands["elasticity"]
        share = elasticities[elasticities < 0].mean() / _MOST_ELASTIC
        position = np.log(share) / np.log(_LEAST_ELASTIC / _MOST_ELASTIC)
        return np.full(1, np.clip(position, 0.0, 1.0))

    def applied(self, case: Case, positions: Floats) -> Case:
        values = self.values(positions)
        if self.name == ELASTICITY:
            return case.with_elasticity(float(values[0]))
        if self.name == COVER:
            return self._with(case, "strategic", np.maximum(self.values(1 - values), NEARLY_ZERO))
        firms = self.sellers.index
        must_be_strategic = (self.sellers != firms) | firms.isin(case.conjectures["firm"])
        return self._with(case, "conduct", np.maximum(values, NEARLY_ZERO * must_be_strategic))

    def cournot(self, fitted: Case) -> Case:
        """Conduct 1, and no cover if that is fitted. Fixed loads take the fitted elasticity."""
        case = self.case
        if self.name == COVER:
            case = self._with(case, "strategic", 1.0)
        elif self.name == ELASTICITY and np.isnan(self.given).all():
            case = fitted
        if not self.rules.strategic:
            case = case.replace(market=POOL.name)
        return self._with(case, "conduct", 1.0) if len(self.sellers) else case

    def competitive(self, fitted: Case) -> Case:
        return _taking_prices(self.cournot(fitted))

    def _with(self, case: Case, column: str, values: Floats | float) -> Case:
        tables, key = case._checked(), f"firms.{column}"
        firms, series = tables.frames["firms"].copy(), dict(tables.series)
        firms.loc[self.sellers.index, column] = values
        if key in series:
            series[key] = series[key].drop(columns=self.sellers.index, errors="ignore")
        return case.replace(firms=firms, series=series)


def _taking_prices(case: Case) -> Case:
    """In the case's own design, so that a zonal market stays one."""
    if case.firms.empty:
        return case
    return case.replace(firms=case.firms.assign(conduct=0.0, cartel=""), conjectures=None)


def _with_loads(case: Case, players: Players) -> tuple[Case, list[str]]:
    """An elasticity needs a quantity. Without any, each curve turns about its competitive point."""
    tables = case._checked()
    demands, loads = tables.frames["demands"], ever(tables.numbers("demands", "quantity") > 0)
    if loads.any():
        notes = []
        if len(fixed := demands.index[loads & ~(demands["elasticity"] < 0)]):
            notes.append(f"These fixed loads get the fitted elasticity too: {listing(fixed)}.")
        if len(curves := demands.index[demands["slope"] > 0]):
            notes.append(f"These curves keep their intercept and slope: {listing(curves)}.")
        return case, notes
    result = solve(_taking_prices(case), players=players)
    quantity = result.consumption[demands.index]
    price = result.prices[demands["bus"]].set_axis(demands.index, axis=1)
    turns = ((quantity > 1e-6) & (price > 0)).all() & ever(tables.numbers("demands", "slope") > 0)
    if not len(names := demands.index[turns]):
        raise InputError(
            "no demand has a quantity for an elasticity to apply to, nor a curve that always buys "
            "at a price above 0"
        )
    demands, series = demands.copy(), dict(tables.series)
    slope = np.broadcast_to(tables.numbers("demands", "slope"), price.shape)[:, turns]
    quantity, price = quantity[names], price[names]
    elasticity = pd.DataFrame(-price.to_numpy() / quantity.to_numpy() / slope, price.index, names)
    figures = {"quantity": quantity, "price": price, "elasticity": elasticity}
    demands.loc[names, ["intercept", "slope"]] = np.nan
    for key in {"demands.intercept", "demands.slope"} & set(series):
        series[key] = series[key].drop(columns=names, errors="ignore")
    for column, table in figures.items():
        demands.loc[names, column] = table.mean()
        if len(table) > 1:
            series[f"demands.{column}"] = table
    note = f"The curves of {listing(names)} turn about their competitive quantity and price."
    return case.replace(demands=demands, series=series), [note]
