"""Market designs side by side."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from gridnash.case import Case
from gridnash.errors import InputError
from gridnash.model import Player
from gridnash.model.owners import Owners
from gridnash.schema import EXTENDED
from gridnash.studies.study import Study, in_market, run_study
from gridnash.studies.variation import Input, Variation


def compare_designs(
    case: Case, markets: Iterable[str] = ("bilateral", "poolco"), *, players: Iterable[Player] = ()
) -> Study:
    """Solve a case as a competitive market and in other designs, on the same demand curves.

    `totals` has each design's `deadweight_loss`, and the `_change` columns say who pays it.
    """
    given = markets if isinstance(markets, Iterable) and not isinstance(markets, str) else [markets]
    names = list(dict.fromkeys(in_market(case, name).market for name in ("competitive", *given)))
    if EXTENDED in names:
        raise InputError(
            f"{EXTENDED} holds load fixed, so its welfare cannot stand beside the others'"
        )
    changes = {name: Variation(((Input("", "market"), name),)) for name in names}
    study = run_study("designs", case, changes, pd.DataFrame({"market": names}, names), players)
    idle = not Owners.of(case._checked()).conduct.any()
    notes = ["No firm is strategic here; give the plants owners, as --firms does."] * idle
    totals = study.totals.assign(deadweight_loss=0 - study.totals["welfare_change"])
    return replace(study, totals=totals, notes=(*study.notes, *notes))
