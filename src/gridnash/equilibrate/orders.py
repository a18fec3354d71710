"""Find the orders and daily amounts that flexible demand cannot meet at any price."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.case.flexible import by_day, ends_a_day, factory_curves, stock_growth
from gridnash.schema import Checked, Faults


def report_unmet_orders(case: Checked, faults: Faults) -> None:
    if case.has("bidders"):
        _on_days(case, faults)
    if case.has("factories"):
        _on_stock(case, faults)


def _on_days(case: Checked, faults: Faults) -> None:
    least, most = (by_day(case, case.numbers("bidders", c)) for c in ("min_take", "max_take"))
    floor, cap = (case.numbers("bidders", c) for c in ("min_energy", "max_energy"))
    for faulty, cause in (
        (least > cap * (1 + 1e-12), "its min_take over the day is more than its max_energy"),
        (most < floor * (1 - 1e-12), "its max_take over the day is less than its min_energy"),
    ):
        case.report(faults, "bidders", faulty & ends_a_day(case), cause)


def _on_stock(case: Checked, faults: Faults) -> None:
    """Run each factory flat out, from the most stock that it can start with."""

    def given(column: str) -> Floats:
        return case.numbers("factories", column)

    room, initial = given("max_stock") + stock_growth(case), given("initial_stock")
    short = np.zeros((len(case.hours), len(room)))
    gain = case.hours[:, None] * (factory_curves(case).capacity - given("deliveries"))
    stock = np.where(np.isnan(initial), room, initial)
    for row, hours in enumerate(case.hours.tolist()):
        stock = np.minimum(stock * given("retention") ** hours + gain[row], room)
        short[row] = np.maximum(given("min_stock") - stock, 0.0)
        stock = stock + short[row]
    noise = 1e-9 * (case.hours[:, None] * given("deliveries")).sum(axis=0)
    case.report(
        faults,
        "factories",
        short > noise,
        lambda pick: (
            f"its order cannot be delivered: at full output it is {pick(short):,.6g} units short"
        ),
    )
    missing = np.where(np.isnan(initial), -gain.sum(axis=0), initial - np.nan_to_num(stock))
    case.report(
        faults,
        "factories",
        (missing > noise) & (short <= noise).all(axis=0),
        lambda pick: (
            f"by the end of period {case.periods[-1]} it cannot both deliver and restore its "
            f"stock: at full output it is {pick(missing):,.6g} units short"
        ),
    )
