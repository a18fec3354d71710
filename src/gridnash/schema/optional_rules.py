"""The checks on what only some cases have: storage, building, fuels, contracts and outages."""

import numpy as np
import pandas as pd

from gridnash._arrays import sum_by
from gridnash.errors import suggestion
from gridnash.schema.case_data import CaseData, Report
from gridnash.schema.columns import Text, columns_of
from gridnash.schema.names import RESERVED
from gridnash.schema.settings import ALL_LINES


def storage(case: CaseData, report: Report) -> None:
    if not case.has("storage"):
        return
    energy = case.numbers("storage", "energy")
    first, last = np.atleast_2d(energy)[[0, -1]]
    for column, most in (("min_level", energy), ("initial_level", first), ("final_level", last)):
        over = case.numbers("storage", column) > most
        report("storage", over, f"{column} is above energy, the most that it holds")


def building(table: str, case: CaseData, report: Report) -> None:
    if not case.has(table):
        return
    builds, most = case.buildable(table), case.numbers(table, "max_build")
    unpriced = ~builds & (most > 0) & (most < np.inf) & report.sound(table)
    report(table, unpriced, "max_build needs a capital_cost")
    if table == "generators":
        endless = np.isinf(case.numbers(table, "capacity"))
        report(table, builds & endless, "a capital_cost needs a capacity; write 0 if it is new")
    elif builds.any():
        lower, upper = case.limits(table)
        report(table, builds & np.isinf(upper - lower), "a capital_cost needs a limit to raise")


def fuels(case: CaseData, report: Report) -> None:
    burns = case.frames["generators"]["fuel"].to_numpy() != ""
    rated = ~np.isnan(case.numbers("generators", "heat_rate"))
    report("generators", burns & ~rated & report.sound("generators"), "a fuel needs a heat_rate")
    report("generators", rated & ~burns, "a heat_rate needs a fuel")


def _firms_of(case: CaseData) -> pd.Index:
    """The firms, and the plants that stand as firms of their own."""
    names = list(case.names("firms"))
    for table in case.tables_of("plants"):
        owners = case.frames[table]["firm"]
        names += list(owners.where(owners != "", owners.index))
    return pd.Index(names, dtype=str).unique()


def _parties(case: CaseData, report: Report, table: str, *columns: str) -> None:
    firms, demands = _firms_of(case), case.consumers
    for column in columns:
        named = case.frames[table][column]
        is_firm, is_demand = named.isin(firms).to_numpy(), named.isin(demands).to_numpy()
        report.of_text(
            table,
            column,
            ~is_firm & ~is_demand,
            lambda name: (
                "is not a firm, a plant without an owner or a demand"
                + suggestion(name, [*firms, *demands])
            ),
        )
        both = is_firm & is_demand
        report.of_text(table, column, both, lambda _: "is both a firm and a demand; rename one")


def _known_firms(case: CaseData, report: Report, table: str, column: str = "firm") -> None:
    firms = _firms_of(case)
    unknown = ~pd.Index(case.table(table)[column]).isin(firms)
    report.of_text(table, column, unknown, lambda n: f"is not a firm{suggestion(n, firms)}")


def implied_firms(case: CaseData, report: Report) -> None:
    """Without a table of firms, a column that refers to it must name an owner of plants."""
    for name in () if case.has("firms") else filter(case.has, case.schema):
        table = case.schema[name]
        for column in columns_of(table):
            names_firms = isinstance(column, Text) and column.refers_to == "firms"
            if names_firms and (table.role, column.name) != ("plants", "firm"):
                _known_firms(case, report, name, column.name)


def contracts(case: CaseData, report: Report) -> None:
    if not case.has("contracts"):
        return
    _parties(case, report, "contracts", "seller", "buyer")
    seller, buyer = (case.frames["contracts"][column].to_numpy() for column in ("seller", "buyer"))
    report("contracts", (seller == buyer) & (buyer != ""), "seller and buyer are the same")


def rights(case: CaseData, report: Report) -> None:
    if case.has("rights"):
        _parties(case, report, "rights", "holder")


def conjectures(case: CaseData, report: Report) -> None:
    if not case.has("conjectures"):
        return
    _known_firms(case, report, "conjectures")
    lines = case.names("lines").append(case.names("flowgates"))
    report.of_text(
        "conjectures",
        "line",
        ~case.frames["conjectures"]["line"].isin(lines).to_numpy(),
        lambda name: f"is not a line or a flowgate{suggestion(name, lines)}",
    )
    twice = case.frames["conjectures"].duplicated(["firm", "line"]).to_numpy()
    report("conjectures", twice, "this firm already has a conjecture about this line")


def allowances(case: CaseData, report: Report) -> None:
    if not case.has("allowances"):
        return
    _known_firms(case, report, "allowances")
    if (pollutant := case.positions("allowances", "pollutant")).min() >= 0:
        cap, given = case.numbers("pollutants", "cap"), case.numbers("allowances", "quantity")
        report("allowances", np.isinf(cap[pollutant]), "its pollutant has no cap, so no permits")
        total = sum_by(given, pollutant, len(cap))
        report(
            "pollutants",
            (total > 0) & (total > cap + 1e-12 * abs(cap)),
            lambda pick: f"its allowances, {pick(total):,.12g} t, are more than its cap",
        )


def cartels(case: CaseData, report: Report) -> None:
    if not (members := (cartel := case.frames["firms"]["cartel"].to_numpy()) != "").any():
        return
    taken = np.isin(cartel, [*_firms_of(case), *RESERVED])
    report.of_text("firms", "cartel", taken, lambda _: "is a firm's name; give the cartel its own")
    _, first, group = np.unique(cartel, return_index=True, return_inverse=True)
    for column in ("conduct", "supply_response"):
        values = case.numbers("firms", column)
        differs = members & (abs(values - values[..., first[group]]) > 0)
        report("firms", differs, f"a cartel acts as one, so its members need the same {column}")
    idle = members & (case.numbers("firms", "conduct") == 0)
    report("firms", idle, "a price taker cannot be in a cartel")


def grid(case: CaseData, report: Report) -> None:
    settings, lines = case.settings, case.names("lines")
    if settings.losses:
        report(
            "lines",
            case.numbers("lines", "resistance") < 0,
            "losses need a resistance of 0 or more",
        )
    if settings.outages and not len(lines):
        report.setting("outages need a table of lines")
    elif settings.outages != ALL_LINES:
        for name in (name for name in settings.outages if name not in lines):
            report.setting(f"the outage {name!r} is not in lines{suggestion(name, lines)}")


def reserve(case: CaseData, report: Report) -> None:
    if case.settings.reserve_margin is not None:
        sizeless = np.isnan(case.numbers("demands", "quantity")) & report.sound("demands")
        report("demands", sizeless, "a reserve margin needs its quantity, to find the peak")
