"""Look a case over without solving it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridnash.case import Case
from gridnash.engine.misfits import refuse_misfits
from gridnash.engine.obstacles import refuse_cancelling_reactances
from gridnash.errors import InputError, unknown_choice
from gridnash.io import read_case
from gridnash.network import Grid
from gridnash.oddities.balance import odd_balance
from gridnash.oddities.figures import odd_figures
from gridnash.oddities.names import odd_names
from gridnash.results import Setting
from gridnash.schema import MARKETS, CaseData, Faults
from gridnash.schema.settings import market_name


@dataclass(frozen=True)
class Findings:
    """`faults` stop a case from being solved, and `oddities` deserve a look.

    `notes` are the case's own, such as what an import left out.
    """

    faults: tuple[str, ...] = ()
    oddities: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.faults

    def __str__(self) -> str:
        parts = {"Faults": self.faults, "Oddities": self.oddities, "Notes": self.notes}
        lists = ["\n  ".join([title, *lines]) for title, lines in parts.items() if lines]
        faults = _counted(self.faults, "fault", "faults").capitalize()
        verdict = f"{faults} and {_counted(self.oddities, 'oddity', 'oddities')}."
        rest = " Check again once it has no faults, as they can hide oddities." * (not self.ok)
        return "\n\n".join([*lists, verdict + rest])


def _counted(messages: tuple[str, ...], one: str, many: str) -> str:
    return f"{len(messages) or 'no'} {one if len(messages) == 1 else many}"


def check(source: Any, market: str | None = None, **changes: Any) -> Findings:
    """List a case's faults and oddities, each with its file and row, without solving it.

    `source` is a `Case`, or what `read_case` takes, with its further arguments as `changes`.
    """
    if market is not None and market not in MARKETS:
        raise InputError(unknown_choice("market", market, MARKETS))
    players = changes.pop("tables_of", ()) if isinstance(source, Case) else ()
    if isinstance(source, Case) and changes:
        raise InputError(f"{', '.join(changes)} can change only a case that is being read")
    faults: tuple[str, ...] = ()
    case, setting, odd = None, None, Faults()
    try:
        case = (source if isinstance(source, Case) else read_case(source, **changes))._checked()
        case = case.with_tables_of(players)
        setting = _setting(case, market or market_name(case.settings.market))
        refuse_misfits(setting)
        refuse_cancelling_reactances(setting)
    except InputError as error:
        faults, case = error.faults, case or error._tables
    if case is None:
        return Findings(faults)
    if setting is not None:
        odd_balance(setting, odd)
    odd_names(case, odd, sound=setting is not None)
    odd_figures(case, odd)
    return Findings(faults, tuple(odd.messages), case.settings.notes)


def _setting(case: CaseData, market: str) -> Setting:
    """Any reference price will do to tell which demands respond."""
    return Setting.of(case, Grid(case), market, np.ones(len(case.names("demands"))))
