"""What a reader of a result should know about it."""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import sum_by
from gridnash.errors import listing
from gridnash.results.outcome import Outcome
from gridnash.results.setting import Setting


def notes(setting: Setting, outcome: Outcome) -> tuple[str, ...]:
    return (
        *setting.case.settings.notes,
        *_on_the_grid(setting),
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


def _on_conduct(setting: Setting, outcome: Outcome) -> Iterator[str]:
    plants, demands, area = setting.plants, setting.demands, setting.grid.area
    strategic = sum_by(plants.conduct, area[plants.bus], len(area)) > 0
    facing = strategic[area[demands.bus]]
    if setting.market == "bilateral":
        curves = sum_by(demands.elastic, demands.bus, len(area))[..., demands.bus]
        if (facing & (demands.fixed > 0) & (curves == 0)).any():
            yield "Buses with only fixed load are served with no mark-up, by the cheapest sellers."
    elif (shut := (facing & demands.elastic & (outcome.consumption == 0)).any(axis=0)).any():
        yield (
            f"The price shuts out {listing(demands.names[shut])}. Firms still count these curves, "
            "so they expect more response than there is."
        )


def _on_open_prices(setting: Setting, outcome: Outcome) -> Iterator[str]:
    plants, demands, grid = setting.plants, setting.demands, setting.grid
    count, g = len(grid.area_hubs), outcome.generation
    steps = plants.steps
    at_kink = sum_by((g[:, steps.plant] == steps.start) & (steps.rise > 0), steps.plant, g.shape[1])
    flexible = (g > plants.min_output) & (g < plants.capacity) & (at_kink == 0)
    setters = sum_by(flexible, grid.area[plants.bus], count)
    setters += sum_by(demands.elastic & (outcome.consumption > 0), grid.area[demands.bus], count)
    priced = sum_by(~np.isnan(outcome.prices), grid.area, count) > 0
    if (unset := (priced & (setters == 0)).any(axis=0)).any():
        yield (
            "No plant or demand is at the margin on the island of "
            f"{listing(grid.buses[grid.area_hubs[unset]])}, so other prices would hold there too."
        )
