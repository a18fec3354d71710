"""The checks on bidders and factories."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.schema.case_data import CaseData, Report


def bidders(case: CaseData, report: Report) -> None:
    if not case.has("bidders"):
        return
    for low, high in (
        ("min_take", "max_take"),
        ("min_block", "max_take"),
        ("min_energy", "max_energy"),
    ):
        crossed = case.numbers("bidders", low) > case.numbers("bidders", high)
        report("bidders", crossed, f"{low} is above {high}")
    most, cap, slope = (case.numbers("bidders", c) for c in ("max_take", "max_energy", "slope"))
    endless = np.isinf(most) & np.isinf(cap) & (slope == 0)
    report("bidders", endless, "give a max_take, a max_energy or a slope, or it has no end")


def factories(case: CaseData, report: Report) -> None:
    if not case.has("factories"):
        return

    def given(column: str) -> Floats:
        return case.numbers("factories", column)

    for cost, most in (("capital_cost", "max_build"), ("stock_capital_cost", "max_stock_build")):
        unpriced = np.isnan(given(cost)) & (given(most) > 0) & (given(most) < np.inf)
        report("factories", unpriced & report.sound("factories"), f"{most} needs a {cost}")
    roomy = ~np.isnan(given("stock_capital_cost")) & np.isinf(given("max_stock"))
    report("factories", roomy, "a stock_capital_cost needs a max_stock to raise")
    for least, most in (
        ("min_output", "capacity"),
        ("min_stock", "max_stock"),
        ("min_stock", "initial_stock"),
        ("initial_stock", "max_stock"),
    ):
        report("factories", given(least) > given(most), f"{least} is above {most}")
