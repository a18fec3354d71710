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
    Text("from_bus", "Where positive flow starts.", refers_to="buses"),
    Text("to_bus", "Where it ends.", refers_to="buses"),
)
_LIMITS = (
    Number("limit", "MW", "The most that may flow forward.", inf, infinite=inf, varies=True),
    Number(
        "limit_back",
        "MW",
        "The most that may flow backward; `limit` if empty.",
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


def _check_limits(table: str, case: CaseData, report: Report) -> None:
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
        "The nodes of the grid.",
        (
            Text("region", "A label for the bus. Without this column, its `zone`."),
            Number(
                "x",
                "",
                "Where plots draw it, from left to right, such as its longitude.",
                required=False,
            ),
            Number("y", "", "The same, from the bottom up.", required=False),
            Text("zone", "Its bidding zone; its `region` if empty."),
            Number(
                "shift_key",
                "",
                "Its weight in a change of its zone's export, in a "
                "[flow-based](../how-to/zones.md) market.",
                least=0,
                required=False,
            ),
        ),
        implied=True,
        rules=[_check_buses],
    ),
    "lines": Table(
        "AC lines and transformers.",
        (
            *_ENDS,
            Number("reactance", "per unit", "May be zero or negative.", required=True),
            *_LIMITS,
            Number("resistance", "per unit", "Used by the `series` rule.", 0.0),
            Number("tap", "", "The turns ratio, used by the `tap` rule. 0 means 1.", 1.0, least=0),
            Number("phase_shift", "degrees", "Used by the `tap` rule.", 0.0),
            Number("min_angle", "degrees", "The least angle across the line.", -inf, infinite=-inf),
            Number("max_angle", "degrees", "The greatest angle across it.", inf, infinite=inf),
            Number(
                "emergency_limit",
                "MW",
                "The most that may flow either way after an outage; its usual limits if empty.",
                least=0,
                infinite=inf,
                required=False,
            ),
            *BUILDING,
            Number(
                "build_share",
                "",
                "The MW that a MW built adds to its limits, as where ratings follow the weather.",
                1.0,
                least=0,
                varies=True,
            ),
        ),
        rules=[
            partial(_check_ends, "lines"),
            partial(_check_limits, "lines"),
            partial(_check_expansion, "lines"),
            _check_angles,
            _check_grid,
        ],
    ),
    "links": Table(
        "Controllable DC lines, and converters. Their limits hold at the end that sends.",
        (*_ENDS, *_LIMITS, *BUILDING, *LINK_COLUMNS),
        rules=[
            partial(_check_ends, "links"),
            partial(_check_limits, "links"),
            partial(_check_expansion, "links"),
            partial(_check_branch_names, "links"),
            check_links,
        ],
    ),
    "flowgates": Table(
        "Limits on weighted sums of injections.",
        (*_LIMITS, *BUILDING),
        rules=[
            partial(_check_limits, "flowgates"),
            partial(_check_expansion, "flowgates"),
            partial(_check_branch_names, "flowgates"),
            _check_weights,
        ],
    ),
    "ptdf": Table(
        "The weights of the flowgates.",
        (),
        key=Text("flowgate", "The flowgate.", required=True, refers_to="flowgates"),
        wide=("buses", Number("a bus's name", "", "Flow for each MW injected there.", 0.0)),
    ),
}
