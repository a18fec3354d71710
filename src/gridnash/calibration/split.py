"""Which periods are fitted, and which are held out. Only the gaps matter, and never the values."""

from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Mask
from gridnash.errors import InputError
from gridnash.mcp.index_sets import days
from gridnash.schema import CaseData


class Split(NamedTuple):
    """`solved` are the whole days in which the `fitted` periods lie."""

    fitted: Mask
    held_out: Mask
    solved: Mask
    notes: tuple[str, ...]

    @staticmethod
    def of(case: CaseData, observed: Mask, hold_out: float, max_periods: int) -> "Split":
        """Whole days are held out, as an hour says much about the next.

        Every third day, the default, passes through all days of the week and all seasons.
        """
        if not (observed := observed & (case.weighted_hours > 0)).any():
            raise InputError("nothing was observed in a period whose weight is above 0")
        day, notes = days(case.hours, case.scenario), []
        is_one_day = len(np.unique(day[observed])) == 1
        unit = np.arange(len(day)) if is_one_day else day
        units = np.unique(unit[observed])
        held = np.diff(np.floor(np.arange(len(units) + 1) * hold_out + 1e-9)) > 0
        if not hold_out:
            notes.append("Nothing was held out, so the errors are those of the fitted periods.")
        elif observed.sum() < 3:
            held[:] = False
            few = "one period" if observed.sum() == 1 else "two periods"
            notes.append(f"With only {few} observed, nothing can be held out to test the fit.")
        else:
            held[-1] |= not held.any()
            if is_one_day:
                notes.append(
                    "The observations cover only one day, so single periods were held out. Their "
                    "neighbours were fitted, which makes the test an easy one."
                )
        kept = units[~held]
        if (count := np.isin(unit, kept).sum()) > max_periods:
            # One at random from each stretch, as a fixed stride might always meet one weekday.
            stretches = np.array_split(kept, max(len(kept) * max_periods // count, 1))
            kept = np.array(list(map(np.random.default_rng(0).choice, stretches)))
            notes.append(
                f"To save time, the fit used {len(kept):,} {'periods' if is_one_day else 'days'} "
                "from all parts of the observations, and held out the rest. Raise --max-periods "
                "to fit more."
            )
        fitted = observed & np.isin(unit, kept)
        return Split(fitted, observed & ~fitted, np.isin(day, day[fitted]), tuple(notes))


def check_split(hold_out: float, max_periods: int) -> None:
    if not (isinstance(hold_out, Real) and 0 <= hold_out < 1):
        raise InputError(f"the share to hold out must be from 0 to below 1, not {hold_out!r}")
    if not (isinstance(max_periods, Integral) and max_periods >= 1):
        raise InputError(f"the most periods to fit must be whole and above 0, not {max_periods!r}")
