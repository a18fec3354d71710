"""A result as components read it, to derive their own tables, notes and payments."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask
from gridnash.errors import InputError, listing
from gridnash.model.instance import Instance


class Solved:
    """The stored tables of a result, with the market instance that they solve.

    Attributes
    ----------
    result : Equilibrium
        The result itself.
    case : CaseData
        The case's tables as arrays, as `m.case` gives them.

    Examples
    --------
    >>> import gridnash
    >>> from gridnash.components import Component
    >>> class Meter(Component):
    ...     def kkt(self, m):
    ...         pass
    ...
    ...     def notes(self, solved):
    ...         yield f"Plants make {solved.total(solved.quantities('generators')).sum():.0f} MWh."
    >>> gridnash.solve(gridnash.read_case("hobbs-duopoly"), players=[Meter()]).notes
    ('Plants make 80 MWh.',)
    """

    def __init__(self, instance: Instance, result: Any) -> None:
        self.instance, self.result = instance, result
        self.case, self.grid, self.rules = instance.case, instance.grid, instance.rules
        self._solved = ~instance.periods.isin(result.unsolved)

    def total(self, by_period: Floats) -> Floats:
        """Sum over the solved periods by hours × weight, which turns MW into MWh."""
        return self.instance.total(np.where(self._solved[:, None], by_period, 0.0))

    def by_period(self, values: Floats, names: pd.Index, kind: str) -> pd.DataFrame:
        """Make a table with a row for each period, which is empty if the period was not solved.

        The columns are `names`, and `kind` says what they are, such as "bus".
        """
        values = np.where(self._solved[:, None], values, np.nan) + 0.0
        return pd.DataFrame(values, self.instance.periods, names.rename(kind))

    def quantities(self, table: str) -> Floats:
        """Return the MW that each row of a table generates or consumes, by period."""
        plants = table in self.case.tables_of("plants")
        frame = self.result.generation if plants else self.result.consumption
        return np.asarray(frame.to_numpy()[:, self.case.span(table)])

    def block(self, name: str) -> Floats:
        """Return all entries of a variable by period, or no columns if the result lacks it."""
        return np.asarray(self._values[:, self._names == name])

    def labels(self, name: str) -> pd.Index:
        """Return the labels of a variable, in the order of the columns of its `block`."""
        labels: pd.Index = self.result.variables.columns.get_level_values(1)
        return labels[self._names == name]

    def shown_as(self, name: str, label: str) -> str:
        """Return the name under which the result stores a variable that was shown as `label`.

        That is `label`, unless a user's market or player had taken it, and then it is `name`.
        """
        return name if len(self.labels(name)) else label

    def variable(self, name: str, labels: pd.Index, otherwise: float | None = None) -> Floats:
        """Return entries of a variable, with a row for each period and a column for each label.

        A label that the result lacks gets the value `otherwise`, and is an error if that is None.
        """
        columns = self.labels(name).get_indexer_for(labels)
        if len(columns) != len(labels) or (otherwise is None and (columns < 0).any()):
            raise InputError(f"the result's variables must hold {name} once for {listing(labels)}")
        missing = np.full((len(self._values), 1), otherwise or 0.0)
        return np.hstack([self.block(name), missing])[:, columns]

    def once(self, name: str, labels: pd.Index, has_one: Mask) -> Floats:
        """Return, by label, a variable that has one value for the whole horizon.

        `has_one` marks the labels that have such a variable. The other labels get zero.
        """
        values = np.zeros(len(labels))
        if has_one.any():
            values[has_one] = self.variable(name, labels[has_one])[0]
        return values

    def per_scenario(self, name: str, labels: pd.Index, has_one: Mask) -> Floats:
        """Work as `once` does, but for a variable with a value, and a row, for each scenario."""
        values, opens = np.zeros((len(self.case.probabilities), len(labels))), self.case.opens
        if has_one.any():
            stored = self.variable(name, labels[has_one])[opens]
            values[np.ix_(self.case.scenario[opens], has_one)] = stored
        return values

    def by_scenario(self, by_period: Floats) -> Floats:
        """Sum as `total` does, with a row for each scenario, or one row if there are none."""
        return self.case.by_scenario(np.where(self._solved[:, None], by_period, 0.0))

    @cached_property
    def _values(self) -> Floats:
        return np.asarray(self.result.variables.to_numpy())

    @cached_property
    def _names(self) -> pd.Index:
        names: pd.Index = self.result.variables.columns.get_level_values(0)
        return names


@dataclass
class Settlement:
    """The parties and payments that components add to a result's settlement.

    Amounts are in money, for all the case's hours together.

    Attributes
    ----------
    surpluses : dict
        The surplus of each party that is in none of the case's tables.
    payments : dict
        For each kind of payment, the amounts, their payers and their payees. Each kind becomes a
        column of the settlement.

    Examples
    --------
    >>> settlement = Settlement()
    >>> settlement.surpluses["the treasury"] = 450.0
    """

    surpluses: dict[str, float] = field(default_factory=dict)
    payments: dict[str, tuple[Floats, pd.Series | str, pd.Series | str]] = field(
        default_factory=dict
    )
