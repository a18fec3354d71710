"""What a reader of a result should know about it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import ever, largest, product, sum_by
from gridnash.errors import listing
from gridnash.results.outcome import Outcome
from gridnash.results.setting import Setting
from gridnash.schema import EXTENDED

_SWITCHED = ("min_stable", "no_load_cost", "start_cost")
_NEED_INTEGERS = {
    "generators": (
        _SWITCHED,
        "With no commitment given, {} may run below their min_stable, and pay no no_load_cost or "
        "start_cost.",
    ),
    "factories": (
        _SWITCHED,
        "Outside an auction, {} may run below min_stable, and start for nothing.",
    ),
    "bidders": (("min_block",), "Outside an auction, {} may be awarded less than a min_block."),
}


def notes(setting: Setting, outcome: Outcome) -> tuple[str, ...]:
    return (
        *setting.case.settings.notes,
        *setting.notes,
        *_on_the_grid(setting),
        *_on_names(setting),
        *_on_commitment(setting),
        *_on_conduct(setting, outcome),
        *_on_conjectures(setting),
        *_on_waste(setting, outcome),
        *_on_open_prices(setting, outcome),
    )


def _on_the_grid(setting: Setting) -> Iterator[str]:
    case, grid, rule = setting.case, setting.grid, setting.case.settings.susceptance
    if len(grid.area_hubs) > 1:
        hubs = listing(grid.buses[grid.area_hubs])
        yield f"The grid is in {len(grid.area_hubs):,} parts that cannot trade, with hubs {hubs}."
    taps, shifts = case.numbers("lines", "tap"), case.numbers("lines", "phase_shift")
    if rule != "tap" and (shifts.any() or ((taps != 0) & (taps != 1)).any()):
        yield f"The susceptance rule {rule!r} ignores this grid's taps and phase shifts."
    resistive = (case.numbers("lines", "reactance") == 0) & (
        case.numbers("lines", "resistance") != 0
    )
    if rule == "series" and resistive.any():
        yield (
            "With resistance but no reactance, the rule 'series' leaves these lines open, with no "
            f"flow and no angle limit: {listing(grid.lines.names[resistive])}."
        )
    if case.settings.outages and len(left_out := setting.outages.left_out):
        yield (
            "These outages were not studied, as they split the grid or the line has no reactance: "
            f"{listing(left_out)}."
        )
    if case.settings.losses and not grid.loss.any():
        yield "No line has both a resistance and a reactance, so there are no losses."


def _on_names(setting: Setting) -> Iterator[str]:
    firms = setting.plants.firms[np.unique(setting.plants.firm[setting.plants.conduct > 0])]
    folded = pd.Index([name.casefold() for name in firms])
    if not folded.is_unique:
        alike = listing(firms[folded.duplicated(keep=False)])
        yield f"These are rival firms, although their names differ only in letter case: {alike}."


def _on_commitment(setting: Setting) -> Iterator[str]:
    for table, (columns, freedom) in _NEED_INTEGERS.items():
        given = (ever(setting.case.numbers(table, column) != 0) for column in columns)
        if setting.case.has(table) and (free := np.any(list(given), axis=0)).any():
            yield freedom.format(listing(setting.case.names(table)[free], 3))


def _on_conduct(setting: Setting, outcome: Outcome) -> Iterator[str]:
    plants, demands, area = setting.plants, setting.demands, setting.grid.area
    facing = (sum_by(plants.conduct, area[plants.bus], len(area)) > 0)[area[demands.bus]]
    shut = facing & demands.elastic & (outcome.consumption == 0)
    if setting.market == "bilateral":
        curves = sum_by(demands.elastic, demands.bus, len(area))[..., demands.bus]
        if (facing & (demands.fixed > 0) & (curves == 0)).any():
            yield "Buses with only fixed load are served with no mark-up, by the cheapest sellers."
        shut &= sum_by(outcome.consumption > 0, demands.bus, len(area))[:, demands.bus] > 0
    if shut.any():
        yield (
            f"The price shuts out {listing(demands.names[ever(shut)])}. Firms still count these "
            "curves, so they expect more response than there is."
        )
    if (flat := facing & demands.elastic & (demands.slope == 0)).any():
        yield (
            "Firms that face a flat demand curve expect no price to move, so they act as price "
            f"takers: {listing(demands.names[ever(flat)])}."
        )


def _on_conjectures(setting: Setting) -> Iterator[str]:
    case, market = setting.case, setting.market
    if case.has("conjectures") and market in ("poolco", EXTENDED):
        yield f"Firms pay no fees in {market}, so their conjectures about fees play no part."
    if case.has("storage") and market == "bilateral":
        yield "In a bilateral market, a store can charge only from its own seller's plants."


def _on_waste(setting: Setting, outcome: Outcome) -> Iterator[str]:
    case, grid = setting.case, setting.grid
    if grid.loss.any():
        worth = product(abs(grid.lines.matrix), np.nan_to_num(outcome.prices))
        lost = 2 * grid.loss * grid.middle(outcome.flows[:, : len(grid.loss)]) ** 2
        if (pays := (worth < -1e-9 * largest(worth)) & (grid.loss > 0)).any():
            yield (
                f"Warning: prices are below zero across {listing(grid.lines.names[ever(pays)])}, "
                "so losing power pays, and the problem is not convex. Those lines then lose "
                f"{setting.total(lost * pays).sum():,.6g} MWh, no more than their flows cause, but "
                "another equilibrium may exist."
            )
    if case.has("storage"):
        ledger = outcome.ledger(setting)
        kept = case.numbers("storage", "charge_efficiency")
        drawn = 1 / case.numbers("storage", "discharge_efficiency")
        burnt = setting.total(ledger.cycled(outcome.generation) * (drawn - kept))
        if (burns := burnt > 1e-7 * (1 + setting.total(ledger.value("GenCo.charging")))).any():
            yield (
                f"Warning: {listing(case.names('storage')[burns])} charges and discharges in the "
                f"same period, which burns {burnt.sum():,.6g} MWh while energy has no worth to it."
            )


def _on_open_prices(setting: Setting, outcome: Outcome) -> Iterator[str]:
    if outcome.open_prices.any():
        buses = listing(setting.grid.buses[ever(outcome.open_prices)])
        yield (
            f"Other prices would hold too at {buses}, as nothing is at the margin there. These are "
            "the ones nearest zero."
        )
