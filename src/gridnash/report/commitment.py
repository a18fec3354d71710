"""An auction's result, for a terminal or as files."""

from pathlib import Path

import pandas as pd

from gridnash.commitment import Commitment
from gridnash.io.output_workbook import XLSX, Cover
from gridnash.io.table_folder import write_table_folder
from gridnash.report.layout import Page, titled
from gridnash.results.assumptions import period_of
from gridnash.schema import CaseData

_TABLES = (
    "schedule",
    "prices",
    "generation",
    "consumption",
    "flows",
    "reserve",
    "generator_totals",
    "demand_totals",
    "firms",
    "indices",
)
_FIGURES = ("pricing", "gap", "stopped", "cost", "uplift", "imbalance", "seconds", "notes")
_WIDEST_SCHEDULE = 48


def print_commitment(found: Commitment, gains: pd.DataFrame | None, rows: int) -> None:
    page = Page(rows)
    page.line(titled(found.name, f"day-ahead auction, priced by {found.pricing}"), "bold")
    ending = (
        f"Stopped {found.stopped}, with the best schedule so far" if found.stopped else "Scheduled"
    )
    page.line(f"{ending} in {found.seconds:.2f} s. Its gap is {found.gap:.4%}.")
    Page(2 * rows).table("Periods", _periods(found), by="highest price", both_ends=True)
    page.table("Plants", _plants(found), by="output")
    page.table("Demands", found.demand_totals, by="consumption")
    units = found.generator_totals
    if len(found.assets):
        money = ["output", "revenue", "profit"]
        page.table("Further assets", found.assets[["firm", *money]], by="output")
        page.table("Firms", found.firms[money], by="output")
        units = pd.concat([units, found.assets]).rename_axis(units.index.names)
    if len(found.players):
        page.table("Further players", found.players, by="surplus")
    short = units.query("shortfall > 0")[["revenue", "shortfall"]]
    page.table("Plants that these prices leave short", short, by="shortfall")
    shown = ["with_uplift", "without_uplift"] if found.uplift else ["with_uplift"]
    headers = {
        "with_uplift": "with uplift" if found.uplift else "value",
        "without_uplift": "without",
    }
    means = found.indices[shown].dropna().rename(columns=headers)
    Page().table("Mean prices, and cost, per MWh, weighted by each group's energy", means)
    if gains is not None:
        Page().table("Gains from demand response, per MWh", gains[shown].rename(columns=headers))
    totals = {"Cost": found.cost, "Shortfall": units["shortfall"].sum()}
    totals |= {"Uplift, per MWh": found.uplift} if found.uplift else {}
    page.figures(
        "Totals",
        totals | ({"Bid for and not awarded, MWh": found.imbalance} if found.imbalance else {}),
    )
    page.notes([*found.notes, "With fixed costs, no price need make each plant want its schedule."])


def _periods(found: Commitment) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "consumption, MW": found.consumption.sum(axis=1),
            "plants running": (found.generation > 1e-6).sum(axis=1),
            "lowest price": found.prices.min(axis=1),
            "highest price": found.prices.max(axis=1),
        }
    )
    if isinstance(found.reserve_prices, pd.DataFrame):
        table = table.join(found.reserve_prices.add_prefix("price of "))
    elif found.reserve_prices.any():
        table["reserve price"] = found.reserve_prices
    return table.drop(columns="lowest price") if found.prices.shape[1] == 1 else table


def _plants(found: Commitment) -> pd.DataFrame:
    table = found.generator_totals.drop(columns="shortfall").rename(
        columns=lambda name: name.replace("_", " ")
    )
    table = table if table["charges"].any() else table.drop(columns="charges")
    if len(found.schedule) <= _WIDEST_SCHEDULE:
        marks = {
            name: "".join("#" if state else "." for state in on)
            for name, on in found.schedule.items()
        }
        table.insert(0, "on", pd.Series(marks).reindex(table.index, fill_value=""))
    return table


def write_commitment(
    found: Commitment, gains: pd.DataFrame | None, folder: Path, case: CaseData, format: str | None
) -> None:
    tables = {name: getattr(found, name) for name in _TABLES}
    tables |= {"reserve_prices": pd.DataFrame(found.reserve_prices)}
    flat = [
        f"{name}[{label}]" if label else name for name, label in found.variables.columns.to_numpy()
    ]
    further = {
        "reserve_provision": found.reserve_provision.set_axis(
            list(map(" ".join, found.reserve_provision.columns)), axis=1
        ),
        "assets": found.assets,
        "players": found.players,
        "variables": found.variables.set_axis(flat, axis=1),
    }
    tables |= {name: table for name, table in further.items() if not table.empty}
    tables |= {} if gains is None else {"gains": gains}
    figures = {name: getattr(found, name) for name in _FIGURES}
    cover = _cover(found, case) if format == XLSX else None
    write_table_folder(folder, "commitment", tables, figures, cover=cover)


def _cover(found: Commitment, case: CaseData) -> Cover:
    early = f"The search stopped {found.stopped}. " if found.stopped else ""
    status = f"{early}The schedule is within {found.gap:.4%} of the best. It is not an equilibrium."
    design = "A day-ahead auction commits the plants at least cost. No firm uses market power."
    return Cover(
        name=found.name,
        subject=f"day-ahead auction, priced by {found.pricing}",
        holders=["commitment", "result"],
        record=Commitment,
        facts=[("Stopped early" if found.stopped else "Scheduled", status)],
        currency=case.settings.currency,
        figures={name: getattr(found, name) for name in ("cost", "uplift", "imbalance", "gap")},
        assumptions={"Design": design, "Period": period_of(case)},
        notes=found.notes,
    )
