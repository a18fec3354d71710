"""Look a case over without solving it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridnash.case import Case
from gridnash.checking.balance import odd_balance
from gridnash.checking.figures import odd_figures
from gridnash.checking.names import odd_names
from gridnash.designs import Design, Players, as_players, instance_of, own_players
from gridnash.engine import assemble_market
from gridnash.engine.compatibility import refuse_cancelling_reactances
from gridnash.engine.sequence import first_market
from gridnash.errors import InputError
from gridnash.io import read_case
from gridnash.model import Player
from gridnash.schema import Faults, with_tables_of


@dataclass(frozen=True)
class Findings:
    """The faults, oddities and notes that `check` found.

    Printing the findings gives the three lists and a verdict.

    Attributes
    ----------
    faults : tuple of str
        The errors that stop the case from being solved.
    oddities : tuple of str
        Warnings of input that is allowed, but probably not meant.
    notes : tuple of str
        The case's notes, such as what an import left out, and likely mistakes in your players.

    Examples
    --------
    >>> print(Findings())
    No faults and no oddities.
    """

    faults: tuple[str, ...] = ()
    oddities: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the case has no fault. It may still have oddities."""
        return not self.faults

    def __str__(self) -> str:
        parts = {"Faults": self.faults, "Oddities": self.oddities, "Notes": self.notes}
        lists = ["\n  ".join([title, *lines]) for title, lines in parts.items() if lines]
        faults = _counted(self.faults, "fault", "faults").capitalize()
        verdict = f"{faults} and {_counted(self.oddities, 'oddity', 'oddities')}."
        if not self.ok:
            verdict += " Check again once it has no faults, as they can hide oddities."
        return "\n\n".join([*lists, verdict])


def _counted(messages: tuple[str, ...], one: str, many: str) -> str:
    return f"{len(messages) or 'no'} {one if len(messages) == 1 else many}"


def check(
    source: Any, market: str | Design | None = None, *, players: Players = (), **changes: Any
) -> Findings:
    """List a case's faults and oddities, each with its file and row, without solving it.

    Parameters
    ----------
    source : Case, or what `read_case` takes
        The case to check.
    market : str or Design, optional
        The market design to check the case for. By default it is the case's own.
    players : list of Player, or a function of the case that returns one
        Your own players, as for `solve`. Their tables and problems are checked too, and their
        supply and demand count. If a function makes the players, their tables are read only if
        `tables_of` names them.
    **changes
        The further arguments of `read_case`.

    Returns
    -------
    Findings
        A faulty case or player raises no error, and is listed among the `faults`.

    Raises
    ------
    InputError
        The market is unknown, or there are `changes` for a case that is already read.

    Examples
    --------
    >>> check("three-bus").ok
    True
    """
    design = None if market is None else Design.named(market)
    declaring = changes.pop("tables_of", ())
    if isinstance(source, Case) and changes:
        raise InputError(f"{', '.join(changes)} can change only a case that is being read")
    declaring = [*declaring] if isinstance(declaring, Iterable) else [declaring]
    if not callable(players) or isinstance(players, Player | type):
        players = as_players(players)
        declaring += players
    declaring += design.players if design else ()

    faults: tuple[str, ...] = ()
    case = assembly = None
    try:
        given = source
        if not isinstance(source, Case):
            given = read_case(source, tables_of=declaring, **changes)
        case = with_tables_of(given._checked(), declaring)
        added = own_players(players, lambda: given)
        instance = instance_of(case, design or Design.named(given.market), added)
        case = instance.case
        # Any reference price will do to tell which demands respond.
        instance = replace(instance, reference_prices=np.ones(len(case.names("demands"))))
        instance = first_market(instance) if instance.rules.coupling else instance
        assembly = assemble_market(instance)
        refuse_cancelling_reactances(instance)
    except InputError as error:
        faults, case = error.faults, error._tables or case
    if case is None:
        return Findings(faults)
    odd = Faults()
    if assembly is None:
        odd_names(case, odd, sound=False)
    else:
        odd_balance(assembly, odd)
        firms = *assembly.holdings.firms.values(), assembly.owners.stakes.firm
        owners = (name for own in firms for name in assembly.owners.names[own])
        odd_names(case, odd, sound=True, other_owners=owners)
    odd_figures(case, odd)
    slips = assembly.notes if assembly else ()
    return Findings(faults, tuple(odd.messages), (*case.settings.notes, *slips))
