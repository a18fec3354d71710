"""The columns of a table whose rows can be built or enlarged."""

from math import inf

from gridnash.schema.case_data import CaseData
from gridnash.schema.columns import Number
from gridnash.schema.rule_report import Report

BUILDING = (
    Number(
        "capital_cost",
        "per MW",
        "The cost of adding capacity, for all the case's hours together. If empty, none is built.",
        least=0,
        ties=True,
        required=False,
    ),
    Number("max_build", "MW", "The most capacity that may be added.", inf, least=0, infinite=inf),
)


def check_building(table: str, case: CaseData, report: Report) -> None:
    """Report each row that has a `max_build` but no `capital_cost`.

    This is the rule for a table that has the columns of `BUILDING`.

    Parameters
    ----------
    table : str
        The table's name.
    case, report
        The `CaseData` and the `Report` that every rule is given.

    Examples
    --------
    >>> from functools import partial
    >>> from gridnash import Table
    >>> pipes = Table("Pipes.", BUILDING, rules=[partial(check_building, "pipes")])
    """
    if case.has(table):
        most = case.numbers(table, "max_build")
        unpriced = ~case.buildable(table) & (most > 0) & (most < inf) & report.sound(table)
        report(table, unpriced, "max_build needs a capital_cost")
