"""The interface between a player and the assembler."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Mask
from gridnash.errors import InputError, listing, suggestion, unknown_choice
from gridnash.mcp import Expression, Relation, Variable
from gridnash.mcp.calculus import depends_on
from gridnash.mcp.index_sets import Per, index_set
from gridnash.mcp.labelled_array import with_columns
from gridnash.mcp.labels import Declared, declared
from gridnash.mcp.labels import Labels as Labels
from gridnash.model.market import EnergyMarket, Market, Terms
from gridnash.model.problem import (
    Capacity,
    Cost,
    Evaluator,
    Explanation,
    Limit,
    PlayerProblem,
    Reading,
    Report,
    Where,
    lined_up,
)

if TYPE_CHECKING:
    from gridnash.model.stage import Stage
    from gridnash.schema import Rows

Amount: TypeAlias = Expression | ArrayLike
_TABLES = ("flows", "shadow_prices", "loss_rent", "built")


class Game:
    """The game as one player sees it: the markets, the case, and the player's own problem.

    A player's `kkt` receives a `Game` as its argument `m`. The player states everything for one
    hour of each period, in MW and in money per hour.

    Attributes
    ----------
    energy, transmission : Market
        The two built-in markets. In a pool they are the same market.
    periods : pandas.Index
        The periods' names.
    hours : numpy.ndarray
        Each period's length in hours, as data by period.
    weights : numpy.ndarray
        How often each period is expected to occur, as data by period. The conditions that gridnash
        derives allow for these weights.
    total_hours : float
        The sum of hours × weight over the whole horizon, even in a window of a rolling one. With
        scenarios, it is the mean of the scenarios' sums.
    case : CaseData
        The case's tables as arrays. `m.table` is the usual way to read a table.
    instance : Instance
        The case with its grid and the design's rules.

    Examples
    --------
    >>> import gridnash
    >>> class Smelter(gridnash.Player):
    ...     def kkt(self, m):
    ...         use = m.variable("use", lower=0, upper=20)
    ...         m.benefit(90 * use)
    ...         m.energy.buy("market", use)
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly"), players=[Smelter()])
    >>> result.prices.round(6).to_numpy()
    array([[66.]])
    """

    def __init__(self, stage: Stage, problem: PlayerProblem, author: PlayerProblem) -> None:
        self._stage, self._problem, self._author = stage, problem, author
        self._model, hours = stage.model, stage.model.lengths
        self.instance, self.case = stage.instance, stage.instance.case
        self.energy = EnergyMarket(stage, problem, author)
        wires = stage.books.get("transmission")
        self.transmission = self.energy if wires is None else Market(wires, problem, author)
        self.periods = self.case.periods
        self.hours: Floats = hours[:, None] if (hours != hours[0]).any() else hours[:1]
        weights = stage.model.weights
        self.weights: Floats = weights[:, None] if (weights != weights[0]).any() else weights[:1]
        self.total_hours = float(self.instance.whole.case.weighted_hours.sum())

    # Decisions, and how they are chosen.

    def variable(
        self,
        name: str,
        labels: Labels = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike = 1.0,
        *,
        once: bool = False,
        per: Per = "period",
    ) -> Variable:
        """Declare one decision variable, or one for each label, and return it.

        Parameters
        ----------
        name : str
            The variable's name. A result lists the variable as ``PLAYER.name``.
        labels : list of str, or a pair of such lists, optional
            A name for each entry. A pair of lists gives an entry for every combination.
        lower, upper : array_like, optional
            The variable's bounds. By default it has none.
        start : array_like
            The value from which the solver starts, if the conditions are not linear.
        per : {"period", "day", "scenario", "horizon"}
            The variable has one value in each period, day or scenario, or one for the whole
            horizon. `once=True` means "horizon". A decision for the horizon is made before the
            scenario is known.

        Examples
        --------
        ``output = m.variable("output", ["coal", "gas"], lower=0, upper=[400, 250])``
        """
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        block = self._block(name, declared(labels), lower, upper, start, self._per(per, once))
        self._problem.decisions.append(block)
        return block

    def constraint(
        self,
        name: str,
        relation: Relation,
        labels: Labels = None,
        *,
        once: bool = False,
        per: Per = "period",
    ) -> Variable:
        """Limit the player's decisions, and return the constraint's multiplier (shadow price).

        Parameters
        ----------
        name : str
            The constraint's name. A result lists the multiplier as ``PLAYER.name``.
        relation : Relation
            A comparison of expressions: ``a <= b``, ``a >= b`` or ``a == b``.
        labels : list of str, optional
            A name for each entry. By default, a result numbers the entries.
        per : {"period", "day", "scenario", "horizon"}
            A constraint for a day, a scenario or the horizon holds on the mean over that time, in
            which each period counts by hours × weight.

        Examples
        --------
        ``m.constraint("budget", output <= 900 / m.total_hours, per="horizon")``
        """
        if not isinstance(relation, Relation):
            raise InputError(f"the constraint {name} must compare expressions, as in x <= 5")
        size, least = relation.excess.size, -np.inf if relation.equation else 0
        names = declared(range(size) if labels is None and size != 1 else labels)
        if labels is None:  # Results number the entries, but arithmetic knows them by label.
            names = names._replace(axis=relation.excess._axis)
        multiplier = self._block(name, names, least, np.inf, 1.0, self._per(per, once))
        excess = multiplier.fit(relation.excess, "constraint")
        self._model.condition(multiplier, -excess)
        self._problem.limits.append(
            Limit(Relation(excess, relation.equation), multiplier, self._changer())
        )
        return multiplier

    def cost(self, amount: Amount, *, of: Where = None, transfer: bool = False) -> None:
        """Add an amount to the player's cost for one hour.

        A player that states costs and no objective maximises what its trades earn, less its costs.

        Parameters
        ----------
        amount : Expression or array_like
            The cost in money per hour. It must be convex in the decisions.
        of : list of str, optional
            The unit that each entry belongs to, if the player has several and the labels do not
            say.
        transfer : bool
            Whether the money goes to somebody outside the market, as a tax does. Such a payment is
            no loss of welfare, and counts among a firm's `charges`.

        Examples
        --------
        ``m.cost(20 * output + 0.05 * output**2)``
        """
        self._problem.costs.append(Cost(*self._placed(amount, of), self._changer(), transfer))

    def benefit(self, amount: Amount | Callable[[Floats], Floats], *, of: Where = None) -> None:
        """Add to what the player's consumption is worth, in money per hour.

        A benefit is a cost with the opposite sign, so it must be concave in the decisions. A player
        that runs a table of consumers may instead give a function of the MW that each consumer is
        served, by period. That function is used for the results only, and enters no condition.

        Examples
        --------
        ``m.benefit(80 * use - 0.1 * use**2)``
        """
        if callable(amount):
            self._problem.benefit = amount
        else:
            self.cost(-Expression.of(amount), of=of)

    def maximise(self, objective: Amount) -> None:
        """Add to the objective that the player maximises, in money per hour.

        The objective must itself include the payment for each of the player's trades.

        Examples
        --------
        ``m.maximise((m.energy.price("north") - 20) * output)``
        """
        if self._problem is not self._author:
            raise InputError("add to another player's objective with its cost or benefit")
        self._problem.objective = self._per_unit(objective) + (self._problem.objective or 0.0)

    def condition(self, variable: Variable, expression: Amount) -> None:
        """State a variable's complementarity condition yourself, so that none is derived for it.

        The condition is ``expression ⟂ lower ≤ variable ≤ upper``: the expression is zero while the
        variable lies between its bounds, at least zero at the lower bound, and at most zero at the
        upper. For a decision, the expression is minus the marginal profit.

        Examples
        --------
        ``m.condition(output, 20 - m.energy.price("north"))``
        """
        if not any(variable is own for own in self._problem.decisions):
            raise InputError("a condition must be paired with a whole variable of this player")
        if variable.name in self._problem.conditions:
            raise InputError(f"{variable.name} has two conditions")
        self._changer()
        self._problem.conditions[variable.name] = variable.fit(expression, "condition")

    def moved(self, price: Expression, by: Expression) -> Expression:
        """Return a price that the player expects its own decisions to move.

        The result has the value of `price`. When conditions are derived, the player's decisions
        change it by as much as they change the expression `by`. This gives market power to a player
        that has no owner.

        Examples
        --------
        ``m.moved(m.energy.price("north"), by=-output / m.energy.response("north"))``
        """
        if not isinstance(by, Expression):
            raise InputError("`by` must be an expression in the decisions, such as -slope * output")
        if depends_on(Expression.of(price), self.energy.prices.span):
            self._problem.moves_energy_price = True
        return price + (by - by.held())

    # Ownership.

    def owned_by(self, firm: str | Iterable[str], units: Labels = None) -> None:
        """Make this player an asset of a firm of the case, or of a new Cournot firm.

        The player states a price taker's problem, and the firm's conduct adds the mark-up. The
        asset then counts in the firm's position, profit and market share.

        Parameters
        ----------
        firm : str, or a list, dict or Series with a firm for each unit
            The owner. With several owners, the player stands for several units.
        units : list of str, optional
            The units' names, if `firm` is a list. The player's variables, costs and trades must
            then carry these labels.

        Examples
        --------
        ``m.owned_by("North")``, or ``m.owned_by({"wind 1": "North", "wind 2": "Metro"})``
        """
        problem = self._problem
        if problem is not self._author or problem.role or problem.firms is not None:
            raise InputError(f"{problem.name} has its owners already")
        if isinstance(firm, Mapping | pd.Series):
            units, firm = list(firm.keys()), [firm[unit] for unit in list(firm.keys())]
        several = isinstance(firm, Iterable) and not isinstance(firm, str)
        firms = ["" if pd.isna(one) else str(one).strip() for one in (firm if several else [firm])]
        problem.units = declared(
            range(len(firms)) if units is None and len(firms) > 1 else units
        ).stored
        if not problem.units.is_unique or len(firms) not in (1, len(problem.units)):
            raise InputError(
                "give one firm, or one for each of the units, which need distinct names"
            )
        problem.firms = firms * len(problem.units) if len(firms) == 1 else firms

    def operates(self, table: str) -> Rows:
        """Make this player run the rows of a table of plants or of consumers, and return the table.

        The rows become the player's units. Their trades fill their columns of the result's
        `generation` or `consumption`, and each plant is an asset of the firm that its row names.

        Examples
        --------
        ``units = m.operates("storage")``
        """
        rows, problem = self.table(table), self._problem
        if problem is not self._author or problem.role or problem.firms is not None:
            raise InputError(f"{problem.name} has its units already")
        if (role := self.case.schema[table].role) is None:
            raise InputError(f"{table} is not a table of plants or of consumers; use m.table")
        problem.table, problem.role, problem.units = table, role, rows.names
        return rows

    def capacity(self, mw: ArrayLike, lift: Callable[[Mask], Mask] | None = None) -> None:
        """Declare the most that each unit can sell, for the indices and for other players.

        Without this call, an asset's capacity is read from the bounds of its variables.

        Parameters
        ----------
        mw : array_like
            Each unit's capacity in MW. A dict or Series is matched to the units by name.
        lift : callable, optional
            A function that lets other players add capacity. It takes a mask of units, removes this
            limit from the bounds of their variables, and returns a mask of the units that the
            bounds still keep idle.

        Examples
        --------
        ``m.capacity(units["capacity"])``
        """
        units = self._problem.units
        standing = Expression.of(lined_up(mw, declared(units).axis)).broadcast(len(units)).constant
        self._problem.capacity = Capacity(standing, lift)

    # Other players.

    def player(self, name: str) -> Game:
        """Return another player's `m`, to read its variables and to add to its problem.

        The other player chooses the variables, pays the costs, makes the trades and keeps the
        constraints that are stated through the returned object. Their names begin with the name of
        the player that stated them.

        Examples
        --------
        ``plants = m.player("GenCo")``, then ``plants.cost(3 * plants["output"])``
        """
        other = self._stage.problem(name)
        other.readers.append(self._author)
        return Game(self._stage, other, self._author)

    def operator_of(self, table: str) -> Game:
        """Return the `m` of the player that runs a table of plants or of consumers.

        This works as `player` does, but finds the player whatever its name is.

        Examples
        --------
        ``plants = m.operator_of("generators")``
        """
        self.table(table)
        return self.player(self._stage.operator_of(table))

    def __getitem__(self, name: str) -> Expression:
        """One of the player's variables or reports, by the name that it gave."""
        named, prefix = self._problem.named, f"{self._problem.name}."
        if (found := named.get(prefix + name, named.get(name))) is None:
            known = [key.removeprefix(prefix) for key in named]
            hint = suggestion(name, known) or f"; it has {listing(known, 12)}"
            raise InputError(f"{self._problem.name} has no variable or report {name!r}{hint}")
        return found

    def hold_capacity(self, mw: Amount, *, of: Where = None) -> None:
        """Keep MW of an asset's capacity from making energy: output + held ≤ capacity.

        Examples
        --------
        ``plants.hold_capacity(reserve)``
        """
        self._changer()
        self._problem.held_capacity.append(self._placed(mw, of))

    def add_capacity(self, mw: Amount, *, of: Where = None) -> None:
        """Raise an asset's capacity: output ≤ capacity + added.

        Examples
        --------
        ``plants.add_capacity(uprate)``
        """
        self._changer()
        self._problem.added_capacity.append(self._placed(mw, of))

    # Further markets.

    def market(
        self,
        name: str,
        labels: Labels = None,
        supply: ArrayLike = 0.0,
        floor: ArrayLike = -np.inf,
        *,
        once: bool = False,
        per: Per = "period",
    ) -> Market:
        """Open a further market and return it, or join an existing market by its name alone.

        Parameters
        ----------
        name : str
            The market's name. A result lists the prices as ``name.price``.
        labels : list of str, optional
            The market's places, each of which has its own price.
        supply : array_like
            A fixed supply for each hour. A fixed demand is negative.
        floor : array_like
            The lowest price. At that price, supply may exceed demand.
        per : {"period", "day", "scenario", "horizon"}
            How often the market clears.

        Examples
        --------
        ``permits = m.market("permits", supply=45, floor=0)``
        """
        plain = labels is None and not np.any(supply) and np.all(np.equal(floor, -np.inf))
        terms = Terms(declared(labels), supply, floor, True, self._per(per, once))
        book = self._stage.market(name, None if plain and terms.per == "period" else terms)
        if self._author.rolls_itself and not plain:
            self._author.states.append(book.prices)
        return Market(book, self._problem, self._author)

    def share(
        self,
        name: str,
        use: Expression,
        limit: ArrayLike,
        labels: Labels = None,
        *,
        once: bool = False,
        per: Per = "period",
    ) -> Variable:
        """Keep the sum of all players' `use` within one limit, and return the limit's multiplier.

        All players that give the same `name` share the limit and its multiplier. The multiplier
        guides their decisions as a price would, but nobody pays it. A result lists it as
        ``name.multiplier``.

        Examples
        --------
        ``m.share("river", 0.4 * output, limit=100)``
        """
        book = self._stage.market(
            name, Terms(declared(labels), limit, 0.0, False, self._per(per, once))
        )
        Market(book, self._problem, self._author).buy(None, use)
        trade = self._problem.trades[-1]
        own = Relation(-trade.sold.sum_by(trade.places, book.prices.size), equation=False)
        self._problem.limits.append(Limit(own, book.prices, self._changer()))
        return book.prices

    # Data and time.

    def table(self, name: str) -> Rows:
        """Return a table of the case, with the `names` of its rows and each column as an array.

        A column that changes with time has a row for each period.

        Examples
        --------
        ``offers = m.table("reserve_offers")``, then ``offers["price"]``
        """
        return self.case.table(name)

    def previous(self, expression: Expression, first: Amount = 0.0) -> Expression:
        """Return an expression's value in the period before, or `first` in a scenario's first.

        Examples
        --------
        ``m.constraint("tank", level == m.previous(level, first=50) + m.hours * (use - 10))``
        """
        author, window, lagged = self._author, self.instance.window, Expression.of(expression)
        if author.rolls_itself:
            author.states += [own for own in (lagged, first) if isinstance(own, Variable)]
        else:
            if window and window.rows[0]:
                first = window._lagged(author.name, len(author.lags), lagged.size)
            author.lags.append(lagged)
        return self._shifted(lagged, -1, first)

    def next(self, expression: Expression, last: Amount = 0.0) -> Expression:
        """Return an expression's value in the period after, or `last` in a scenario's last.

        Examples
        --------
        ``m.condition(level, (value - m.next(m.weights * value) / m.weights) / m.hours)``
        """
        return self._shifted(expression, 1, last)

    def by_period(self, values: Any) -> Floats:
        """Turn a value or a row for each period into data that expressions can use.

        The keys of a dict, or the index of a pandas object, are matched to the periods by name.

        Examples
        --------
        ``wind = m.by_period({"night": 40, "day": 15})``
        """
        values = pd.Series(values) if isinstance(values, Mapping) else values
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.rename(index=str)
            if len(absent := self.periods.difference(values.index)):
                raise InputError(f"the data have no value for the period {listing(absent)}")
            values = values.loc[self.periods]
        data = np.asarray(values, dtype=float)
        if (window := self.instance.window) and len(data) == len(window.whole.periods):
            data = data[window.rows]
        if (chosen := self.instance.chosen) is not None and len(data) == len(chosen):
            data = data[chosen]
        if len(data) != len(self.periods):
            raise InputError(f"the data have {len(data)} rows for {len(self.periods)} periods")
        return with_columns(data.reshape(len(data), -1), values)

    def hours_per(self, per: Per) -> Floats:
        """Return the hours of the day, scenario or horizon in which each period lies.

        The result is data by period. Within a period or a day, each hour counts once. Within a
        scenario or the horizon, each period counts by its weight.

        Examples
        --------
        ``m.constraint("daily", use <= 120 / m.hours_per("day"), per="day")``
        """
        if self.instance.window and per in ("horizon", "scenario"):
            return np.array([self.total_hours])
        if per == "scenario":
            hours = self.case.by_scenario(np.ones((len(self.periods), 1)))[self.case.scenario]
            if not self.case.is_uncertain or np.ptp(hours) <= 1e-12 * self.total_hours:
                return np.array([self.total_hours])
            return np.asarray(hours)
        return self._model.hours_per(per, weighted=per == "horizon")

    # Results and diagnosis.

    def report(
        self,
        name: str,
        expression: Expression | Reading,
        labels: Labels = None,
        *,
        table: str | None = None,
    ) -> None:
        """Add a value to the result's `variables`, and let other players read it.

        Parameters
        ----------
        name : str
            The report's name. A result lists the value as ``PLAYER.name``.
        expression : Expression or callable
            The value. A callable is called after the solve, with a function that gives any
            expression's value by period.
        labels : list of str, optional
            A name for each entry, in order. By default, the entries are numbered.
        table : {"flows", "shadow_prices", "loss_rent", "built"}, optional
            The table of the result that the value fills instead, if the player operates the grid.

        Examples
        --------
        ``m.report("net", discharge - charge)``
        """
        own = f"{self._author.name}.{name}"
        if isinstance(self._problem.named.get(own), Variable) and own not in self._problem.reports:
            raise InputError(f"{name} is already the name of a variable")
        if table not in (None, *_TABLES):
            raise InputError(unknown_choice("table", table, _TABLES))
        value = expression if callable(expression) else Expression.of(expression)
        index = None if labels is None else declared(labels).stored
        if isinstance(value, Expression):
            self._problem.named[own] = value if index is None else value.labelled(index)
        elif index is not None:
            value = _counted(value, own, len(index))
        self._problem.reports[own] = Report(value, index, table)

    def show(self, item: Variable | str, label: str | None = None) -> None:
        """Keep a variable, or a report that is given by its name, among the result's `variables`.

        Only a component with an independent check of its own needs this, because a result keeps all
        the variables and reports of any other player. `label` replaces the item's name, unless
        something else already has that name.

        Examples
        --------
        ``m.show(spill)``
        """
        key = f"{self._author.name}.{item}" if isinstance(item, str) else item
        self._problem.shown.append((key, label))

    def surplus(self, expression: Amount) -> None:
        """State what the player gains, in money per hour, if that differs from its objective.

        Examples
        --------
        ``m.surplus((value - m.energy.price("north")) * use)``
        """
        self._problem.surplus = self._per_unit(expression)

    def explain(
        self,
        multiplier: Variable,
        cause: str,
        *,
        table: str | None = None,
        weight: float | None = None,
    ) -> None:
        """Give the message to show if a constraint or a market is why no equilibrium exists.

        Parameters
        ----------
        multiplier : Variable
            The multiplier that `constraint` returned, or a market's `prices`.
        cause : str
            The message. In it, ``{total}`` stands for the amount missed over all hours, and
            ``{period}`` for the first period in which any is missed.
        table : str, optional
            The table whose rows the multiplier's labels name. The message then gives the file and
            row.
        weight : float, optional
            The penalty for missing the constraint by one unit, where 1 is the penalty for a MWh of
            an energy budget. The way out with the least penalty is the one that is reported.

        Examples
        --------
        ``m.explain(balance, "the tank runs dry in period {period}")``
        """
        if not isinstance(multiplier, Variable):
            raise InputError("explain takes what m.constraint returned, or a market's prices")
        cause.format(total="", period="")  # Any other field fails now, at its author's line.
        table = table or self._problem.table
        self._problem.explanations.append(Explanation(multiplier, cause, table, weight))

    def network(self, states: Sequence[Expression], prices: Sequence[Expression]) -> None:
        """Tell the solvers that the conditions of `prices` determine the variables in `states`.

        A solver can then eliminate both. This hint is for a player that operates the grid, and it
        only speeds up the solve.

        Examples
        --------
        ``m.network([flow, angle], [voltage_law, m.transmission.price(spokes)])``
        """
        self._model.network(states, prices)

    def _per(self, per: Per, once: bool) -> Per:
        """Without scenarios, the horizon is the only one."""
        per = index_set(per, once)
        return "horizon" if per == "scenario" and not self.case.is_uncertain else per

    def _block(
        self, name: str, labels: Declared, lower: Any, upper: Any, start: Any, per: Per
    ) -> Variable:
        own = f"{self._changer().name}.{name}"
        self._problem.named[own] = block = self._model.variable(
            own, labels, lower, upper, start, per=per
        )
        return block

    def _under(self, prefix: str) -> Game:
        """For variables of this problem that are known by another name."""
        return Game(self._stage, self._problem, PlayerProblem(prefix))

    def _changer(self) -> PlayerProblem:
        """The author of a change to the problem."""
        if self._author is not self._problem and self._author not in self._problem.authors:
            self._problem.authors.append(self._author)
        return self._author

    def _placed(self, amount: Amount, of: Where) -> tuple[Expression, Where]:
        """Another player's units are known by now, so a slip is refused at its author's line."""
        amount = Expression.of(amount)
        if self._author.player is not None and self._author is not self._problem:
            self._problem.unit_of(amount, of)
        return amount, of

    def _per_unit(self, value: Amount) -> Expression:
        if (size := Expression.of(value).size) not in (1, len(self._problem.units)):
            raise InputError(
                f"this must be one number, not {size}: use .sum() over labels, or m.by_period for "
                "data that change with time"
            )
        return Expression.of(value).unlabelled() if size == 1 else Expression.of(value)

    def _shifted(self, value: Expression, by: int, beyond: Amount) -> Expression:
        count, beyond = len(self.periods), Expression.of(beyond)
        moved = Expression.of(value).shifted(by, count)
        at_an_end = 1.0 * (self.case.opens if by < 0 else self.case.closes)[:, None]
        if self.case.is_uncertain:
            moved = moved * (1 - at_an_end)
        if not beyond.terms and not beyond.constant.any():
            return moved
        return moved + beyond * at_an_end


def _counted(reading: Reading, name: str, count: int) -> Reading:
    """A function's size is known only after the solve."""

    def read(value: Evaluator) -> Floats:
        if (size := (found := value(reading)).shape[-1]) != count:
            raise InputError(f"the report {name} has {count} labels for {size} entries")
        return found

    return read
