"""What a reader of a result should know about it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import ever, sum_by
from gridnash.errors import listing
from gridnash.results.outcome import Outcome
from gridnash.results.setting import Setting


def notes(setting: Setting, outcome: Outcome) -> tuple[str, ...]:
    return (
        *setting.case.settings.notes,
        *setting.notes,
        *_on_the_grid(setting),
        *_on_names(setting),
        *_on_commitment(setting),
        *_on_conduct(setting, outcome),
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


def _on_names(setting: Setting) -> Iterator[str]:
    firms = setting.plants.firms[np.unique(setting.plants.firm[setting.plants.conduct > 0])]
    folded = pd.Index([name.casefold() for name in firms])
    if not folded.is_unique:
        alike = listing(firms[folded.duplicated(keep=False)])
        yield f"These are rival firms, although their names differ only in letter case: {alike}."


def _on_commitment(setting: Setting) -> Iterator[str]:
    least, cost = (setting.case.numbers("generators", c) for c in ("min_stable", "no_load_cost"))
    if (free := (least != 0) | (cost != 0)).any():
        yield (
            f"With no commitment given, {listing(setting.plants.names[free], 3)} may run below "
            "their min_stable, and pay no no_load_cost."
        )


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


def _on_open_prices(setting: Setting, outcome: Outcome) -> Iterator[str]:
    if outcome.open_prices.any():
        buses = listing(setting.grid.buses[ever(outcome.open_prices)])
        yield (
            f"Other prices would hold too at {buses}, as nothing is at the margin there. These are "
            "the ones nearest zero."
        )
