"""The first stage of a game in two stages, checked by brute force.

It shares no code with the game's search. Each deviation is written into the case's tables, and the
market is solved afresh. So it can find a gain, but cannot prove that there is none.

1. Check that the spot market's case is the game's, with the choices and nothing else added.
2. For each firm, sample some lines through its choices: a grid, and ever shorter steps nearby.
3. Close in on the best point of each line, by the top of the parabola through its neighbours.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, largest
from gridnash.case import Case
from gridnash.engine.run import solve_like
from gridnash.errors import InputError, SolveError
from gridnash.model.owners import named_owners
from gridnash.results import Equilibrium
from gridnash.schema import CaseData, with_tables_of

if TYPE_CHECKING:
    from gridnash.games import TwoStage

AT_THE_CHOICES = "the spot market is the one after the choices"
WITHIN_BOUNDS = "the choices are within their bounds"
PROFITS = "the leaders' profits are right"
NO_GAIN = "no leader was found to gain by another choice"
# Along each line, as shares of the way to either end.
_GRID = (0.004, 0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)
_REFINEMENTS = 3
# A firm with more choices than this has a seeded sample of them searched one by one.
_MOST_AXES = 6


def check_first_stage(
    found: "TwoStage", spot: Equilibrium
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Each leader's profit and the best that was found, and each check's relative error.

    Only the part of a gain that exceeds the game's gap is an error.
    """
    market = _Market(found, spot)
    x = found.choices["chosen"].to_numpy(float)
    volume = largest(spot.consumption.sum(axis=1).to_numpy()) or 1.0
    outside = largest(x - np.clip(x, market.lower, market.upper))
    errors = {AT_THE_CHOICES: market.mismatch(x), WITHIN_BOUNDS: outside / volume}
    turnover = largest(spot._firm_totals["revenue"].to_numpy()) or 1.0
    firms = found.choices.index.get_level_values("firm")
    replies = found.choices["best_response"].to_numpy(float)
    rows = {}
    excess = 0.0
    for firm in firms.unique():
        own, profit = np.asarray(firms == firm), market.profit(spot, firm)

        def earned(trial: Floats, firm: str = firm) -> float:
            return market.profit_after(trial.clip(market.lower, market.upper), firm)

        best = max(profit, earned(np.where(own, replies, x)))
        for down, up in _lines(x, own, market.lower, market.upper, volume):
            best = max(best, _best_on_line(earned, x, down, up, profit))
        rows[firm] = profit, best, best - profit
        size = max(abs(profit), 1e-3 * turnover)
        excess = max(excess, (best - profit) / size - found.gap)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["profit", "best_profit", "gain"])
    stated = found.leaders["profit"].reindex(table.index)
    errors[PROFITS] = float((stated - table["profit"]).abs().fillna(np.inf).max()) / turnover
    return table, errors | {NO_GAIN: excess}


def _lines(
    x: Floats, own: Mask, lower: Floats, upper: Floats, volume: float
) -> Iterator[tuple[Floats, Floats]]:
    """The two ends of each. Without a bound, a choice goes as far as the market's whole volume."""
    least = np.maximum(lower, np.minimum(x, 0.0) - volume)
    most = np.minimum(upper, np.maximum(x, 0.0) + volume)
    random, places = np.random.default_rng(0), np.flatnonzero(own)
    moved = [np.arange(len(x)) == k for k in random.permutation(places)[:_MOST_AXES]]
    for mask in moved if len(places) == 1 else [*moved, own]:
        yield np.where(mask, least, x), np.where(mask, most, x)
    if len(places) > 1:  # More of some and less of the others.
        more = np.isin(np.arange(len(x)), random.permutation(places)[::2])
        one, other = (np.where(own, np.where(m, most, least), x) for m in (more, ~more))
        yield one, other


def _best_on_line(
    earned: Callable[[Floats], float], x: Floats, down: Floats, up: Floats, profit: float
) -> float:
    def at(step: float) -> float:
        return earned(x + abs(step) * ((up if step > 0 else down) - x))

    sides = [sign for sign, end in ((-1, down), (1, up)) if (end != x).any()]
    known = {0.0: profit} | {sign * step: at(sign * step) for sign in sides for step in _GRID}
    for _ in range(_REFINEMENTS):
        steps = sorted(known)
        top = int(np.argmax([known[step] for step in steps]))
        near = steps[max(min(top - 1, len(steps) - 3), 0) :][:3]
        values = [known[step] for step in near]
        if not steps[top] or len(near) < 3 or not np.isfinite(values).all():
            break
        curvature, slope, _ = np.polyfit(near, values, 2)
        peak = -slope / (2 * curvature) if curvature < 0 else near[0]
        if not near[0] < peak < near[2] or min(abs(peak - np.array(near))) < 1e-6:
            break
        known[peak] = at(peak)
    return max(known.values())


class _Market:
    """The game's case, with any choices written into its tables."""

    def __init__(self, found: "TwoStage", spot: Equilibrium) -> None:
        self._case = with_tables_of(found._tables, spot._players)
        self._spot, self._labels = spot, found.choices.index
        self._builds = "generator" in self._labels.names
        self.lower = found.choices["lower"].to_numpy(float)
        self.upper = np.full(len(self._labels), np.inf)
        cartels = self._case.frames["firms"]["cartel"]
        self._seller = pd.Series(cartels, spot._firm_totals.index).replace("", None)
        self._seller = self._seller.fillna(self._seller.index.to_series())
        known = {"firm": pd.Index(self._seller), "period": self._case.periods}
        known |= {"bus": self._case.names("buses")}
        known |= {"generator": self._case.names("generators")[self._case.buildable("generators")]}
        for level in map(str, self._labels.names):
            if level not in known or not self._level(level).isin(known[level]).all():
                raise InputError(f"the choices name a {level} that this game does not have")
        if self._builds:
            self._rows = self._case.names("generators").get_indexer(self._level("generator"))
            self.lower = np.zeros(len(self._rows))
            self.upper = self._case.numbers("generators", "max_build")[self._rows]

    def _level(self, name: str) -> pd.Index:
        return self._labels.get_level_values(name)

    def profit(self, result: Equilibrium, firm: str) -> float:
        table = result.settlement.query("kind == 'firm'")
        return float(table["total"][self._seller.index[self._seller == firm]].sum())

    def profit_after(self, x: Floats, firm: str) -> float:
        """A choice after which the market is not solved is no deviation."""
        try:
            result = solve_like(self._spot, self._after(x))
        except SolveError:
            return -np.inf
        if self._builds:
            return self.profit(result, firm)
        sold = self._sold(x)[firm]  # These contracts have a strike of 0, so they repay its sales.
        paid = self._case.weighted_hours @ (sold * result.prices[sold.columns]).sum(axis=1)
        return self.profit(result, firm) + float(paid)

    def _sold(self, x: Floats) -> Any:
        """The MW by period, and by firm and bus."""
        chosen, periods = pd.Series(x, self._labels), self._case.periods
        if "period" in self._labels.names:
            return chosen.unstack("period").T.reindex(periods).fillna(0.0)
        return pd.DataFrame([x] * len(periods), periods, self._labels)

    def _plants(self, x: Floats) -> dict[str, Floats]:
        """The columns of the generators that building changes, by period."""
        case, built = self._case, np.zeros(len(self._case.names("generators")))
        built[self._rows] = x
        hourly = np.nan_to_num(case.numbers("generators", "capital_cost"))
        hourly = hourly / (case.weighted_hours.sum() or 1.0)
        each: dict[str, Floats | float] = {"capacity": 1.0, "fixed_cost": hourly}
        each["min_output"] = case.numbers("generators", "must_run_share")
        return {
            column: _by_period(case, "generators", column) + built * share
            for column, share in each.items()
        }

    def _after(self, x: Floats) -> Case:
        case, series = self._case, dict(self._case.series)
        if self._builds:
            plants = case.frames["generators"].copy()
            plants.loc[plants.index[self._rows], ["capital_cost", "max_build"]] = np.nan
            for column, values in self._plants(x).items():
                plants[column], key = values[0], f"generators.{column}"
                if key in series or (values != values[0]).any():
                    series[key] = pd.DataFrame(values, case.periods, plants.index)
            return Case._of(case).replace(generators=plants, series=series)
        rows, quantities = [case.frames["contracts"].reset_index()], {}
        others = case.consumers.difference(case.owners)
        for number, ((firm, bus), mw) in enumerate(self._sold(x).items()):
            member = self._seller.index[self._seller == firm][0]
            sides = [(member, "", mw), *((other, member, -mw) for other in others[:1])]
            for side, (seller, buyer, sold) in enumerate(sides):
                name = f"first stage {number}.{side}"
                quantities[name] = sold.clip(lower=0.0)
                row = {"name": name, "seller": seller, "buyer": buyer, "bus": bus, "strike": 0.0}
                rows.append(pd.DataFrame([row | {"quantity": quantities[name].iloc[0]}]))
        if len(case.periods) > 1:
            stated = series.get("contracts.quantity")
            series["contracts.quantity"] = pd.concat([stated, pd.DataFrame(quantities)], axis=1)
        firms = case.frames["firms"]
        if len(self._seller.index.difference(case.owners)):  # A contract's party must be listed.
            alone = case.plants.difference([*firms.index, *named_owners(case)])
            firms = firms.reindex(self._seller.index.difference(alone, sort=False))
            firms = firms.rename_axis("name")
        return Case._of(case).replace(contracts=pd.concat(rows), series=series, firms=firms)

    def mismatch(self, x: Floats) -> float:
        """How far the spot market's case is from the game's case with these choices."""
        case, later = self._case, self._spot._tables
        expected, worst = self._plants(x) if self._builds else {}, 0.0
        if self._builds:
            first = np.isin(np.arange(len(case.names("generators"))), self._rows)
            for column, otherwise in (("capital_cost", np.nan), ("max_build", np.inf)):
                expected[column] = np.where(first, otherwise, case.numbers("generators", column))
        if case.settings != later.settings or not case.periods.equals(later.periods):
            return np.inf
        for table, frame in case.frames.items():
            grows = table in ("contracts", "firms") and not self._builds
            if (other := later.frames.get(table)) is None:
                return np.inf
            other = other.iloc[: len(frame)] if grows else other
            text = frame.select_dtypes(exclude="number").columns
            if not (
                frame.index.equals(other.index) and (frame[text] == other[text]).all(axis=None)
            ):
                return np.inf
            for column in frame.columns.difference(text) if len(frame) else ():
                stated = expected.get(column) if table == "generators" else None
                stated = _by_period(case, table, column) if stated is None else stated
                found = _by_period(later, table, column)[:, : len(frame)]
                worst = max(worst, _apart(stated, found))
        return worst if self._builds else max(worst, self._contracts_apart(x))

    def _contracts_apart(self, x: Floats) -> float:
        """The further contracts must be the choices, at the spot prices."""
        later, first = self._spot._tables, len(self._case.names("contracts"))
        chosen, worst = self._sold(x), 0.0
        net = dict.fromkeys(chosen.columns, np.zeros(len(chosen)))
        mw, strike = (_by_period(later, "contracts", column) for column in ("quantity", "strike"))
        for row in range(first, mw.shape[1]):
            seller, buyer, bus = later.frames["contracts"][["seller", "buyer", "bus"]].iloc[row]
            worst = max(
                worst, _apart(self._spot.prices[bus].fillna(0.0).to_numpy(), strike[:, row])
            )
            for party, sign in ((seller, 1.0), (buyer, -1.0)):
                if party in self._seller.index:
                    site = self._seller[party], bus
                    net[site] = net.get(site, 0.0) + sign * mw[:, row]
        if len(net) > chosen.shape[1]:
            return np.inf
        return max(worst, _apart(chosen.to_numpy(), np.column_stack(list(net.values()))))


def _by_period(case: CaseData, table: str, column: str) -> Floats:
    values = case.numbers(table, column)
    return np.broadcast_to(values, (len(case.periods), values.shape[-1]))


def _apart(one: Floats, other: Floats) -> float:
    """The largest difference, relative to the largest figure."""
    one, other = np.broadcast_arrays(one, other)
    differs = (one != other) & ~(np.isnan(one) & np.isnan(other))
    gaps = np.nan_to_num(abs(one[differs] - other[differs]), nan=np.inf, posinf=np.inf)
    return float(gaps.max(initial=0.0)) / (largest(one[np.isfinite(one)]) or 1.0)
