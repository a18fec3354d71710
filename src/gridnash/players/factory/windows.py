"""The stocks with which factories begin and end each window of a rolling horizon."""

from dataclasses import dataclass

import numpy as np

from gridnash.components import Floats, Instance, Window, ratio
from gridnash.players.factory.production import factory_curves

RULE = (
    "At the end of each window's look-ahead, a factory is back at the stock with which it began, "
    "or holds more if later orders could not otherwise be met."
)


def window_stocks(window: Window, player: str) -> dict[str, Floats]:
    """`final_stock` is a column that only a window has."""
    case = window.whole.case.of_periods(window.rows)
    works = case.table("factories")
    start = window.before.get(f"{player}.stock", works["initial_stock"])
    final = opening = window.first.get(f"{player}.initial_stock", works["initial_stock"])
    if not window.is_last:
        needed = window.whole.derived(_Needed(tuple(np.fmax(opening, works["min_stock"]))))
        made = works["min_output"], works["capacity"]
        least, most = (case.hours[:, None] * (mw - works["deliveries"]) for mw in made)
        lowest = highest = start
        for row, hours in enumerate(case.hours.tolist()):
            kept = works["retention"] ** hours
            lowest = np.maximum(lowest * kept + least[row], works["min_stock"])
            highest = np.minimum(highest * kept + most[row], works["max_stock"])
        final = np.clip(np.maximum(opening, needed[window.rows[-1]]), lowest, highest)
    return {"factories.initial_stock": start, "factories.final_stock": final}


@dataclass(frozen=True)
class _Needed:
    """By period, the least stock from which full output meets all later orders and `closing`."""

    closing: tuple[float, ...]

    def __call__(self, whole: Instance) -> Floats:
        case, works = whole.case, whole.case.table("factories")
        gain = case.hours[:, None] * (factory_curves(case).capacity - works["deliveries"])
        kept, least, most = works["retention"], works["min_stock"], works["max_stock"]
        needed = np.tile(self.closing, (len(gain), 1))
        for row in range(len(gain) - 1, 0, -1):
            before = ratio(needed[row] - gain[row], kept ** case.hours[row], otherwise=0.0)
            needed[row - 1] = np.clip(before, least, most)
        return needed
