"""Generators that stand for load that is shed, as models without a price cap have them."""

import re

import numpy as np

from gridnash._arrays import Mask
from gridnash.schema import CaseData
from gridnash.schema.currencies import may_be_small

_NAMED = re.compile(
    r"(?<![a-z])(?:(?:load|demand)?shed(?:ding|der)?|unserved|lost[ _-]?load|voll|ens|blackout"
    r"|(?:load|demand)[ _-]?curtail\w*|not[ _-]served|unmet)(?![a-z])"
)
_ALSO_A_SUPPLY = re.compile(r"(?<![a-z])(?:slack|backstop)(?![a-z])")
_CARRIERS = ("load", "load shedding", "load_shedding")  # PyPSA's, which an import keeps as a note.
# A value of lost load is at least this in a currency like the euro. No plant's cost is near it.
_LEAST_VALUE = 1000.0
# A cost alone marks shed load only if it is at least this many times that of every real plant.
_GAP = 5.0


def shedding(case: CaseData, by_cost: bool = True) -> Mask:
    """By generator: whether its carrier, its name or, `by_cost`, its cost alone says so."""
    plants = case.frames["generators"]
    cost = np.atleast_2d(case.numbers("generators", "marginal_cost")).max(axis=0)
    notes = plants.iloc[:, len(case.schema["generators"].columns) :].to_numpy(dtype=str)
    found: Mask = np.isin(np.char.lower(notes), _CARRIERS).any(axis=1) & (cost > 0)
    # A name is not enough, as a real plant may have such a word in its name or its notes.
    named = np.zeros(len(plants), dtype=bool)
    for k in np.flatnonzero(~found & (cost > 0)).tolist():
        words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", " ".join([plants.index[k], *notes[k]]))
        is_dear = cost[k] >= _LEAST_VALUE and _ALSO_A_SUPPLY.search(words.lower())
        named[k] = bool(is_dear or _NAMED.search(words.lower()))
    others = ~found & ~named
    found |= named & others.any() & (cost > 2 * cost[others].max(initial=0.0))
    if not by_cost or may_be_small(case.settings.currency):
        return found
    dear = cost >= max(_LEAST_VALUE, cost[~found].max(initial=0.0) / _GAP)
    rest = cost[~dear & ~found].max(initial=0.0)
    if rest > 0 and (cost[dear] >= _GAP * rest).all():
        found |= dear
    return found
