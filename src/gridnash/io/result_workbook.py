"""What the workbook of an equilibrium says, and the tables that it has beyond the folder's own."""

from collections.abc import Iterable, Iterator

import pandas as pd

from gridnash.io.output_workbook import Cover
from gridnash.io.zonal_steps import steps_of
from gridnash.results import Equilibrium
from gridnash.results.assumptions import assumptions_of
from gridnash.results.verdict import SOLVED

FIGURES = (
    "cost",
    "consumer_surplus",
    "producer_surplus",
    "congestion_rent",
    "loss_rent",
    "market_rent",
    "other_cost",
    "welfare",
    "hhi",
)
_FIRST = ("firms", "zone_prices", "prices", "generation", "consumption", "flows")
_OF_STEPS = ("prices", "generation", "consumption", "flows")


def result_cover(result: Equilibrium, input_hash: str = "") -> Cover:
    settings = result._tables.settings
    figures = [*FIGURES, *(["redispatch_cost"] if result.schedule else []), "residual"]
    facts = list(_status(result))
    if steps := [name for name, _ in steps_of(result)]:
        facts.append(("Steps", f"Each step has a result folder of its own: {', '.join(steps)}."))
    return Cover(
        name=settings.name,
        subject=f"result in the design {result.market}",
        holders=["result"],
        record=Equilibrium,
        facts=[*facts, *case_line(input_hash)],
        currency=settings.currency,
        figures={name: getattr(result, name) for name in figures},
        assumptions=assumptions_of(result),
        notes=result.notes,
    )


def case_line(input_hash: str) -> list[tuple[str, str]]:
    return [("Case", f"The hash of the case's files is {input_hash}.")] if input_hash else []


def _status(result: Equilibrium) -> Iterator[tuple[str, str]]:
    if not result._is_equilibrium:
        yield (
            "NOT AN EQUILIBRIUM",
            f"The figures are for the best point found, where {result.status}.",
        )
    elif not result.unsolved:
        search = "" if result.status == SOLVED else f" The search for gains says: {result.status}."
        error = f"Its conditions hold to a relative error of {result.residual:.1e}."
        yield "Solved", f"This is an equilibrium. {error}{search}"
    if result.unsolved:
        count = f"{len(result.unsolved):,} of {len(result.prices):,}"
        yield "PARTIAL RESULT", f"{count} periods are unsolved, and the totals leave them out."


def result_sheets(
    result: Equilibrium, tables: Iterable[tuple[str, pd.DataFrame]]
) -> dict[str, pd.DataFrame]:
    """The folder's `tables`, with the most used first, and what a sum over periods needs."""
    own, case = dict(tables), result._tables
    sheets = {name: own[name] for name in _FIRST if name in own} | own
    hours = {"hours": case.hours, "counted_hours": case.weighted_hours}
    sheets["period_hours"] = pd.DataFrame(hours, result.prices.index)
    if result.unsolved:
        why = pd.Series(result.unsolved, dtype=object).rename_axis("period")
        sheets["unsolved_periods"] = why.to_frame("cause")
    for step_name, step in steps_of(result) if result.redispatch else ():
        sheets |= {f"{step_name}.{name}": getattr(step, name) for name in _OF_STEPS}
    return sheets
