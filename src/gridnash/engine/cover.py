"""The competitive run that says how much of a firm's output does not act strategically.

A firm with `strategic` S acts as if it had sold (1 − S) G⁰ forward, where G⁰ is its output in the
competitive market. That cover stands at its plants' buses. Where each bus is a market of its own,
it is spread over the buses of the area as their competitive consumption is.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ever, largest, ratio, sum_by
from gridnash.errors import listing
from gridnash.model import Instance, Owners
from gridnash.model.groups import total_at
from gridnash.results import Ledger

ABOUT_COVER = (
    "This is the competitive run that gives firms with a `strategic` below 1 their cover. To do "
    "without it, leave that column empty."
)
# A decision whose condition is within this share of the highest price is at the margin.
_TIED = 1e-7


def covered_firms(instance: Instance) -> Ints:
    """The strategic firms that have a `strategic` below 1, by their rows in `firms`."""
    partly = ever(instance.case.numbers("firms", "strategic") < 1)
    if not (instance.rules.strategic and partly.any()):
        return np.zeros(0, dtype=int)
    return np.flatnonzero(partly & (Owners.of(instance.case).conduct[: len(partly)] > 0))


class CompetitiveOutput(NamedTuple):
    """Some firms' competitive `output`, with a column for each firm and bus.

    Where flat costs tie, each firm's total could as well be anything from `least` to `most`.
    """

    output: pd.DataFrame
    least: Floats
    most: Floats

    @staticmethod
    def of(instance: Instance, ledger: Ledger, rows: slice = slice(None)) -> "CompetitiveOutput":
        """For the `covered_firms` of this market, from these `rows` of its competitive run."""
        assets = ledger.assembly.holdings
        firms = covered_firms(instance)
        buses = instance.grid.buses
        own = np.isin(assets.firm, firms)
        firm = assets.firm[own]
        bus = assets.bus[own]
        output = ledger.output[:, own]
        if instance.rules.segmented:
            market, consumers = assets.demand.market, instance.case.consumer_buses
            taken = sum_by(np.maximum(ledger.consumption, 0.0), consumers, len(buses))
            part = ratio(taken, total_at(taken, market, market), otherwise=0.0)
            places = np.unique(consumers)
            made = firm * len(buses) + market[..., bus]
            firm, bus = np.repeat(firms, len(places)), np.tile(places, len(firms))
            output = total_at(output, made, firm * len(buses) + market[..., bus]) * part[:, bus]
        sites, site = np.unique(firm * len(buses) + bus, return_inverse=True)
        firm, bus = np.divmod(sites, len(buses))
        columns = pd.MultiIndex.from_arrays([assets.owners.names[firm], buses[bus]])
        table = pd.DataFrame(sum_by(output, site, len(sites))[rows], columns=columns)
        place = np.searchsorted(firms, assets.firm[own])
        ends = (sum_by(mw[rows][:, own], place, len(firms)) for mw in _range(ledger))
        return CompetitiveOutput(table, *ends)

    @staticmethod
    def joined(parts: list["CompetitiveOutput"]) -> "CompetitiveOutput":
        tables, least, most = zip(*parts, strict=True)
        return CompetitiveOutput(
            pd.concat(tables, ignore_index=True), np.vstack(least), np.vstack(most)
        )

    def covering(self, instance: Instance) -> Instance:
        names = instance.case.names("firms")
        firm = names.get_indexer(self.output.columns.get_level_values(0))
        cover = self.output * (1 - instance.case.numbers("firms", "strategic")[..., firm])
        notes = instance.notes
        if (tied := ever(self.most > self.least)).any():
            firms = listing(names[covered_firms(instance)][tied])
            notes += (
                f"The competitive output of {firms} may not "
                "be unique, as it ties with another firm's at the margin. Another split would give "
                "another cover for `strategic`, and another result.",
            )
        return replace(instance, cover=cover.fillna(0.0) + 0.0, notes=notes)


def _range(ledger: Ledger) -> tuple[Floats, Floats]:
    """By entry of the holdings. A tie matters only if a second plant, or a buyer, is in it."""
    assets, value = ledger.assembly.holdings, ledger.value
    noise, size = _TIED * largest(value(ledger.assembly.prices)), assets.sold.size
    down, up = np.zeros((2, len(value.z), size))
    for block, rows, own, weights in assets.supplying_decisions:
        _, cost, slope, *room = assets.moves(value, block, own, weights)
        tied = (abs(cost) <= noise) & (slope == 0) & (weights != 0)
        ends = [weights * np.where(tied, end, 0.0) for end in room]
        down += sum_by(np.minimum(*ends), rows, size)
        up += sum_by(np.maximum(*ends), rows, size)
    firms = sum_by(up > down, assets.firm + 1, len(assets.owners.names) + 1) > 0
    has_bidders = ledger.assembly.instance.case.has("bidders")
    several = firms.sum(axis=1, keepdims=True) > 1
    several |= has_bidders or np.isinf(assets.demand.response).any()
    least, most = (np.where(several, mw[:, assets.lead] * assets.stake, 0.0) for mw in (down, up))
    return ledger.output + least, ledger.output + most
