"""The competitive run that gives demand curves the prices to pass through."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, ever, largest, ratio, sum_by
from gridnash.engine.clearing import Clearing, Options, clear
from gridnash.engine.cover import ABOUT_COVER, CompetitiveOutput, covered_firms
from gridnash.engine.failures import Errors
from gridnash.errors import SolveError, listing
from gridnash.model import Instance
from gridnash.network import Grid
from gridnash.players.consumer.demands import Demands
from gridnash.players.genco.plants import lowest_cost
from gridnash.schema import CaseData, Faults

ABOUT_REFERENCE = (
    "This is the competitive run that gives the demand curves their prices. To do without it, fill "
    "in the demands' price column, or pass --reference-price."
)


def needs_reference_run(instance: Instance) -> bool:
    if instance.reference_prices is not None:  # An earlier market of a sequence placed the curves.
        return False
    return not instance.rules.holds_load and bool(Demands.awaiting_price(instance.case).any())


def with_reference_prices(instance: Instance, options: Options) -> tuple[Instance, Errors]:
    """The market with its curves and its firms' cover, and the periods that have none."""
    if not needs_reference_run(instance):
        return with_cover(instance, options, {})
    cleared, errors = _competitive_run(instance, options, {}, ABOUT_REFERENCE)
    placed = with_curves_placed(instance, cleared.ledger.prices, cleared.open_prices, list(errors))
    return with_cover(placed, options, errors)


def with_cover(instance: Instance, options: Options, known: Errors) -> tuple[Instance, Errors]:
    """With the MW of each firm that are not strategic. Its curves must have been placed."""
    if not len(covered_firms(instance)):
        return instance, known
    quietly = options.without_progress_or_checkpoint()
    cleared, errors = _competitive_run(instance, quietly, known, ABOUT_COVER)
    return CompetitiveOutput.of(instance, cleared.ledger).covering(instance), errors | known


def _competitive_run(
    instance: Instance, options: Options, known: Errors, purpose: str
) -> tuple[Clearing, Errors]:
    with for_the_purpose(purpose):
        cleared = clear(instance.competitive(), options, known)
    return cleared, {row: _explained(error, purpose) for row, error in cleared.errors.items()}


@contextmanager
def for_the_purpose(purpose: str) -> Iterator[None]:
    """The user did not ask for this run, so its error also says why it was made."""
    try:
        yield
    except SolveError as error:
        raise _explained(error, purpose) from None


def _explained(error: SolveError, purpose: str) -> SolveError:
    return type(error)(f"{error}\n{purpose}")


def with_curves_placed(
    instance: Instance, nodal: Floats, open_prices: Mask, unsolved: list[int]
) -> Instance:
    """At the prices of the competitive run."""
    tables = instance.case
    prices = reference_prices(tables, instance.grid, nodal)
    prices[unsolved] = np.nan
    notes = _on_prices_without_a_slope(tables, prices)
    unsure = open_prices[:, tables.positions("demands", "bus")] & ~np.isnan(prices)
    if unsure.any():
        notes.append(
            f"The competitive price at {listing(tables.names('demands')[ever(unsure)])} is not "
            "unique. The curves pass through the one nearest zero; another would give another "
            "result."
        )
    placed, said = prices if len(prices) > 1 else prices[0], (*instance.notes, *notes)
    return replace(instance, reference_prices=placed, notes=said)


def reference_prices(tables: CaseData, grid: Grid, nodal: Floats) -> Floats:
    """For each curve that awaits one, its bus's price, or its region's mean weighted by load."""
    bus = tables.positions("demands", "bus")
    prices = nodal[:, bus]
    if tables.settings.curves_by == "region":
        names = pd.factorize(tables.frames["buses"]["region"])[0]
        regions, region = np.unique((names * len(names) + grid.area)[bus], return_inverse=True)
        load = np.fmax(tables.numbers("demands", "quantity"), 0.0)
        paid = sum_by(np.nan_to_num(prices) * load, region, len(regions))
        prices = ratio(paid, sum_by(load, region, len(regions)))[:, region]
    # Rounding must not pass for a price, which would make a curve flat.
    noise = 1e-9 * largest(tables.numbers("generators", "marginal_cost"))
    prices = np.where(abs(prices) < noise, 0.0, prices)
    return np.where(Demands.awaiting_price(tables), prices, np.nan)


def _on_prices_without_a_slope(tables: CaseData, prices: Floats) -> list[str]:
    stand_in, faults = lowest_cost(tables), Faults()
    tables.report(
        faults,
        "demands",
        (prices <= 0) & np.isnan(stand_in),
        lambda pick: (
            f"the competitive price here is {pick(prices):g} and no plant costs more than 0, so an "
            "elasticity gives no slope; fill in the price column, or pass --reference-price"
        ),
    )
    faults.raise_any()
    if not (low := prices <= 0).any():
        return []
    when = f" in {low.any(axis=1).sum():,} of {len(low):,} periods" if len(low) > 1 else ""
    return [
        f"The competitive price is 0 or less at {listing(tables.names('demands')[ever(low)])}"
        f"{when}. There a curve takes its slope from the lowest marginal cost above 0, "
        f"{np.nanmin(stand_in):.4g}."
    ]
