"""The checks that span columns or tables: one small function for each kind of fault."""

import numpy as np

from gridnash._arrays import joined
from gridnash.errors import suggestion
from gridnash.schema.case_data import CaseData, Pick, Report
from gridnash.schema.names import BRANCHES, CONSTANT_ELASTICITY, RESERVED, STEPS


def buses(case: CaseData, report: Report) -> None:
    if not len(names := case.names("buses")):
        report.whole("buses", "a case needs at least one bus")
        return
    for hub in case.settings.hubs:
        if hub not in names:
            report.setting(f"the hub {hub!r} is not in buses{suggestion(hub, names)}")


def ends(table: str, case: CaseData, report: Report) -> None:
    start, end = case.positions(table, "from_bus"), case.positions(table, "to_bus")
    report(table, (start == end) & (start >= 0), "from_bus and to_bus are the same")


def limits(table: str, case: CaseData, report: Report) -> None:
    least, most = case.limits(table)
    crossed = (least > most) & report.sound(table)
    report(table, crossed, "no flow lies between -limit_back and limit; is a limit negative?")


def angles(case: CaseData, report: Report) -> None:
    least, most = case.numbers("lines", "min_angle"), case.numbers("lines", "max_angle")
    report("lines", least > most, "min_angle is above max_angle")
    shifts = (abs(case.numbers("lines", "phase_shift")) > 0) & (case.settings.susceptance == "tap")
    tie = case.numbers("lines", "reactance") == 0
    report("lines", tie & shifts, "a line with a phase shift needs a reactance")


def branch_names(table: str, case: CaseData, report: Report) -> None:
    for earlier in BRANCHES[: BRANCHES.index(table)] if case.has(table) else ():
        taken = case.names(table).isin(case.names(earlier))
        report(table, taken, f"the name is also in {earlier}, and flows share one table")


def weights(case: CaseData, report: Report) -> None:
    weighted = case.names("flowgates").isin(case.names("ptdf"))
    report("flowgates", ~weighted, "it has no row in ptdf")


def firm_names(case: CaseData, report: Report) -> None:
    cause = "this name is kept for a row of the results"
    report("firms", case.names("firms").isin(RESERVED), cause)
    for table in filter(case.has, case.tables_of("plants")):
        report(table, case.frames[table]["firm"].isin(RESERVED).to_numpy(), f"its firm: {cause}")


def outputs(case: CaseData, report: Report) -> None:
    least, most = case.numbers("generators", "min_output"), case.numbers("generators", "capacity")
    if (share := case.numbers("generators", "availability")).min(initial=1.0) < 1:
        most = np.where(share > 0, most, 0.0) * share
    report(
        "generators",
        least > most + case.growth("generators"),
        lambda pick: f"min_output, {pick(least):g}, is above capacity, {pick(most):g}",
    )


def curvature(case: CaseData, report: Report) -> None:
    exponent, least = (case.numbers("generators", c) for c in ("cost_exponent", "min_output"))
    bent = (exponent > 1) | (exponent < 1)
    stepped = np.isin(np.arange(len(bent)), case.positions("steps", "generator"))
    report("generators", exponent == 0, "cost_exponent must be above 0")
    report(
        "generators", bent & (stepped | (least < 0)), "a cost_exponent allows no steps or pumping"
    )


def curves(case: CaseData, report: Report) -> None:
    curve = case.frames["demands"]["curve"].to_numpy()
    if (curve != "").any():
        known = np.isin(curve, ("", "linear", CONSTANT_ELASTICITY))
        report("demands", ~known, f"curve must be linear or {CONSTANT_ELASTICITY}")
        bare = (curve == CONSTANT_ELASTICITY) & np.isnan(case.numbers("demands", "elasticity"))
        report("demands", bare & report.sound("demands"), "this curve needs an elasticity")


def convex(table: str, case: CaseData, report: Report) -> None:
    if not case.has(table):
        return
    owners, owner, where, price = STEPS[table]
    plant = case.positions(table, owner)
    start = case.numbers(table, where)
    cost = case.numbers(table, price)
    order = np.lexsort((start, plant))
    previous = np.empty_like(order)
    previous[order] = np.append(-1, order[:-1])[: len(order)]
    follows = (previous >= 0) & (plant[previous] == plant) & (plant >= 0)
    own = joined(case.numbers(owners, price), np.full(1, np.nan))[..., plant]
    below = np.where(follows, cost[..., previous], own)
    report(table, follows & (start[previous] == start), "two steps start at this output")
    wrong, verb = (
        (cost > below, "value rises") if price == "value" else (cost < below, "marginal cost falls")
    )
    report(
        table,
        wrong,
        lambda pick: f"{verb} from {pick(below):g} to {pick(cost):g}: it is not convex",
    )


def demands(case: CaseData, report: Report) -> None:
    columns = ("quantity", "intercept", "slope", "elasticity", "price")
    quantity, _, _, elasticity, price = numbers = [case.numbers("demands", c) for c in columns]
    given = dict(zip(columns, (~np.isnan(values) for values in numbers), strict=True))
    by_point = given["quantity"] & ~given["intercept"] & ~given["slope"]
    by_point = by_point & (given["elasticity"] | ~given["price"])
    by_line = given["intercept"] & given["slope"]
    by_line = by_line & ~given["quantity"] & ~given["elasticity"] & ~given["price"]

    def mixed(pick: Pick) -> str:
        found = ", ".join(column for column in columns if pick(given[column])) or "none of them"
        forms = "quantity; or intercept and slope; or quantity, elasticity and optionally price"
        return f"give {forms}. This row has {found}"

    report("demands", ~by_point & ~by_line & report.sound("demands"), mixed)
    report("demands", (elasticity < 0) & (quantity < 0), "a negative load cannot be elastic")
    report("demands", (elasticity < 0) & (price <= 0), "an elasticity needs a price above 0")
