"""Check a redispatch that moves the fewest MW, from the schedule and the manual's charge P.

A unit whose net sales leave the schedule by Δ bears P |Δ|. That is taken out of its problem at the
result's price s for a move, so its own check sees the price λ − s. This is right only if

    −P ≤ s ≤ P,    s = P where Δ > 0,    s = −P where Δ < 0
"""

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.model import Component, Evidence, Game
from gridnash.results import Equilibrium
from gridnash.schema.settings import PLANTS

_TIMES_THE_HIGHEST_PRICE = 100.0


def charge_on_moves(schedule: Equilibrium) -> float:
    """P, for each MWh."""
    return _TIMES_THE_HIGHEST_PRICE * float(np.nanmax(abs(schedule.prices.to_numpy()), initial=1.0))


class RestatedMoves(Component):
    """Stands in for the redispatch's player. It must be checked before the units that it moves."""

    name = "Redispatch"

    def __init__(self, schedule: Equilibrium) -> None:
        self._schedule = schedule

    def kkt(self, m: Game) -> None:
        """It states nothing, so each unit is left to its own independent check."""

    def check(self, evidence: Evidence) -> None:
        case, charge = evidence.case, charge_on_moves(self._schedule)
        for table in filter(case.has, case.tables_of("plants")):
            moved = self._change(evidence, "generation", table)
            evidence.account(table).cost += _priced(evidence, table, moved, charge)
        if case.settings.redispatch == PLANTS:
            return
        for table in filter(case.has, case.tables_of("consumers")):
            moved = -self._change(evidence, "consumption", table)
            evidence.account(table).benefit -= _priced(evidence, table, moved, charge)

    def _change(self, evidence: Evidence, quantity: str, table: str) -> Floats:
        final = getattr(evidence.result, quantity)
        change = final - getattr(self._schedule, quantity).loc[final.index]
        return np.asarray(change.to_numpy()[:, evidence.case.span(table)])


def _priced(evidence: Evidence, table: str, moved: Floats, charge: float) -> Floats:
    """Hand s to the units' checks. Returns what each is charged over all the hours."""
    price = evidence.variable(f"{RestatedMoves.name}.{table}_move", evidence.case.names(table))
    account = evidence.account(table)
    account.shadow_cost = account.shadow_cost + price
    share = price / charge
    miss = np.clip(share + moved / evidence.mw, -1.0, 1.0) - share
    evidence.record("the fewest MW are moved", largest(miss))
    return evidence.total(charge * abs(moved))
