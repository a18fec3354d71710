"""A result as the checks read it: its case's columns, its tables, and its variables by name."""

from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask
from gridnash.errors import InputError, listing
from gridnash.results import Equilibrium, Setting
from gridnash.verification.scales import Scales


class View:
    """Arrays have a row for each period, all of them solved. It works out no money itself.

    `plants` are the generators and then the stores, and `consumers` the demands, bidders and
    factories. Of the `setting`, the accounts use only the grid and who owns what.
    """

    def __init__(self, setting: Setting, result: Equilibrium, scales: Scales) -> None:
        self.setting, self.result, self.scales = setting, result, scales
        self.case = setting.case
        self.plants, self.consumers = result.generation.columns, result.consumption.columns
        self.hours = self.case.hours
        self.all_hours = float(self.hours.sum()) or 1.0
        self.prices: Floats = np.nan_to_num(result.prices.to_numpy())
        self.fees: Floats = result.fees.to_numpy()
        self.generation: Floats = result.generation.to_numpy()
        self.consumption: Floats = result.consumption.to_numpy()

    def total(self, by_period: Floats) -> Floats:
        """From MW to MWh, or from money an hour to money."""
        return self.hours @ np.broadcast_to(by_period, (len(self.hours), by_period.shape[-1]))

    def output(self, table: str) -> Floats:
        """That of the "generators" or of the "storage"."""
        count = len(self.case.names("generators"))
        return self.generation[:, :count] if table == "generators" else self.generation[:, count:]

    def take(self, table: str) -> Floats:
        """That of the "demands", the "bidders" or the "factories"."""
        return self.consumption[:, self.consumers.get_indexer(self.case.names(table))]

    def block(self, name: str) -> Floats:
        """All of a variable. It has no columns if the result lacks it."""
        variables = self.result.variables
        return np.asarray(variables.to_numpy()[:, variables.columns.get_level_values(0) == name])

    def variable(self, name: str, labels: pd.Index, otherwise: float | None = None) -> Floats:
        """By period and label. A label that the result lacks is an error, or else `otherwise`."""
        names, known = (self.result.variables.columns.get_level_values(k) for k in (0, 1))
        columns = known[names == name].get_indexer_for(labels)
        if len(columns) != len(labels) or (otherwise is None and (columns < 0).any()):
            raise InputError(f"the result's variables must hold {name} once for {listing(labels)}")
        missing = np.full((len(self.hours), 1), otherwise or 0.0)
        return np.hstack([self.block(name), missing])[:, columns]

    def once(self, name: str, labels: pd.Index, has_one: Mask) -> Floats:
        """A variable that is the same in all periods. It is zero for the labels without one."""
        values = np.zeros(len(labels))
        if has_one.any():
            values[has_one] = self.variable(name, labels[has_one])[0]
        return values

    @cached_property
    def volume(self) -> float:
        """The size in MWh against which errors in energy are judged."""
        traded = self.total(abs(self.consumption)).sum() + self.total(abs(self.generation)).sum()
        return float(traded + self.setting.demands.least_volume)

    @cached_property
    def turnover(self) -> float:
        """The size against which errors in money are judged. It is above zero at any price."""
        bills = self.total(abs(self.prices[:, self.case.consumer_buses] * self.consumption)).sum()
        stated = (self.result.generator_totals["revenue"], self.result.players)
        received = sum(np.nansum(abs(table.to_numpy(float))) for table in stated)
        return float(bills + received + 1e-3 * self.volume * self.scales.level)
