"""What a reader of a result should know about it."""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Mask, ever
from gridnash.conduct import conduct_notes
from gridnash.errors import listing
from gridnash.model import Component, Evaluator, Solved
from gridnash.results.doubts import input_warnings
from gridnash.results.ledger import Ledger
from gridnash.results.scenarios import notes_on_attitudes
from gridnash.results.understatement import understatement
from gridnash.schema import CaseData


def notes_on_weights(case: CaseData) -> Iterator[str]:
    """For periods that are solved together."""
    if (never := case.numbers("periods", "weight") == 0).any():
        yield (
            f"With a weight of 0, {listing(case.periods[never], 3)} must still be served, and "
            "counts a millionth as often as the mean period. Its prices are what a further MWh "
            "costs when it occurs, so they are vast if it alone makes anything be built or stored."
        )


def component_notes(solved: Solved) -> Iterator[str]:
    for player in solved.instance.present:
        if isinstance(player, Component):
            yield from player.notes(solved)


def notes(ledger: Ledger, solved: Solved, open_prices: Mask) -> Iterator[str]:
    assembly, instance = ledger.assembly, ledger.assembly.instance
    grid, area = instance.grid, assembly.demand.area
    yield from (*instance.case.settings.notes, *input_warnings(instance.case), *instance.notes)
    yield from notes_on_attitudes(instance.case)
    if instance.case.spans_time:
        yield from notes_on_weights(instance.case)
    if (count := assembly.demand.areas) > 1:
        hubs = np.append(grid.area_hubs, np.arange(len(area)))  # A closed link can leave none.
        hubs = hubs[np.unique(area[hubs], return_index=True)[1]]
        yield (
            f"The grid is in {count:,} parts that cannot trade, with hubs "
            f"{listing(grid.buses[hubs])}."
        )
    yield from component_notes(solved)
    unsolved, value = instance.periods.isin(solved.result.unsolved), ledger.value
    if unsolved.any():
        value = Evaluator(np.where(unsolved[:, None], np.nan, value.z))
    yield from conduct_notes(assembly, value)
    if open_prices.any():
        yield (
            f"Other prices would hold too at {listing(grid.buses[ever(open_prices)])}, as nothing "
            "is at the margin there. These are the ones nearest zero."
        )
    yield from assembly.notes
    yield from understatement(ledger, ~unsolved)
