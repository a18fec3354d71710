"""The tables of firms' positions and conjectures."""

from math import inf

import numpy as np

from gridnash.errors import suggestion
from gridnash.schema import CaseData, Number, Report, Table, Text


def _check_contracts(case: CaseData, report: Report) -> None:
    if not case.has("contracts"):
        return
    _parties(case, report, "contracts", "seller", "buyer")
    seller, buyer = (case.frames["contracts"][column].to_numpy() for column in ("seller", "buyer"))
    report("contracts", (seller == buyer) & (buyer != ""), "seller and buyer are the same")
    strike, cap, floor = (case.numbers("contracts", c) for c in ("strike", "cap", "floor"))
    one_way, sound = np.isfinite(cap) | np.isfinite(floor), report.sound("contracts")
    report("contracts", np.isnan(strike) & ~one_way & sound, "it needs a strike, a cap or a floor")
    report(
        "contracts",
        ~np.isnan(strike) & one_way,
        "a strike is both a cap and a floor, so leave it empty if either of those is given",
    )
    report(
        "contracts",
        floor > cap,
        lambda pick: f"floor, {pick(floor):g}, is above cap, {pick(cap):g}",
    )


def _check_rights(case: CaseData, report: Report) -> None:
    if case.has("rights"):
        _parties(case, report, "rights", "holder")


def _check_conjectures(case: CaseData, report: Report) -> None:
    if not case.has("conjectures"):
        return
    report.unknown_firms("conjectures")
    lines = case.names("lines").append(case.names("flowgates"))
    named, transfers = case.frames["conjectures"]["line"], case.names("transfers")
    kinds = "a line, a flowgate or a transfer" if len(transfers) else "a line or a flowgate"
    known = lines.append(transfers)
    report.of_text(
        "conjectures",
        "line",
        ~named.isin(known).to_numpy(),
        lambda name: f"is not {kinds}{suggestion(name, known)}",
    )
    both = (named.isin(lines) & named.isin(transfers)).to_numpy()
    report.of_text("conjectures", "line", both, lambda _: "is also a transfer; rename one")
    twice = case.frames["conjectures"].duplicated(["firm", "line"]).to_numpy()
    report("conjectures", twice, "this firm already has a conjecture about this line")


def _parties(case: CaseData, report: Report, table: str, *columns: str) -> None:
    firms, demands = case.owners, case.consumers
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


TABLES = {
    "contracts": Table(
        "Forward contracts, which are settled as contracts for difference: the seller pays the "
        "buyer `(price − strike) × quantity`. A contract with a `cap`, a `floor` or both pays "
        "only when the price is beyond them.",
        (
            Text(
                "seller",
                "The name of a firm, of a plant without an owner, or of a demand.",
                required=True,
            ),
            Text("bus", "The bus at whose price the contract is settled.", refers_to="buses"),
            Number(
                "quantity",
                "MW",
                "The power that is sold forward.",
                required=True,
                least=0,
                varies=True,
            ),
            Number(
                "strike",
                "per MWh",
                "The agreed price. Give this, or else a `cap`, a `floor` or both.",
                required=False,
                varies=True,
            ),
            Text(
                "buyer",
                "The buyer: a firm, a plant without an owner, or a demand. If empty, the buyer is "
                "somebody outside the case.",
            ),
            Number(
                "cap",
                "per MWh",
                "Above this price, the seller pays the buyer the difference.",
                inf,
                varies=True,
            ),
            Number(
                "floor",
                "per MWh",
                "Below this price, the buyer pays the seller the difference.",
                -inf,
                varies=True,
            ),
        ),
        rules=[_check_contracts],
    ),
    "rights": Table(
        "Financial transmission rights. The grid pays the holder the fee from source to sink.",
        (
            Text(
                "holder",
                "The name of a firm, of a plant without an owner, or of a demand.",
                required=True,
            ),
            Text("from_bus", "The bus that is the right's source.", refers_to="buses"),
            Text("to_bus", "The bus that is the right's sink.", refers_to="buses"),
            Number(
                "quantity",
                "MW",
                "The power that the right covers.",
                required=True,
                least=0,
                varies=True,
            ),
        ),
        rules=[_check_rights],
    ),
    "conjectures": Table(
        "Conjectured transmission price responses, for the bilateral markets.",
        (
            Text(
                "firm",
                "The firm that holds the conjecture. It may not be a price taker.",
                required=True,
            ),
            Text(
                "line",
                "The line, flowgate or transfer that the conjecture is about.",
                required=True,
            ),
            Number(
                "slope",
                "per MWh per MW",
                "How much the firm expects the fee there to rise with its own flow.",
                required=True,
                least=0,
            ),
        ),
        key=None,
        rules=[_check_conjectures],
    ),
}
