"""A factory's investment, over years and types of day (Su 2007, chapter 4)."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pe

from gridnash._arrays import Floats
from gridnash._search import Limits, limited
from gridnash.case import Case
from gridnash.commitment.auction import cleared
from gridnash.commitment.factory import alone, competitive
from gridnash.commitment.milp import Answer, Milp
from gridnash.commitment.model import Auction
from gridnash.commitment.offers import as_it_stands
from gridnash.engine import assemble_market
from gridnash.errors import InputError, NoSolutionError, listing
from gridnash.players.factory.production import stock_growth
from gridnash.schema import CaseData

_HOURS_A_YEAR = 8760.0
_LIMITS = ("capacity", "max_stock")


@dataclass(frozen=True, eq=False, repr=False)
class FactoryExpansion:
    """The result of `expand_factory`.

    Attributes
    ----------
    capacity, max_stock : float
        The factory's capacity in units an hour, and its greatest stock in units, after the
        expansion.
    investment : float
        The money that is paid now.
    npv : float
        The net present value: the discounted savings, less the `investment`.
    years : DataFrame
        For each year, the cost without the expansion, the cost with it, and the saving.
    irr : float
        The internal rate of return, at which the net present value is zero. It is NaN if there is
        no such rate.
    gap, stopped
        These mean the same as in a `Commitment`.
    regret : float
        The net present value that is lost to a wrong forecast.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.Case(
    ...     buses=["A"],
    ...     periods=dict(name=["night", "day"], hours=12),
    ...     factories=[dict(name="mill", bus="A", capacity=1, deliveries=1, max_stock=12,
    ...                     capital_cost=1000)],
    ... )
    >>> round(expand_factory(case, {"weekday": [10, 50]}).npv)
    174200
    """

    capacity: float
    max_stock: float
    investment: float
    years: pd.DataFrame
    npv: float
    irr: float
    gap: float
    stopped: str
    regret: float = 0.0

    def __repr__(self) -> str:
        early = f", stopped {self.stopped}" if self.stopped else ""
        figures = f"NPV {self.npv:,.2f}, gap {self.gap:.3%}"
        return f"<FactoryExpansion to {self.capacity:.4g}: {figures}{early}>"


def expand_factory(
    case: Case,
    prices: Any,
    factory: str | None = None,
    *,
    probabilities: Any = None,
    years: int = 1,
    interest: float = 0.0,
    project_cost: float = 0.0,
    actual_prices: Any = None,
    actual_probabilities: Any = None,
    gap: float = 0.0,
    time_limit: float | None = None,
    progress: bool = False,
) -> FactoryExpansion:
    """Find the expansion of a factory that has the greatest net present value (NPV).

    There is a single expansion, which is paid for now, and saves costs in each of the `years`.

    Parameters
    ----------
    case : Case
        The case that holds the factory.
    prices : DataFrame, or a list with one for each year
        The prices in money per MWh, with a row for each period and a column for each type of day.
    factory : str, optional
        The name of the factory. It is needed only if the case has several.
    probabilities : dict, or a list with one for each year, optional
        The share of a year that each type of day makes up. By default the shares are equal.
    years : int
        The number of years whose savings count.
    interest : float
        The yearly rate at which savings are discounted, such as 0.1 for 10 %.
    project_cost : float
        A fixed amount of money, which is paid if anything is built.
    actual_prices, actual_probabilities : optional
        If either is given, `prices` and `probabilities` are taken to be a forecast. The expansion
        is chosen for the forecast, and is valued at the actual figures.
    gap, time_limit, progress
        These mean the same as in `commit`.

    Returns
    -------
    FactoryExpansion
        What to build, and what it is worth.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.Case(
    ...     buses=["A"],
    ...     periods=dict(name=["night", "day"], hours=12),
    ...     factories=[dict(name="mill", bus="A", capacity=1, deliveries=1, max_stock=12,
    ...                     capital_cost=1000)],
    ... )
    >>> expand_factory(case, {"weekday": [10, 50]}).capacity
    2.0
    """
    if not (isinstance(years, Integral) and 1 <= int(years) <= 200):
        raise InputError(f"years must be a whole number from 1 to 200, not {years!r}")
    if not (isinstance(interest, Real) and -0.1 <= float(interest) <= 1):
        raise InputError(f"interest must be a share, such as 0.1 for 10 %, not {interest!r}")
    if not (isinstance(project_cost, Real) and 0 <= float(project_cost) < np.inf):
        raise InputError(f"project_cost must be a number, 0 or more, not {project_cost!r}")
    with limited(gap, time_limit, progress) as limits:

        def appraisal(prices: Any, shares: Any) -> _Appraisal:
            return _Appraisal(
                *_days(case, factory, prices, shares, years), interest, project_cost, limits
            )

        plan, built = appraisal(prices, probabilities).best()
        if actual_prices is None and actual_probabilities is None:
            return plan
        actual = appraisal(
            prices if actual_prices is None else actual_prices,
            probabilities if actual_probabilities is None else actual_probabilities,
        )
        kept = actual.valued(built)[0]
        return replace(kept, regret=actual.best()[0].npv - kept.npv)


def _days(
    case: Case, factory: str | None, prices: Any, shares: Any, years: int
) -> tuple[list[CaseData], Floats]:
    """A case for each distinct day, and its share of each year."""
    days: dict[bytes, tuple[CaseData, Floats]] = {}
    for year, (table, given) in enumerate(
        zip(_yearly(prices, years), _yearly(shares, years), strict=True)
    ):
        try:
            table = pd.DataFrame(table).astype(float)
            given = (
                pd.Series(1 / table.shape[1], table.columns)
                if given is None
                else pd.Series(given, dtype=float)
            )
        except (TypeError, ValueError, ZeroDivisionError):
            raise InputError(
                "prices must be a table with a column for each type of day, and "
                "probabilities a number for each"
            ) from None
        if len(unknown := given.index.difference(table.columns)):
            raise InputError(f"prices have no column for the type of day {listing(unknown)}")
        if not ((given >= 0).all() and abs(given.sum() - 1) < 1e-9):
            raise InputError(
                f"the probabilities of year {year + 1} must be shares that add up to 1"
            )
        for kind, share in given[given > 0].items():
            if (key := table[kind].to_numpy().tobytes()) not in days:
                days[key] = alone(case, factory, table[kind]), np.zeros(years)
            days[key][1][year] += share
    return [day for day, _ in days.values()], np.column_stack([own for _, own in days.values()])


def _yearly(given: Any, years: int) -> list[Any]:
    if not (isinstance(given, list | tuple) and given and not isinstance(given[0], Real)):
        return [given] * years
    if len(given) != years:
        raise InputError(f"a list needs an entry for each of the {years} years, not {len(given)}")
    return list(given)


class _Appraisal:
    """Values expansions over some types of `days`, which have `shares` of each year."""

    def __init__(
        self,
        days: list[CaseData],
        shares: Floats,
        interest: float,
        project_cost: float,
        limits: Limits,
    ) -> None:
        self._days = days
        self._project_cost = project_cost
        self._limits = limits
        first = days[0]
        self._repeats = (
            shares * _HOURS_A_YEAR / np.array([day.weighted_hours.sum() for day in days])
        )
        self._discount = (1.0 + interest) ** -np.arange(1, len(shares) + 1)
        self._prices = np.nan_to_num(
            [first.numbers("factories", c)[0] for c in ("capital_cost", "stock_capital_cost")]
        )
        if not (first.growth("factories") + stock_growth(first)).any():
            raise InputError(
                f"{first.where('factories')(0)}: give it a capital_cost or a stock_capital_cost"
            )
        standing = [
            cleared(competitive(as_it_stands(day)[0]), 0 * day.hours, limits, insist=True)
            for day in days
        ]
        self._size = max(auction.market.size for auction, *_ in standing)
        answers = [answer for *_, answer in standing]
        self._before = self._repeats @ [answer.objective for answer in answers]
        self._least_proven = max(answers, key=lambda answer: (bool(answer.stopped), answer.gap))

    def best(self) -> tuple[FactoryExpansion, Floats]:
        """Whether to pay the fixed cost is settled by solving without it, so it needs no big-M."""
        plan, built = self.valued(None)
        return (
            (plan, built)
            if plan.npv > 0
            else self._expansion(0 * built, self._before, self._least_proven)
        )

    def valued(self, given: Floats | None) -> tuple[FactoryExpansion, Floats]:
        model, weights = pe.ConcreteModel(), self._discount @ self._repeats
        model.built = pe.Var(
            range(2),
            bounds=lambda _, k: (0, None) if given is None else (given[k], given[k]),
            initialize=lambda _, k: 0.0 if given is None else given[k],
        )
        model.days, model.same = pe.Block(range(len(weights))), pe.ConstraintList()
        auctions = []
        for block, day in zip(model.days.values(), map(_free_to_build, self._days), strict=True):
            auction = Auction(block, day, assemble_market(competitive(day)), 0 * day.hours)
            auctions.append(auction)
            factory = auction.switches["factories"].problem
            decisions = {decision.name: decision for decision in factory.decisions}
            for k, limit in enumerate(_LIMITS):
                if built := decisions.get(f"{factory.name}.{limit}_built"):
                    model.same.add(auction.market[built][0, 0] == model.built[k])
        running = sum(
            weight * auction.cost
            for weight, auction in zip(weights.tolist(), auctions, strict=True)
        )
        model.cost = pe.Objective(
            expr=running + sum(self._prices[k] * model.built[k] for k in range(2))
        )
        squares = [
            square._replace(weight=weight * square.weight)
            for weight, auction in zip(weights, auctions, strict=True)
            for square in auction.market.squares
        ]
        if (answer := Milp(model, squares, self._size).solve(self._limits, insist=True)) is None:
            raise NoSolutionError("no schedule exists for the expanded factory")
        after = self._repeats @ [
            a.market.exact_cost() + pe.value(a.switching_cost) for a in auctions
        ]
        return self._expansion(np.array([v.value for v in model.built.values()]), after, answer)

    def _expansion(
        self, built: Floats, after: Floats, answer: Answer
    ) -> tuple[FactoryExpansion, Floats]:
        investment = float(self._prices @ built + self._project_cost * (built > 1e-9).any())
        saving, case = self._before - after, self._days[0]
        columns = {"cost_without": self._before, "cost_with": after, "saving": saving}
        years = pd.DataFrame(columns | {"discounted": saving * self._discount})
        standing = np.array([case.numbers("factories", c).max() for c in _LIMITS])
        capacity, max_stock = (standing + built).tolist()
        expansion = FactoryExpansion(
            capacity,
            max_stock,
            investment,
            years.set_axis(pd.RangeIndex(1, len(years) + 1, name="year")),
            float(years["discounted"].sum()) - investment,
            _rate_of_return(investment, saving),
            max(answer.gap, self._least_proven.gap),
            answer.stopped or self._least_proven.stopped,
        )
        return expansion, built


def _free_to_build(day: CaseData) -> CaseData:
    """The appraisal pays for building once, for all its days."""
    for column in ("capital_cost", "stock_capital_cost"):
        day = day.with_numbers("factories", column, 0 * day.numbers("factories", column))
    if day.numbers("factories", "retention").min() < 1:
        return day
    # With no stock lost, no period can make more than all the day's orders.
    orders = (day.hours[:, None] * day.numbers("factories", "deliveries")).sum() / day.hours.min()
    return day.with_numbers(
        "factories",
        "max_build",
        np.minimum(day.numbers("factories", "max_build"), max(orders, 1.0)),
    )


def _rate_of_return(investment: float, savings: Floats) -> float:
    """More capacity never costs more to run, so there is at most one rate."""
    if not investment:
        return np.nan
    roots = np.roots(np.append(savings[::-1], -investment))
    factors = roots[(abs(roots.imag) < 1e-12) & (roots.real > 0)].real
    return float(1 / factors[0] - 1) if len(factors) else np.nan
