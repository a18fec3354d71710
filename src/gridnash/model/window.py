"""A window of a rolling horizon, as its players see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints
from gridnash.errors import InputError

if TYPE_CHECKING:
    from gridnash.model.instance import Instance


class Span(NamedTuple):
    """The `rows` of the periods that are cleared together. The first `kept` of them are kept."""

    rows: Ints
    kept: int


class Rolling(NamedTuple):
    """Each window keeps `window` periods, and sees `lookahead` more."""

    window: int
    lookahead: int

    def spans(self, count: int) -> list[Span]:
        """The first window that sees the end is the last, as later ones would learn nothing."""
        length = self.window + self.lookahead
        starts = range(0, max(count - length, 0), self.window)
        early = [Span(np.arange(start, start + length), self.window) for start in starts]
        rest = np.arange(len(early) * self.window, count)
        return [*early, Span(rest, len(rest))]


@dataclass(frozen=True, eq=False)
class Window:
    """The periods of a rolling horizon that are cleared together, as `Component.roll` sees them.

    Attributes
    ----------
    whole : Instance
        The market over all periods. Its `case` is as the user gave it.
    rows : numpy.ndarray
        The positions of the window's periods among all periods, including the look-ahead.
    before, first : dict
        The variables and reports of the components that have a `roll`, under names such as
        ``"Storage.level"``. `before` has their values in the period before the window, and `first`
        in the first period of all. Both are empty in the first window.
    """

    whole: Instance
    rows: Ints
    before: Mapping[str, Floats] = field(default_factory=dict)
    first: Mapping[str, Floats] = field(default_factory=dict)
    # By player, what each of its calls of `previous` finds in the period before the window.
    lags: Mapping[str, Sequence[Floats]] = field(default_factory=dict)
    # By limit on the whole horizon, what earlier windows have left of their share.
    unused: Mapping[str, pd.Series] = field(default_factory=dict)
    # The first period of a day that some window of this run would cut.
    cut_day: str | None = None

    @property
    def is_last(self) -> bool:
        """Whether the window ends where the horizon does."""
        return bool(self.rows[-1] == len(self.whole.periods) - 1)

    def keep_days_whole(self, what: str) -> None:
        """Refuse the run if any of its windows cuts a day, since `what` holds for each day."""
        if self.cut_day is not None:
            raise InputError(
                f"{what} holds for each day, and a window would cut the day that begins with "
                f"period {self.cut_day}. Make both window and lookahead a whole number of days, "
                "counted in periods"
            )

    def _lagged(self, player: str, call: int, size: int) -> Floats:
        found = self.lags.get(player, ())
        if call >= len(found) or len(found[call]) != size:
            raise InputError(
                "on a rolling horizon, it must call m.previous in the same way in every window"
            )
        return found[call]
