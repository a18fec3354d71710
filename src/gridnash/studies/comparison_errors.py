"""One quantity on both sides: what lines up, and how far it differs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ratio
from gridnash.schema.headers import by_spelling


class Pair:
    """The cells that two tables share, under A's names. An error is A less B."""

    def __init__(self, a: pd.DataFrame, b: pd.DataFrame, names: Mapping[str, str]) -> None:
        self.tables = a, b
        partner = {name: names[name] for name in a.columns if names.get(name) in b}
        free = set(b.columns) - set(partner.values())
        partner |= {name: name for name in a.columns if name in free and name not in partner}
        ours = by_spelling(name for name in a.columns if name not in partner)
        theirs = by_spelling(free - set(partner.values()))
        partner |= {name: theirs[key] for key, name in ours.items() if key in theirs}
        self.objects = a.columns[a.columns.isin(partner)].rename("object")
        self.times = a.index[a.index.isin(b.index)].rename("time")
        partners = [partner[name] for name in self.objects]
        self.unmatched = {
            ("object", "A"): a.columns[~a.columns.isin(partner)],
            ("object", "B"): b.columns[~b.columns.isin(partners)],
            ("time", "A"): a.index[~a.index.isin(self.times)],
            ("time", "B"): b.index[~b.index.isin(self.times)],
        }
        self.a: Floats = a.loc[self.times, self.objects].to_numpy(float)
        self.b: Floats = b.loc[self.times, partners].to_numpy(float)
        self.both = ~np.isnan(self.a) & ~np.isnan(self.b)
        self.gaps = np.isnan(self.a) != np.isnan(self.b)
        self.error = np.zeros(self.a.shape)
        np.subtract(self.a, self.b, out=self.error, where=self.both & (self.a != self.b))

    def overall(self) -> dict[str, Any]:
        figures = {name: value.item() for name, value in self._statistics(None).items()}
        return figures | {"correlation": _correlation(self.a[self.both], self.b[self.both])}

    def by(self, axis: int) -> pd.DataFrame:
        """The errors of each object (0) or time (1), worst first, with its worst cell."""
        labels, others = (self.times, self.objects) if axis else (self.objects, self.times)
        size = np.where(self.both, abs(self.error), self.gaps - 2.0)
        worst = size.argmax(axis, keepdims=True)
        cell = {
            side: np.take_along_axis(values, worst, axis).ravel()
            for side, values in (("a", self.a), ("b", self.b))
        }
        table = pd.DataFrame(
            {**self._statistics(axis), str(others.name): others[worst.ravel()], **cell}
        )
        return table.set_axis(labels).sort_values("max_error", ascending=False, kind="stable")

    @np.errstate(invalid="ignore", over="ignore")  # An infinite value has an infinite error.
    def _statistics(self, axis: int | None) -> dict[str, Any]:
        count, size = self.both.sum(axis), abs(self.error)
        return {
            "compared": count,
            "gaps": self.gaps.sum(axis),
            "mean_error": ratio(size.sum(axis), count),
            "max_error": np.where(count, size.max(axis, initial=0.0), np.nan),
            "rmse": np.sqrt(ratio((size**2).sum(axis), count)),
            "bias": ratio(self.error.sum(axis), count),
        }


@np.errstate(invalid="ignore", over="ignore")
def _correlation(a: Floats, b: Floats) -> float:
    """Pearson's, or NaN where a side is constant but for rounding."""
    varies = len(a) and all(np.ptp(side) > 1e-12 * abs(side).max() for side in (a, b))
    return float(np.corrcoef(a, b)[0, 1]) if varies else np.nan
