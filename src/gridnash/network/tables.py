"""The tables of the grid, and the checks that span their columns."""

from functools import partial
from math import inf

import numpy as np

from gridnash.errors import suggestion
from gridnash.network.links import LINK_COLUMNS, check_links
from gridnash.schema import CaseData, Number, Report, Table, Text
from gridnash.schema.building import BUILDING, check_building
from gridnash.schema.names import BRANCHES
from gridnash.schema.settings import ALL_LINES

_ENDS = (
    Text("from_bus", "The bus that a positive flow leaves.", refers_to="buses"),
    Text("to_bus", "The bus that a positive flow enters.", refers_to="buses"),
)
_LIMITS = (
    Number(
        "limit",
        "MW",
        "The most that may flow forward, in the direction that counts as positive.",
        inf,
        infinite=inf,
        varies=True,
    ),
    Number(
        "limit_back",
        "MW",
        "The most that may flow backward. If empty, `limit` holds in both directions.",
        infinite=inf,
        varies=True,
        required=False,
    ),
)


def _check_buses(case: CaseData, report: Report) -> None:
    if not len(names := case.names("buses")):
        report.whole("buses", "a case needs at least one bus")
        return
    for hub in case.settings.hubs:
        if hub not in names:
            report.setting(f"the hub {hub!r} is not in buses{suggestion(hub, names)}")


def _check_ends(table: str, case: CaseData, report: Report) -> None:
    start, end = case.positions(table, "from_bus"), case.positions(table, "to_bus")
    report(table, (start == end) & (start >= 0), "from_bus and to_bus are the same")


def check_limits(table: str, case: CaseData, report: Report) -> None:
    least, most = case.limits(table)
    crossed = (least > most) & report.sound(table)
    report(table, crossed, "no flow lies between -limit_back and limit; is a limit negative?")


def _check_angles(case: CaseData, report: Report) -> None:
    least, most = case.numbers("lines", "min_angle"), case.numbers("lines", "max_angle")
    report("lines", least > most, "min_angle is above max_angle")
    shifts = (abs(case.numbers("lines", "phase_shift")) > 0) & (case.settings.susceptance == "tap")
    tie = case.numbers("lines", "reactance") == 0
    report("lines", tie & shifts, "a line with a phase shift needs a reactance")


def _check_grid(case: CaseData, report: Report) -> None:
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


def _check_branch_names(table: str, case: CaseData, report: Report) -> None:
    for earlier in BRANCHES[: BRANCHES.index(table)] if case.has(table) else ():
        taken = case.names(table).isin(case.names(earlier))
        report(table, taken, f"the name is also in {earlier}, and flows share one table")


def _check_weights(case: CaseData, report: Report) -> None:
    if not case.has("flowgates"):
        return
    weighted = case.names("flowgates").astype(object).isin(case.names("ptdf").tolist())
    report("flowgates", ~weighted, "it has no row in ptdf")


def _check_expansion(table: str, case: CaseData, report: Report) -> None:
    check_building(table, case, report)
    if case.has(table) and (builds := case.buildable(table)).any():
        lower, upper = case.limits(table)
        report(table, builds & np.isinf(upper - lower), "a capital_cost needs a limit to raise")


NETWORK_TABLES = {
    "buses": Table(
        "The nodes of the grid. In a zonal market without a grid, each zone has one bus.",
        (
            Text(
                "region",
                "The region that the bus is in. If the table has no such column, `zone` gives the "
                "regions.",
            ),
            Number(
                "x",
                "",
                "The bus's position in plots from left to right, such as its longitude.",
                required=False,
            ),
            Number(
                "y",
                "",
                "The bus's position in plots from the bottom up, such as its latitude.",
                required=False,
            ),
            Text("zone", "The bus's bidding zone. If empty, its `region` is its zone."),
            Number(
                "shift_key",
                "",
                "The bus's weight in a change of its zone's export (its generation shift key), in "
                "a [flow-based](../how-to/zones.md) market.",
                least=0,
                required=False,
            ),
        ),
        implied=True,
        rules=[_check_buses],
    ),
    "lines": Table(
        "AC lines and transformers, whose flows follow the DC load flow.",
        (
            *_ENDS,
            Number(
                "reactance",
                "per unit",
                "The line's reactance, which may be zero or negative.",
                required=True,
            ),
            *_LIMITS,
            Number(
                "resistance",
                "per unit",
                "The line's resistance, which is used for losses and by the susceptance rule "
                "`series`.",
                0.0,
            ),
            Number(
                "tap",
                "",
                "A transformer's turns ratio, for the susceptance rule `tap`. A 0 is read as 1.",
                1.0,
                least=0,
            ),
            Number(
                "phase_shift",
                "degrees",
                "A transformer's phase shift, for the susceptance rule `tap`.",
                0.0,
            ),
            Number(
                "min_angle",
                "degrees",
                "The least difference in voltage angle across the line.",
                -inf,
                infinite=-inf,
            ),
            Number(
                "max_angle",
                "degrees",
                "The greatest difference in voltage angle across the line.",
                inf,
                infinite=inf,
            ),
            Number(
                "emergency_limit",
                "MW",
                "The most that may flow either way after an outage. If empty, the usual limits "
                "hold.",
                least=0,
                infinite=inf,
                required=False,
            ),
            *BUILDING,
            Number(
                "build_share",
                "",
                "The MW that each MW built adds to the line's limits, as where ratings follow the "
                "weather.",
                1.0,
                least=0,
                varies=True,
            ),
        ),
        rules=[
            partial(_check_ends, "lines"),
            partial(check_limits, "lines"),
            partial(_check_expansion, "lines"),
            _check_angles,
            _check_grid,
        ],
    ),
    "links": Table(
        "Lines whose flow can be controlled, such as DC interconnectors, and converters. Their "
        "limits hold at the end that sends.",
        (*_ENDS, *_LIMITS, *BUILDING, *LINK_COLUMNS),
        rules=[
            partial(_check_ends, "links"),
            partial(check_limits, "links"),
            partial(_check_expansion, "links"),
            partial(_check_branch_names, "links"),
            check_links,
        ],
    ),
    "flowgates": Table(
        "Limits on weighted sums of the injections at buses. The table `ptdf` holds the weights.",
        (*_LIMITS, *BUILDING),
        rules=[
            partial(check_limits, "flowgates"),
            partial(_check_expansion, "flowgates"),
            partial(_check_branch_names, "flowgates"),
            _check_weights,
        ],
    ),
    "ptdf": Table(
        "The weights of the flowgates, or power transfer distribution factors (PTDFs).",
        (),
        key=Text(
            "flowgate",
            "The flowgate that the row's weights belong to.",
            required=True,
            refers_to="flowgates",
        ),
        wide=(
            "buses",
            Number(
                "a bus's name",
                "",
                "The flow on the flowgate for each MW that is injected at this bus.",
                0.0,
            ),
        ),
    ),
}
