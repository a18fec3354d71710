"""The table of bidders as curves."""

import numpy as np

from gridnash.components import CaseData, CostCurves, Floats, Steps


def bid_curves(case: CaseData) -> CostCurves:
    """A value is a cost with the other sign."""
    bids, steps = case.table("bidders"), case.table("bid_steps")
    return CostCurves(
        names=bids.names,
        min_output=bids["min_take"],
        capacity=bids["max_take"],
        marginal_cost=-bids["value"],
        cost_slope=bids["slope"],
        cost_exponent=np.ones(len(bids)),
        fixed_cost=np.zeros(len(bids)),
        steps=Steps.of(
            steps.positions("bidder"), steps["from_take"], -steps["value"], -bids["value"]
        ),
    )


def responsive_slope(case: CaseData) -> Floats:
    """The slopes that Cournot firms count on: those of the bidders whose take can move."""
    bids = case.table("bidders")
    return np.where(bids["min_take"] < bids["max_take"], bids["slope"], 0.0)
