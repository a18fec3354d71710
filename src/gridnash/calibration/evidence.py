"""How each run meets the observations, as tables and in sentences."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, ratio
from gridnash.calibration.parameters import CONDUCT
from gridnash.calibration.record import FITTED, HELD_OUT, RUNS, RunName
from gridnash.calibration.split import Split
from gridnash.calibration.targets import OUTPUT, PRICE, Targets
from gridnash.errors import listing
from gridnash.results.frames import level, paired
from gridnash.results.labels import unit_of_prices
from gridnash.schema import CaseData

_TITLES = dict(zip(RUNS, ("calibrated", "competitive", "Cournot"), strict=True))
_CLOSE = 0.01  # Of the mean price. An observation so near to a run's price is not outside.
_OFTEN = 0.05  # The share of the observations outside from which the note is a warning.
_CLEARLY = 1.05  # The factor between two errors from which one run counts as the better.
_MISSED = 0.1  # The share of a series' mean from which its bias is worth a warning.


def _index(rows: list[tuple[str, str, str]], last: str) -> pd.MultiIndex:
    """With its levels in the order of the rows, as pandas warns of a look-up otherwise."""
    periods, quantity, names = (level(pd.Index(own)) for own in zip(*rows, strict=True))
    return paired(periods=periods, quantity=quantity, **{last: names})


@dataclass(frozen=True)
class Evidence:
    """`runs` has each run's targets, by period and series. One without a solution is NaN."""

    case: CaseData
    targets: Targets
    split: Split
    runs: Mapping[str, Floats]

    @property
    def _tested(self) -> str:
        return HELD_OUT if self.split.held_out.any() else FITTED

    def _unit(self, quantity: str) -> str:
        return "MW" if quantity == OUTPUT else unit_of_prices(self.case.settings.currency)

    def _parts(self) -> Iterator[tuple[str, str, Mask]]:
        """The cells that were observed, for each kind of period and each quantity."""
        seen, is_price = ~np.isnan(self.targets.observed), self.targets.is_price
        for periods, rows in ((HELD_OUT, self.split.held_out), (FITTED, self.split.fitted)):
            for quantity, columns in ((PRICE, is_price), (OUTPUT, ~is_price)):
                if (cells := seen & rows[:, None] & columns).any():
                    yield periods, quantity, cells

    def _mean(self, values: Floats, cells: Mask, axis: int | None = None) -> Floats:
        weights = self.case.weighted_hours[:, None] * (cells & ~np.isnan(values))
        return ratio((weights * np.nan_to_num(values)).sum(axis), weights.sum(axis))

    @cached_property
    def errors(self) -> pd.DataFrame:
        rows = {}
        for periods, quantity, cells in self._parts():
            for run in RUNS:
                error = self.runs[run] - self.targets.observed
                rows[periods, quantity, run] = {
                    "unit": self._unit(quantity),
                    "observations": int((cells & ~np.isnan(error)).sum()),
                    "rmse": float(np.sqrt(self._mean(error**2, cells))),
                    "mean_error": float(self._mean(abs(error), cells)),
                    "bias": float(self._mean(error, cells)),
                }
        return pd.DataFrame(list(rows.values()), _index(list(rows), "run"))

    @cached_property
    def series(self) -> pd.DataFrame:
        observed, tables = self.targets.observed, {}
        for periods, quantity, cells in self._parts():
            means = {"observed": observed, **{run: self.runs[run] for run in RUNS}}
            means = {name: self._mean(values, cells, 0) for name, values in means.items()}
            means["rmse"] = np.sqrt(
                self._mean((self.runs[RunName.CALIBRATED] - observed) ** 2, cells, 0)
            )
            table = pd.DataFrame({"unit": self._unit(quantity), **means}, self.targets.names)
            tables[periods, quantity] = table[cells.any(axis=0)]
        whole = pd.concat(tables)
        return whole.set_axis(_index(list(whole.index), "name"))

    @property
    def prices(self) -> pd.DataFrame:
        cells = ~np.isnan(self.targets.observed) & self.targets.is_price
        means = {"observed": self.targets.observed, **{run: self.runs[run] for run in RUNS}}
        means = {name: self._mean(values, cells, 1) for name, values in means.items()}
        periods = np.select([self.split.fitted, self.split.held_out], [FITTED, HELD_OUT], "")
        return pd.DataFrame({"periods": periods, **means}, self.case.periods)

    def _rmse(self) -> Iterator[tuple[str, dict[str, float]]]:
        """By quantity and run, in the periods that test the fit."""
        for periods, quantity, _ in self._parts():
            if periods == self._tested:
                yield quantity, {run: self.errors["rmse"][periods, quantity, run] for run in RUNS}

    def findings(self) -> Iterator[str]:
        where = "held-out" if self._tested == HELD_OUT else "fitted"
        count = (self.split.held_out if self._tested == HELD_OUT else self.split.fitted).sum()
        periods = f"the {count:,} {where} periods" if count > 1 else f"the {where} period"
        for quantity, rmse in self._rmse():
            figures = (
                f"{rmse[run]:,.2f} in the {_TITLES[run]} run"
                for run in RUNS
                if not np.isnan(rmse[run])
            )
            yield (
                f"In {periods}, the root mean square error of the {quantity}s "
                f"({self._unit(quantity)}) is {listing(figures)}."
            )

    def warnings(self, fit: str) -> Iterator[str]:
        yield from self._outside(fit)
        for quantity, rmse in self._rmse() if self._tested == HELD_OUT else ():
            margin = 1e-4 * abs(self.series["observed"].xs(quantity, level="quantity")).mean()
            ours = rmse[RunName.CALIBRATED]
            if better := [_TITLES[run] for run in RUNS if _CLEARLY * rmse[run] + margin < ours]:
                yield (
                    f"Warning: the {better[0]} run is nearer to the held-out {quantity}s than the "
                    "calibrated run is, so the fit does not carry over to other periods."
                )
        fitted = self.series.xs(FITTED)
        size = abs(fitted["observed"])
        size = np.maximum(size, size.groupby(level="quantity").transform("mean") / 2)
        missed = fitted[abs(fitted[RunName.CALIBRATED] - fitted["observed"]) > _MISSED * size]
        for quantity, names in missed.reset_index().groupby("quantity", sort=False)["name"]:
            yield (
                f"Warning: even in the fitted periods, the calibrated run misses the mean "
                f"{quantity} of {listing(names)} by more than {_MISSED:.0%}. Check the case's "
                "costs, capacities and loads, as the ranges take those to be right."
            )

    def _outside(self, fit: str) -> Iterator[str]:
        """The runs include both ends of the fitted values, so they span what those explain."""
        observed = self.targets.observed
        cells = ~np.isnan(observed) & self.targets.is_price
        close = _CLOSE * self._mean(abs(observed), cells)
        # No cover or elasticity reaches the Cournot run if the case's conduct is below 1.
        beyond = None if fit == CONDUCT else RunName.COURNOT
        prices = [values for run, values in self.runs.items() if run != beyond]
        highest = "above the Cournot" if fit == CONDUCT else "above the model's highest"
        below = "The case's costs or loads may be too high, or plants may offer below cost"
        above = "The case may lack some outages, start costs or limits on the grid"
        for side, gap, cause in (
            ("below the competitive", np.fmin.reduce(prices) - observed, below),
            (highest, observed - np.fmax.reduce(prices), above),
        ):
            if not (outside := cells & (gap > close)).any():
                continue
            row, column = divmod(int(np.where(outside, gap, 0.0).argmax()), gap.shape[1])
            when = f" in {self.case.periods[row]}" if self.case.has("periods") else ""
            lead = "Warning: the" if outside.sum() >= _OFTEN * cells.sum() else "The"
            yield (
                f"{lead} observed price is {side} price in {outside.sum():,} of {cells.sum():,} "
                f"observations, which no {fit} explains. The largest gap is "
                f"{gap[row, column]:,.2f} {self._unit(PRICE)}, at {self.targets.names[column]}"
                f"{when}. {cause}."
            )
