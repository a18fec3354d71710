"""The table of factories as cost curves, in units of product."""

import numpy as np

from gridnash.components import CaseData, CostCurves, Faults, Floats, Steps


def factory_curves(case: CaseData) -> CostCurves:
    """The capacity is that after all that may be built is."""
    works, steps = case.table("factories"), case.table("factory_steps")
    return CostCurves(
        names=works.names,
        min_output=works["min_output"],
        capacity=works["capacity"] + case.growth("factories"),
        marginal_cost=works["marginal_cost"],
        cost_slope=works["cost_slope"],
        cost_exponent=np.ones(len(works)),
        fixed_cost=np.zeros(len(works)),
        steps=Steps.of(
            steps.positions("factory"),
            steps["from_output"],
            steps["marginal_cost"],
            works["marginal_cost"],
        ),
    )


def stock_growth(case: CaseData) -> Floats:
    """The most room for stock that each factory may build."""
    works = case.table("factories")
    return np.where(np.isnan(works["stock_capital_cost"]), 0.0, works["max_stock_build"])


def stock_change(case: CaseData) -> Floats:
    """The last stock less the first. It is 0, but in a window of a rolling horizon."""
    works = case.table("factories")
    if "final_stock" not in case.frames["factories"]:
        return np.zeros(len(works))
    return np.asarray(np.nan_to_num(works["final_stock"] - works["initial_stock"]))


def find_unmet_orders(case: CaseData, faults: Faults) -> None:
    """Run each factory flat out, from the most stock that it can start with."""
    works = case.table("factories")
    room, initial = works["max_stock"] + stock_growth(case), works["initial_stock"]
    short = np.zeros((len(case.hours), len(room)))
    gain = case.hours[:, None] * (factory_curves(case).capacity - works["deliveries"])
    stock = np.where(np.isnan(initial), room, initial)
    for row, hours in enumerate(case.hours.tolist()):
        stock = np.minimum(stock * works["retention"] ** hours + gain[row], room)
        short[row] = np.maximum(works["min_stock"] - stock, 0.0)
        stock = stock + short[row]
    noise = 1e-9 * (case.hours[:, None] * works["deliveries"]).sum(axis=0)
    case.report(
        faults,
        "factories",
        short > noise,
        lambda pick: (
            f"its order cannot be delivered: at full output it is {pick(short):,.6g} units short"
        ),
    )
    final = initial + stock_change(case)
    missing = np.where(np.isnan(initial), -gain.sum(axis=0), final - np.nan_to_num(stock))
    case.report(
        faults,
        "factories",
        (missing > noise) & (short <= noise).all(axis=0),
        lambda pick: (
            f"by the end of period {case.periods[-1]} it cannot both deliver and restore its "
            f"stock: at full output it is {pick(missing):,.6g} units short"
        ),
    )
