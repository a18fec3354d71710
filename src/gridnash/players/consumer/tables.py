"""The table of loads and demand curves."""

from collections.abc import Callable

import numpy as np

from gridnash.components import CONSTANT_ELASTICITY, CaseData, Number, Report, Table, Text


def _check_curves(case: CaseData, report: Report) -> None:
    curve = case.frames["demands"]["curve"].to_numpy()
    if (curve != "").any():
        known = np.isin(curve, ("", "linear", CONSTANT_ELASTICITY))
        report("demands", ~known, f"curve must be linear or {CONSTANT_ELASTICITY}")
        bare = (curve == CONSTANT_ELASTICITY) & np.isnan(case.numbers("demands", "elasticity"))
        report("demands", bare & report.sound("demands"), "this curve needs an elasticity")


def _check_demands(case: CaseData, report: Report) -> None:
    columns = ("quantity", "intercept", "slope", "elasticity", "price")
    quantity, _, _, elasticity, price = numbers = [case.numbers("demands", c) for c in columns]
    given = dict(zip(columns, (~np.isnan(values) for values in numbers), strict=True))
    by_point = given["quantity"] & ~given["intercept"] & ~given["slope"]
    by_point = by_point & (given["elasticity"] | ~given["price"])
    by_line = given["intercept"] & given["slope"]
    by_line = by_line & ~given["quantity"] & ~given["elasticity"] & ~given["price"]

    def mixed(pick: Callable[..., float]) -> str:
        found = ", ".join(column for column in columns if pick(given[column])) or "none of them"
        forms = "quantity; or intercept and slope; or quantity, elasticity and optionally price"
        return f"give {forms}. This row has {found}"

    report("demands", ~by_point & ~by_line & report.sound("demands"), mixed)
    report("demands", (elasticity < 0) & (quantity < 0), "a negative load cannot be elastic")
    report("demands", (elasticity < 0) & (price <= 0), "an elasticity needs a price above 0")


def _check_reserve(case: CaseData, report: Report) -> None:
    if case.settings.reserve_margin is not None:
        sizeless = np.isnan(case.numbers("demands", "quantity")) & report.sound("demands")
        report("demands", sizeless, "a reserve margin needs its quantity, to find the peak")


TABLES = {
    "demands": Table(
        "The loads. For a fixed load, give `quantity` alone. For a demand curve, give `intercept` "
        "and `slope`, or else `quantity` and `elasticity`.",
        (
            Text("bus", "The bus at which the consumer draws its power.", refers_to="buses"),
            Number(
                "quantity",
                "MW",
                "The size of the load. A fixed load may be negative.",
                varies=True,
                required=False,
            ),
            Number(
                "intercept",
                "per MWh",
                "The price at which nothing is bought, on the curve `price = intercept − slope × "
                "quantity`.",
                varies=True,
                required=False,
            ),
            Number(
                "slope",
                "per MWh per MW",
                "The slope of that curve. With a slope of 0, any amount is bought at the "
                "intercept.",
                least=0,
                out_of_range="the demand curve rises (price = intercept − slope × quantity)",
                varies=True,
                required=False,
            ),
            Number(
                "elasticity",
                "",
                "The price elasticity of demand at `quantity`, such as -0.3. A 0 means a fixed "
                "load.",
                most=0,
                out_of_range="the demand curve rises (a usual elasticity is -0.3)",
                varies=True,
                required=False,
            ),
            Number(
                "price",
                "per MWh",
                "The price at which the curve passes through `quantity`. If empty, the "
                "competitive price is used.",
                varies=True,
                required=False,
            ),
            Text(
                "curve",
                "The shape of a curve that has an elasticity: `linear` or `constant-elasticity`. "
                "If empty, it is linear.",
            ),
        ),
        role="consumers",
        rules=[_check_curves, _check_demands, _check_reserve],
    ),
}
