"""The steps of a solve on a rolling horizon."""

from pathlib import Path

import numpy as np

from gridnash.engine.clearing import Options, assemble_market
from gridnash.engine.cover import ABOUT_COVER, CompetitiveOutput, covered_firms
from gridnash.engine.reference import (
    ABOUT_REFERENCE,
    for_the_purpose,
    needs_reference_run,
    with_curves_placed,
)
from gridnash.engine.rolling.admission import shared_limits
from gridnash.engine.rolling.checkpoint import WindowCheckpoint
from gridnash.engine.rolling.windows import cleared_windows
from gridnash.errors import listing
from gridnash.model import Instance
from gridnash.model.window import Rolling
from gridnash.results import Equilibrium
from gridnash.results.stitching import Stitching
from gridnash.results.tabulate import Competitive


def solve_in_windows(
    instance: Instance,
    rolling: Rolling,
    options: Options,
    folder: Path | None,
    competitive: Competitive,
    started: float,
) -> Equilibrium:
    checkpoint = None if folder is None else WindowCheckpoint(folder)
    if needs_reference_run(instance):
        instance = _with_reference_prices(instance, rolling, options, checkpoint)
    if len(covered_firms(instance)):
        instance = _with_cover(instance, rolling, options)
    whole = assemble_market(instance)
    stitching, notes = Stitching(whole, rolling, competitive), []
    if limits := [block.name for block in shared_limits(whole)]:
        notes.append(
            "Limits on the whole horizon were shared out by hours, and each window could also use "
            f"what earlier ones had left. So each window has its own {listing(limits)}."
        )
    windows = cleared_windows(whole, rolling, options, checkpoint)
    del whole
    for span, cleared in windows:
        stitching.add(span, cleared.ledger, cleared.solutions, cleared.open_prices)
    result = stitching.result(notes, started)
    if checkpoint:
        checkpoint.discard()
    return result


def _with_cover(instance: Instance, rolling: Rolling, options: Options) -> Instance:
    quietly = options.without_progress_or_checkpoint()
    with for_the_purpose(ABOUT_COVER):
        windows = cleared_windows(assemble_market(instance.competitive()), rolling, quietly)
        parts = [
            CompetitiveOutput.of(instance, own.ledger, slice(span.kept)) for span, own in windows
        ]
    return CompetitiveOutput.joined(parts).covering(instance)


def _with_reference_prices(
    instance: Instance, rolling: Rolling, options: Options, checkpoint: WindowCheckpoint | None
) -> Instance:
    """The competitive run rolls on by itself, so that the curves are the same in every design."""
    shape = len(instance.periods), len(instance.grid.buses)
    prices, unsure = np.empty(shape), np.empty(shape, dtype=bool)
    with for_the_purpose(ABOUT_REFERENCE):
        windows = cleared_windows(
            assemble_market(instance.competitive()), rolling, options, checkpoint
        )
        for (rows, kept), cleared in windows:
            prices[rows[:kept]] = cleared.ledger.prices[:kept]
            unsure[rows[:kept]] = cleared.open_prices[:kept]
    return with_curves_placed(instance, prices, unsure, [])
